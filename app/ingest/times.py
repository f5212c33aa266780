"""Times on the wire: RFC 3339 text or Unix numbers in, nanoseconds inside, RFC 3339 out."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from app.common.errors import BadInputError

SECOND = 10**9
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FURTHEST = 9_200_000_000 * SECOND  # from 1970, within what 64 bits hold
_OUT_OF_RANGE = "is outside the years 1679 to 2260"
_FRACTION = re.compile(r"[.,]\d{6}(\d{1,3})")
# The size below which a Unix number is seconds, milliseconds or microseconds.
_UNITS = ((10**11, 10**9), (10**14, 10**6), (10**17, 10**3))


def from_datetime(moment: datetime) -> int:
    """Nanoseconds. A time with no zone is UTC."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def _from_text(text: str) -> int:
    try:
        nanoseconds = from_datetime(datetime.fromisoformat(text.upper()))
    except ValueError:
        raise ValueError("is not an RFC 3339 time such as 2026-01-31T12:00:00Z") from None
    fine = _FRACTION.search(text)
    return nanoseconds + int(fine[1].ljust(3, "0")) if fine else nanoseconds


def _from_number(number: float) -> int:
    if not abs(number) < FURTHEST:
        raise ValueError(_OUT_OF_RANGE)
    unit = next((unit for size, unit in _UNITS if abs(number) < size), 1)
    whole = int(number)
    # A float holds today's date to a microsecond; finer digits are rounding noise.
    return whole * unit + round((number - whole) * unit / 1000) * 1000


def parse_time(time: str | float, field: str = "time") -> int:
    try:
        nanoseconds = _from_text(time) if isinstance(time, str) else _from_number(time)
        if abs(nanoseconds) >= FURTHEST:
            raise ValueError(_OUT_OF_RANGE)
    except ValueError as error:
        raise BadInputError(f"{time!r:.60} {error}", field) from None
    return nanoseconds


def parse_times(times: Sequence[str | float], field: str = "times") -> NDArray[np.int64]:
    if len(times) > 16 and set(map(type, times)) == {int}:
        low, high = min(times), max(times)
        assert isinstance(low, int)
        assert isinstance(high, int)
        if low > 0 and high < FURTHEST:
            units = {_from_number(end) // end for end in (low, high)}
            if len(units) == 1 and high * (unit := units.pop()) < FURTHEST:
                return np.array(times, np.int64) * unit
    return np.array([parse_time(t, f"{field}[{i}]") for i, t in enumerate(times)], np.int64)


def format_time(nanoseconds: int) -> str:
    seconds, fraction = divmod(int(nanoseconds), SECOND)
    text = (_EPOCH + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%S")
    digits = f"{fraction:09}"
    while digits.endswith("000"):
        digits = digits[:-3]
    return f"{text}.{digits}Z" if digits else f"{text}Z"


def format_times(nanoseconds: NDArray[np.int64]) -> list[str]:
    return [format_time(time) for time in nanoseconds.tolist()]
