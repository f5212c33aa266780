"""Columns of numbers that measure nothing: ids, serial numbers, and the time said again."""

import re

import numpy as np

from app.ingest.files.grid import Column, Floats, Integers, words_of
from app.ingest.files.time.dates import DAY, UNREAD
from app.ingest.times import SECOND

_ID = re.compile(
    r".+ id|id .+|.*\b(serial( (no|nr|num|number))?|s n|uuid|p?pid|uid|(item|host|user|event)id"
    r"|post ?code|postal code|zip( ?code)?|imei|(site|station|account|meter|order) (no|nr|number))"
)
# These name a label only if each stream keeps to one number.
_SETTING = re.compile(
    r"(.* )?(id|uid|no|nr|num|number|socket|utc|coordinates \d"
    r"|code|cd|version|status|port|flag|quality|qc|station|stn|site|customer|account"
    r"|meter|device|sensor|channel|table|lat|latitude|lon|lng|long|longitude|elevation|elev"
    r"|altitude|decimals?|precision|offset|index)|(q|qn|qc|quality|flag) .*"
)
_PADDED = re.compile(r"0\d{3,}")
_SPACING = re.compile(r"(.* )?(interval|period|span)")
_AMOUNT = re.compile(r"total|bytes|size|mem|limit|max|capacity|free|used|count|sum|value|[kmg]i?b")
# Each part of a date: what it counts, and within what.
_CALENDAR = {
    "year": ("Y", None),
    "month": ("M", "Y"),
    "day": ("D", "M"),
    "hour": ("h", "D"),
    "minute": ("m", "h"),
    **dict.fromkeys(("doy", "day of year"), ("D", "Y")),
    **dict.fromkeys(("weekday", "dow", "day of week"), ("D", "W")),
}
_FRACTION = re.compile(r"(.* )?(ns|nanos|nanoseconds|nsec)")
_YEAR = 365.2425 * DAY


def names_an_id(name: str) -> bool:
    return name.lower() == "id" or _ID.fullmatch(words_of(name)) is not None


def is_label(
    column: Column, values: Floats, groups: list[Integers], times: Integers | None
) -> bool:
    present = values[~np.isnan(values)]
    if not len(present):
        return False
    words, whole = column.words, not (present % 1).any()
    if times is not None and _is_time_again(words, values, times):
        return True
    if whole and _is_id(words, present, len(groups)):
        return True
    if _SPACING.fullmatch(words) and times is not None:
        return bool(np.ptp(np.quantile(present, [0.1, 0.9])) <= 0.05 * np.median(present))
    return _is_setting(column, present) and all(_is_constant(values[rows]) for rows in groups)


def _is_id(words: str, present: Floats, series: int) -> bool:
    if words == "id" and len(present) > 5:  # also short for idle
        return len(np.unique(present)) == len(present) or present.min() > 100 or series > 1
    return _ID.fullmatch(words) is not None


def _is_setting(column: Column, present: Floats) -> bool:
    """Whether it would be no measurement if it never changed."""
    if len(present) < 5:
        return False
    words, first = column.words, present[0]
    unround = first >= 1e6 and first % 100 != 0 and first % 64 != 0
    serial = (unround and not _AMOUNT.search(words)) or (words.endswith("id") and first > 100)
    coded = not (present % 1).any() and (serial or column.mostly(_PADDED.fullmatch))
    return bool(coded or _SETTING.fullmatch(words))


def _is_constant(values: Floats) -> bool:
    present = values[~np.isnan(values)]
    return bool((present == present[:1]).all())


def _is_time_again(words: str, values: Floats, times: Integers) -> bool:
    known = (times != UNREAD) & ~np.isnan(values)
    values, moments = values[known], times[known].astype(float)
    if len(values) < 3:
        return False
    if words in _CALENDAR:
        unit, within = _CALENDAR[words]
        dates = times[known].astype("M8[ns]")
        start = dates.astype(f"M8[{within}]") if within else np.datetime64(0, "Y")
        part = (dates.astype(f"M8[{unit}]") - start).astype(np.int64)
        # Where counting starts, and the zone, move it by one of a few amounts.
        shifts = np.sort(np.unique(values - part, return_counts=True)[1])
        return bool(shifts[-2:].sum() >= 0.9 * len(values))
    if _FRACTION.fullmatch(words):  # spread over the whole of a second
        return bool(0 <= values.min() < 0.25 * SECOND and 0.75 * SECOND < values.max() < SECOND)
    years = 1970 + moments / _YEAR
    if np.ptp(years) > 0.2 and np.abs(values - years).max() < 0.1:
        return True
    near = max(DAY, float(np.ptp(moments)) / 10)
    units = (SECOND // 1000**power for power in range(4))
    return moments.min() > 1e17 and any(np.abs(values * u - moments).max() <= near for u in units)
