"""Unix times as the seconds that a wall clock in some zone would show."""

from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from detectors.base import Floats

FURTHEST = 2.0**36  # seconds from 1970, some 2,000 years; times beyond are taken as unknown
_DAY, _QUARTER = 86_400, 900  # clocks change on a quarter of an hour, and never twice in a day


@lru_cache(4_096)
def _offset(zone: str, time: int) -> float:
    offset = datetime.fromtimestamp(max(time, -(2**35)), ZoneInfo(zone)).utcoffset()
    return offset.total_seconds() if offset else 0.0


def _offset_at(zone: str, time: float) -> float:
    day = int(time // _DAY) * _DAY
    if _offset(zone, day) == _offset(zone, day + _DAY):
        return _offset(zone, day)
    return _offset(zone, int(time // _QUARTER) * _QUARTER)


def local(times: Floats, zone: str) -> Floats:
    if zone == "UTC":
        return times
    known = np.where(np.abs(times) < FURTHEST, times, 0.0)
    if len(times) == 1:
        return times + _offset_at(zone, known[0])
    quarters, places = np.unique(known // _QUARTER, return_inverse=True)
    offsets: Floats = np.array([_offset_at(zone, one * _QUARTER) for one in quarters])[places]
    return times + offsets
