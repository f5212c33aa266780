"""A counter's rate, from its running totals."""

import math

import numpy as np
from numpy.typing import NDArray

from app.ingest.times import SECOND
from app.streams.intake.alignment import time_between
from app.streams.intake.layout import (
    FELL_FROM,
    NEVER,
    RISE,
    STEADY_RATE,
    STEADY_RISE,
    TOTAL,
    TOTAL_TIME,
    Points,
    kernel,
)
from detectors.base import Floats

_CLOCK_JITTER = 0.02  # of the time between two totals


@kernel
def _steadied(state: NDArray[np.int64], rise: float, rate: float) -> float:
    """Equal rises at times that jitter are one rate. So is a multiple, over missed scrapes."""
    rises = state.view(np.float64)
    last, rises[RISE] = rises[RISE], rise
    count, steady = rise / rises[STEADY_RISE], rises[STEADY_RATE]
    if abs(count - np.rint(count)) < 1e-6 and abs(rate - steady) <= _CLOCK_JITTER * steady:
        return float(steady)
    if abs(rise - last) < 1e-6 * rise or not steady:
        rises[STEADY_RISE], rises[STEADY_RATE] = rise, rate
    return rate


@kernel
def next_rate(state: NDArray[np.int64], floats: Floats, total: float, time: int) -> float:
    """A counter's growth a second, or an observation if untimed. Unknown across a reset."""
    if math.isnan(total) or (time != NEVER and time == state[TOTAL_TIME]):
        return math.nan
    last, since = floats[TOTAL], state[TOTAL_TIME]
    floats[TOTAL], state[TOTAL_TIME] = total, time
    growth, fell_from = total - last, state[FELL_FROM : FELL_FROM + 1].view(np.float64)
    # A total that falls, then leaps back to where it was, was misread and not reset.
    misread = 0 < fell_from[0] <= total
    if growth < 0 or growth > 0:
        fell_from[0] = max(last, fell_from[0]) if growth < 0 else 0.0
    if misread or not growth >= 0 or (time == NEVER) != (since == NEVER):
        return math.nan
    rate: float = growth if time == NEVER else growth / (time_between(since, time) / SECOND)
    if not math.isfinite(rate):
        return math.nan
    return rate if time == NEVER else _steadied(state, growth, rate)


@kernel
def totals_to_rates(state: NDArray[np.int64], floats: Floats, points: Points) -> None:
    for point in points:
        point["value"] = next_rate(state, floats, point["value"], point["time"])
