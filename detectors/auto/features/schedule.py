"""Whether a burst keeps a schedule: each night, each Sunday, or at the end of each month.

Such jobs are too rare for the peaks to learn, and too short for the calendar's bins.
"""

import math
from typing import Annotated

from detectors.auto.forecast.calendar import DAY, HOUR, day_of_month
from detectors.auto.record import Record, Singles, inlined
from detectors.base import Floats
from detectors.compiled import short_kernel

_KEPT = 24
_LATE = HOUR / 2  # how far from its usual time a job may start
_DAYS_BACK, _WEEKS_BACK, _MONTHS_BACK = 3, 21, 62  # in days: one missed turn ends no schedule
_ROOM = 1.5  # how much larger or longer than before it may be


class Bursts(Record):
    """The latest, as a ring."""

    count: int
    start: Annotated[Floats, _KEPT]  # on the stream's wall clock
    length: Annotated[Singles, _KEPT]  # in values
    size: Annotated[Singles, _KEPT]  # signed
    # The present one, and how large and long the schedule lets it be
    began: float
    lasted: int
    peak: float
    largest: float
    longest: float


@short_kernel
def note(past: Bursts, start: float, length: float, size: float) -> None:
    at = past.count % _KEPT
    past.start[at], past.length[at], past.size[at] = start, length, size
    past.count += 1


@inlined
def is_on_schedule(past: Bursts, local: float, distance: float, far: bool) -> bool:
    """Take a value at this `distance` from the forecast."""
    if past.lasted and (not far or distance * past.peak < 0):
        note(past, past.began, float(past.lasted), past.peak)
        past.lasted = 0
    if not far:
        return False
    if not past.lasted:
        past.began, past.peak = local, distance
        past.largest, past.longest = allowance(past, local, distance)
    past.lasted += 1
    past.peak = distance if abs(distance) > abs(past.peak) else past.peak
    return abs(distance) <= past.largest and past.lasted <= past.longest


@short_kernel
def allowance(past: Bursts, start: float, side: float) -> tuple[float, float]:
    """The size and length of a burst that is due, if two of the last such times had one."""
    today = math.floor(start / DAY)
    for rhythm in range(4):
        first, turns, size, length = 0, 0, 0.0, 0.0
        for k in range(min(past.count, _KEPT)):
            days = round((start - past.start[k]) / DAY)
            punctual = abs(start - past.start[k] - days * DAY) <= _LATE
            if punctual and days > 0 and past.size[k] * side > 0 and _is_turn(rhythm, today, days):
                first, turns = first or days, turns + (days != first)
                size, length = max(size, abs(past.size[k])), max(length, past.length[k])
        if turns >= 2:
            return _ROOM * size, _ROOM * length + 2
    return 0.0, 0.0


@inlined
def _is_turn(rhythm: int, today: int, days: int) -> bool:
    """Daily, weekly, or monthly as counted from the month's start or from its end."""
    if rhythm < 2:
        return days <= _WEEKS_BACK and days % 7 == 0 if rhythm else days <= _DAYS_BACK
    then, now = day_of_month(today - days), day_of_month(today)
    return days <= _MONTHS_BACK and then[rhythm - 2] == now[rhythm - 2]
