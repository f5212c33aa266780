"""Times that are spread over columns of numbers: year, month, day, hour and so on."""

import re

import numpy as np

from app.ingest.files.grid import Column, Integers
from app.ingest.files.time.dates import DAY, UNREAD, from_fields, full_year, in_sequence
from app.ingest.files.time.spelling import MONTH_OF
from app.ingest.times import SECOND

# In the order in which "mm" is tried: it is the month until that is taken.
_NAMES = {
    part: re.compile(rf"((utc|local|lst|obs) )?({names})( (utc|local|lst|gmt))?")
    for part, names in {
        "year": "year|yyyy|yy|yr|jahr|ann[ée]e|año|ano|anno|jaar",
        "month": "month|period|period name|mm|mo|mon|mn|mth|monat|mois|mes|mese|maand",
        "day": "day|dd|dy|da|tag|jour|d[ií]a|giorno|dag",
        "ordinal": "day|doy|day of year|jday|julian day|yday",
        "quarter": "quarter|qtr",
        "hour": "hour|hh|hr|he|hour ending|hhmm|hrmn|time|stunde|heure|hora|uur",
        "slot": "(settlement |trading )?(period|interval)|slot|half hour|hh|sp",
        "minute": "minute|min|mm|mn|mi",
        "second": "second|sec|ss",
    }.items()
}
_RANGES = {
    "year": (0, 2260),
    "month": (1, 12),
    "day": (1, 31),
    "ordinal": (1, 366),
    "quarter": (1, 4),
    "hour": (0, 2400),
    "slot": (1, 300),
    "minute": (0, 59),
    "second": (0, 60),
}
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
WITHIN_A_DAY = ("hour", "slot", "minute", "second")
_SLOTS_A_DAY = np.array([24, 48, 96, 144, 288])
_WHOLE = re.compile(r"M?([0-9]{1,4})(\.0*)?")
Parts = dict[str, Column]


def names_a_part(column: Column) -> bool:
    return column.words != "time" and any(name.fullmatch(column.words) for name in _NAMES.values())


def find_parts(columns: list[Column]) -> Parts:
    """The columns that are named as parts of a time, and hold such numbers."""
    parts: Parts = {}
    for column in columns:
        for part, name in _NAMES.items():
            if part not in parts and name.fullmatch(column.words) and _holds(column, part):
                parts[part] = column
                break
    if not any(column.named for column in columns):
        return _unnamed_parts(columns)
    if "day" in parts and "month" not in parts:
        parts.setdefault("ordinal", parts.pop("day"))
    # A column "min" beside daily values is their minimum.
    for larger, smaller in (("hour", "minute"), ("minute", "second")):
        if larger not in parts:
            parts.pop(smaller, None)
    return parts


def given_parts(columns: list[Column]) -> Parts:
    """The columns that the user listed: by their names, or else from the year down."""
    named = find_parts(columns)
    return named if len(named) == len(columns) else dict(zip(_IN_ORDER, columns, strict=False))


def _unnamed_parts(columns: list[Column]) -> Parts:
    """Leading columns that count as a calendar does, until each row has its own time."""
    parts: Parts = {}
    for part, column in zip(_IN_ORDER, columns[:-1], strict=False):
        if not _holds(column, part) or (part == "year" and len(column.cells[0]) != 4):
            break
        parts[part] = column
        times = times_of(parts)
        if len(times) < 12 or (times == UNREAD).any() or not in_sequence(times):
            break
        if len(np.unique(times)) == len(times):
            return parts
    return {}


def _number(cell: str) -> int:
    whole = _WHOLE.fullmatch(cell)
    return int(whole[1]) if whole else MONTH_OF.get(cell.lower(), -1)


def _holds(column: Column, part: str) -> bool:
    low, high = _RANGES[part]
    numbers = [_number(cell) for cell in column.sample()]
    if part == "month" and column.words == "period" and column.mostly(str.isdecimal):
        return False  # unlike M01, a bare number could count anything
    if part == "hour" and max(numbers, default=0) > 25:  # then as 1430
        if max(numbers) < 100:
            return False
        numbers = [number if number % 100 < 60 else -1 for number in numbers]
    return sum(low <= number <= high for number in numbers) >= max(1, 0.95 * len(numbers))


def _numbers(column: Column) -> Integers:
    cells, codes = column.codes()
    return np.array(list(map(_number, cells)), np.int64)[codes]


def times_of(parts: Parts, days: Integers | None = None) -> Integers:
    """Wall-clock times. `days` stands in for the parts from the year to the day."""
    fields = {part: _numbers(column) for part, column in parts.items()}
    unread = np.any([numbers < 0 for numbers in fields.values()], axis=0)
    if days is None:
        dated: dict[str, Integers] = {
            part: fields[part] for part in ("month", "day") if part in fields
        }
        if not dated and "quarter" in fields:
            dated["quarter"] = fields["quarter"]
        days = from_fields(dated | {"year": full_year(fields["year"])})
        if "ordinal" in fields and not dated:
            unread |= fields["ordinal"] > 366
            days = np.where(days == UNREAD, UNREAD, days + (fields["ordinal"] % 367 - 1) * DAY)
    hour, minute, second = (fields.get(part, np.zeros_like(days)) for part in _IN_ORDER[3:])
    if np.quantile(hour, 0.9) > 25:
        hour, minute = hour // 100, hour % 100
    if "slot" in fields and "hour" not in fields:  # each goes by its start
        slots = _SLOTS_A_DAY[np.abs(_SLOTS_A_DAY - fields["slot"].max()).argmin()]
        hour, minute = np.divmod((fields["slot"] - 1) * 1_440 // slots, 60)
    unread |= (days == UNREAD) | (hour > 25) | (minute > 59) | (second > 60)
    return np.where(unread, UNREAD, days + ((hour * 60 + minute) * 60 + second) * SECOND)
