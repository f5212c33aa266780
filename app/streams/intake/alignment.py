"""Where an observation falls on its stream's regular grid of times.

Every accepted observation gets a tick. Ticks go up by one, and by more across a gap in regular
times; detectors see the skipped ticks as missing values, which keeps a season's phase.
"""

import math

import numpy as np
from numpy.typing import NDArray

from app.ingest.times import SECOND
from app.streams.intake.layout import CREDIT, FIRST_TIE, STEP, TIES, TRUST, kernel
from detectors.base import Floats

MOST_TIES = 1_024  # values of one time that are remembered, to know them for duplicates
_JITTER = 0.25  # of a step
_TRUSTED, _MOST_TRUST, _OFF_GRID_COST = 8, 32, 4
# Missing steps cost work, so each observation earns the right to only a few.
_EARNED, MOST_CREDIT = 8, 50_000
_WEEK = 604_800.0 * SECOND


@kernel
def time_between(since: int, time: int) -> float:
    # The exact difference overflows beyond 292 years.
    rough = float(time) - float(since)
    return float(time - since) if rough < 9e18 else rough


@kernel
def missing_steps(state: NDArray[np.int64], elapsed: float) -> int:
    """Track the grid's step, and say how many of its steps `elapsed` leaves out."""
    state[CREDIT] = min(state[CREDIT] + _EARNED, MOST_CREDIT)
    step = float(state[STEP])
    steps = np.rint(elapsed / step) if step else 0.0
    on_grid = steps >= 1 and abs(elapsed - steps * step) <= _JITTER * step
    if on_grid and steps == 1:
        state[TRUST] = min(state[TRUST] + 1, _MOST_TRUST)
        state[STEP] += int((elapsed - step) / (state[TRUST] + 1))
        return 0
    trusted = state[TRUST] >= _TRUSTED
    state[TRUST] -= 1 if on_grid else _OFF_GRID_COST
    if state[TRUST] < 0:
        state[TRUST], state[STEP] = 0, int(min(elapsed, 1e18))
    if not trusted or steps < 2:
        return 0
    missing = steps - 1
    if missing > state[CREDIT]:
        missing %= max(1.0, np.rint(_WEEK / step))  # whole weeks do not move the usual seasons
    if missing > state[CREDIT]:
        return 0
    state[CREDIT] -= int(missing)
    return int(missing)


@kernel
def is_tie(state: NDArray[np.int64], floats: Floats, value: float) -> bool:
    for i in range(min(state[TIES], MOST_TIES)):
        seen = floats[FIRST_TIE + i]
        if seen == value or (math.isnan(seen) and math.isnan(value)):
            return True
    return False
