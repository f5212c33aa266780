"""Where the year, month, day and the rest stand in a written time.

Times that differ only in their digits share a spelling, so a column needs only a few.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

ZEROS = str.maketrans("123456789", "0" * 9)
CLOCK = re.compile(
    r"""(?<!\d)(?P<hour>\d\d?):(?P<minute>\d\d|\d(?=:\d))
    (?::(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?
    (?:\s*(?P<half>[AaPp])\.?[Mm]\b\.?)?
    (?:\s*(?P<zone>Z|z|[A-Z]{3,4})\b)?
    (?:\s*(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?(?!\d))?
    (?:\ \(.*\)|\[.*\]|\ [A-Z]{3,4}\b)?""",
    re.VERBOSE,
)
_COMPACT = re.compile(
    r"""(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)
    (?:[T_ -]?(?P<hour>\d\d)(?::?(?P<minute>\d\d)(?P<second>\d\d)?(?:\.(?P<fraction>\d+))?)?
       (?P<zone>Z)?(?:(?P<sign>[-+])(?P<zone_hour>\d\d)(?P<zone_minute>\d\d)?)?)?""",
    re.VERBOSE,
)
# Times that stop short of the minute or of the day.
_COARSE = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>0000)-(?P<month>00)-(?P<day>00)[T ](?P<hour>00)Z?",
        r"(?P<year>0000)[- ]?[Mm]?(?P<month>00)",
        r"(?P<year>0000)[- ]?[Qq](?P<quarter>0)",
        r"[Qq](?P<quarter>0)[- /](?P<year>0000)",
        r"(?P<year>0000)-?W(?P<week>00)",
    )
]
_RANGE = re.compile(r" (?:-|–|to) ")
_TOKEN = re.compile(r"0+|[^\W\d_]+|[^-\s/.,:@_'\[\]]")
_LONGEST = 80

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters does.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEKDAYS = {day[:length] for day in _WEEKDAYS for length in range(3, len(day) + 1)}
_FILLERS = {"t", "at", "of", "de", "st", "nd", "rd", "th", "uhr", "年", "月", "日", *WEEKDAYS}
_DIGIT_FIELDS = ("year", "month", "day", "hour", "minute", "second", "fraction")


@dataclass(slots=True)
class Spelling:
    # Besides the plain fields: "first" and "middle", which are day and month in an unknown order.
    spans: dict[str, tuple[int, int]] = field(default_factory=dict)
    month: int = 0  # if it is written as a word
    half: str = ""  # "a" or "p"
    zone: str = ""
    zone_sign: int = 0


def spelling_of(cell: str) -> Spelling | None:
    return _spelling(cell.translate(ZEROS)) if len(cell) <= _LONGEST else None


@lru_cache(maxsize=4_096)
def _spelling(shape: str) -> Spelling | None:
    if any(character.isdigit() for character in shape.replace("0", "")):
        return None
    start, *end = _RANGE.split(shape, maxsplit=1)
    if end and (first := _spelling(start)) and ("hour" in first.spans or _spelling(end[0])):
        return first  # an interval goes by its start
    for pattern in _COARSE:
        if coarse := pattern.fullmatch(shape):
            return Spelling({name: coarse.span(name) for name in coarse.groupdict()})
    clock = _COMPACT.fullmatch(shape) or CLOCK.search(shape)
    if not clock:
        return _with_date(Spelling(), shape)
    spelling = _of_clock(clock)
    rest = shape[: clock.start()] + " " * len(clock[0]) + shape[clock.end() :]
    return spelling if "year" in spelling.spans else _with_date(spelling, rest)


def _of_clock(clock: re.Match[str]) -> Spelling:
    found = {name: text for name, text in clock.groupdict().items() if text}
    names = (*_DIGIT_FIELDS, "zone_hour", "zone_minute")
    return Spelling(
        {name: clock.span(name) for name in names if name in found},
        half=found.get("half", "").lower(),
        zone=found.get("zone", "").upper(),
        zone_sign={"+": 1, "-": -1, "": 0}[found.get("sign", "")],
    )


def _with_date(spelling: Spelling, shape: str) -> Spelling | None:
    """`shape` is what the time of day has left."""
    numbers, clock = [], "hour" in spelling.spans
    for token in _TOKEN.finditer(shape):
        word = token[0].lower()
        if word.startswith("0"):
            numbers.append(token.span())
        elif word in MONTH_OF and not spelling.month:
            spelling.month = MONTH_OF[word]
        elif word not in _FILLERS:
            return None
    lengths = [end - start for start, end in numbers]
    names = _date_fields(lengths, named=bool(spelling.month))
    if clock and spelling.month and lengths in ([1], [2]):
        names = ("day",)  # as logs write it, with no year
    elif clock and not spelling.month and lengths == [2, 2]:
        names = ("first", "middle")
    if names is None:
        return None
    spelling.spans.update(zip(names, numbers, strict=True))
    return spelling


def _date_fields(lengths: list[int], named: bool) -> tuple[str, ...] | None:
    match named, lengths:
        case True, [4] | [2]:
            return ("year",)
        case True, [4, 1 | 2]:
            return "year", "day"
        case True, [1 | 2, 2 | 4]:
            return "day", "year"
        case False, [4, 1 | 2, 1 | 2]:
            return "year", "month", "day"
        case False, [1 | 2, 1 | 2, 2 | 4]:
            return "first", "middle", "year"
        case False, [4, 2]:
            return "year", "month"
        case False, [1 | 2, 4]:
            return "month", "year"
    return None
