"""What one cell looks like: missing, a number, a time, or other text."""

import re
import unicodedata
from typing import NamedTuple

from app.ingest.files.time.spelling import CLOCK, spelling_of

_MISSING = {
    *("", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "<na>"),
    *("null", "none", "nil", "nat", "missing", "undefined", "\\n", "#n/a", "#na", "#nv", "#name?"),
    *("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "-∞"),
    *("..", "...", ":", "unavailable", "unknown", "no data", "nodata", "not available", "(null)"),
}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_LONGEST = 80
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)\ ?(?P<currency>[A-Z]{0,2}[$€£¥₹]|(?:USD|EUR|GBP|CHF)\ )?\ ?(?P<late>-?)
    (?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)? | \d{1,3}(?:,\d{2,3})*,\d{3}(?:\.\d*)?
              | \d{1,3}(?:\.\d{3})+(?:,\d*)? | \d+(?:[.,]\d*)? | [.,]\d+)
    (?P<exponent>[eE][-+]?\d+)?(?P<trailing>-?)
    \ ?(?P<unit>[%‰$€£¥₹]|(?:[kKMB]\ )?°?[^\W\d_]{1,10}[23]?(?:/[^\W\d_]{1,6}[23]?)?|°)?
    [*\#]?  # a footnote""",
    re.VERBOSE,
)
_SPAN = re.compile(r"(?:(\d+)d ?)?(?:(\d+)h ?)?(?:(\d+)m(?:in)? ?)?(?:(\d+(?:\.\d+)?)s)?")
_BOUND = re.compile(r"[<>≤≥]=? ?")
PAIR = " / "  # as in 874MiB / 7.6GiB


class Number(NamedTuple):
    sign: str
    digits: str  # with its points and commas
    exponent: str
    unit: str


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or _SPREADSHEET_ERROR.fullmatch(cell) is not None


def number_in(cell: str) -> Number | None:
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    match = _NUMBER.fullmatch(cell.removeprefix("'"))  # a spreadsheet's mark for "keep as text"
    if match is None:
        return number_in(cell.partition(PAIR)[0]) if cell.count(PAIR) == 1 else _span_in(cell)
    sign, currency, late, digits, exponent, trailing, unit = match.groups("")
    digits = digits.replace(" ", "").replace("'", "").replace("’", "")
    return Number("-" if "-" in (sign, late, trailing) else "", digits, exponent, currency + unit)


def _span_in(cell: str) -> Number | None:
    """A duration in several units, such as 1m30s."""
    match = _SPAN.fullmatch(cell)
    if not cell or match is None:
        return None
    parts = zip(match.groups("0"), (86_400, 3_600, 60, 1), strict=True)
    return Number("", str(round(sum(float(part) * size for part, size in parts) * 1e6)), "e-6", "s")


def is_bound(cell: str) -> bool:
    """Whether it is like <1: beyond what could be measured."""
    sign = _BOUND.match(cell)
    return sign is not None and number_in(cell[sign.end() :]) is not None


def is_date(cell: str) -> bool:
    number = number_in(cell)
    return (number is None or bool(number.unit)) and spelling_of(cell) is not None


def is_clock(cell: str) -> bool:
    return len(cell) <= _LONGEST and CLOCK.fullmatch(cell) is not None


def is_data(cell: str) -> bool:
    return number_in(cell) is not None or is_clock(cell) or is_date(cell)


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_data(cell) and not is_bound(cell)
