"""What the last seven days held at this time of day."""

import math
from typing import Annotated

import numpy as np

from detectors.auto.forecast.calendar import DAY
from detectors.auto.record import Record, Singles, inlined
from detectors.base import Floats
from detectors.compiled import kernel

_DAYS, _A_DAY = 7, 48
_WIDTH = DAY / _A_DAY
_SLOTS = _DAYS * _A_DAY + 2


class Days(Record):
    extremes: Annotated[Singles, 2, _SLOTS]  # of each half hour: the highest, and minus the lowest
    slot: int  # half hours since 1970; 0 before the first
    known: int  # days that have had a value about this time
    widest: Annotated[Floats, 2]  # their extremes, bar one odd day
    usual: Annotated[Floats, 2]  # and the medians of those


@inlined
def take(days: Days, local: float, value: float) -> tuple[float, float]:
    """How far the value lies beyond the widest range, and beyond the usual one."""
    slot = math.floor(local / _WIDTH)
    if slot > days.slot or not days.slot:
        _enter(days, slot)
    at = days.slot % _SLOTS
    days.extremes[0, at] = max(days.extremes[0, at], value)
    days.extremes[1, at] = max(days.extremes[1, at], -value)
    if not days.known:
        return 0.0, 0.0
    widest = value - min(max(value, -days.widest[1]), days.widest[0])
    return widest, value - min(max(value, -days.usual[1]), days.usual[0])


@kernel
def _enter(days: Days, slot: int) -> None:
    for passed in range(min(slot - days.slot, _SLOTS) if days.slot else _SLOTS):
        days.extremes[0, (slot - passed) % _SLOTS] = -np.inf
        days.extremes[1, (slot - passed) % _SLOTS] = -np.inf
    days.slot, order = slot, np.empty(_DAYS)
    for side in range(2):
        known, extreme = 0, -np.inf
        for day in range(1, _DAYS + 1):
            extreme = -np.inf
            for near in range(-1, 2):  # a job may come a little early or late
                extreme = max(extreme, days.extremes[side, (slot - day * _A_DAY + near) % _SLOTS])
            if extreme > -np.inf:
                at, known = known, known + 1
                while at and order[at - 1] < extreme:
                    order[at], at = order[at - 1], at - 1
                order[at] = extreme
        days.known = known
        if known:  # the same weekday is never the odd one
            days.widest[side] = max(order[int(known >= 4)], extreme)
            days.usual[side] = order[known // 2]


def widen(days: Days, start: float, size: float) -> None:
    """From `start` until now, the values were `size` further out than they were taken to be."""
    slots = np.arange(max(math.floor(start / _WIDTH), days.slot - _A_DAY), days.slot + 1)
    days.extremes[int(size < 0), slots % _SLOTS] += abs(size)
