"""Excursions that keep an appointment: a job each night, each Sunday, or at the end of each month.

These are too rare for the peaks to learn soon, and too short for the calendar's bins.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from detectors.auto.expect.calendar import DAY, HOUR, day_of_month
from detectors.auto.record import Record
from detectors.base import Floats

_KEPT = 24
_LATE = HOUR  # how far from its usual time a job may start
_DAYS_BACK, _WEEKS_BACK = 4, 3  # so that one missed turn does not end a habit
_ROOM = 1.5  # how much larger or longer than before it may be


class Appointments(Record):
    """The latest excursions and spikes, as a ring."""

    count: int
    start: Annotated[Floats, _KEPT]  # on the stream's wall clock
    length: Annotated[Floats, _KEPT]  # in values
    size: Annotated[Floats, _KEPT]  # signed


class Allowance(NamedTuple):
    size: float
    length: int


def note(past: Appointments, start: float, length: int, size: float) -> None:
    if not math.isnan(start):
        at = past.count % _KEPT
        past.start[at], past.length[at], past.size[at] = start, length, size
        past.count += 1


def allowance(past: Appointments, start: float, side: float) -> Allowance | None:
    """How far an excursion may go unremarked, if two of the last such times had one too."""
    if past.count < 2 or math.isnan(start):
        return None
    ago = start - past.start
    days = np.round(ago / DAY)
    punctual = (np.abs(ago - days * DAY) <= _LATE) & (past.size * side > 0) & (days > 0)
    if punctual.sum() < 2:
        return None
    today = math.floor(start / DAY)
    rhythms = [days <= _DAYS_BACK, (days % 7 == 0) & (days <= 7 * _WEEKS_BACK)]
    for end in (0, 1):  # counted from the month's start, or from its end
        same = np.array([day_of_month(today - int(back))[end] for back in days])
        rhythms.append((same == day_of_month(today)[end]) & (days <= 62))
    for rhythm in rhythms:
        if len(set(days[kept := rhythm & punctual])) >= 2:
            size, length = np.abs(past.size[kept]).max(), past.length[kept].max()
            return Allowance(_ROOM * float(size), math.ceil(_ROOM * length) + 2)
    return None
