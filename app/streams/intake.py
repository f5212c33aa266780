"""Which observations a stream accepts, and where each falls on its regular grid of times.

Every accepted observation gets a tick. Ticks go up by one, and by more across a gap in regular
times; detectors see the skipped ticks as missing values, which keeps a season's phase.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.ingest.batch import Batch
from app.ingest.times import SECOND
from detectors.base import Floats
from detectors.compiled import kernel

POINT = np.dtype([("time", "<i8"), ("tick", "<i8"), ("value", "<f8")])
Points = NDArray[Any]

# Slots of the integer state.
_TICKS, _LAST_TIME, _STEP, _TRUST, _CREDIT, _TIES, _TOTAL_TIME, _FELL_FROM = range(8)
# Slots of the float state: a counter's last total, then the values seen at the last time.
_TOTAL, _FIRST_TIE = range(2)

_NEVER = -(2**63)
_AHEAD = 3_600 * SECOND
_MOST_TIES = 1_024
_JITTER = 0.25  # of a step
_TRUSTED, _MOST_TRUST, _OFF_GRID_COST = 8, 32, 4
# Missing steps cost work, so each observation earns the right to only a few.
_EARNED, _MOST_CREDIT = 8, 50_000
_WEEK = 604_800.0 * SECOND

_UNTIMED = np.empty(0, np.int64)


@kernel
def _missing_steps(state: NDArray[np.int64], elapsed: float) -> int:
    """Follow the stream's cadence, and say how many of its steps `elapsed` leaves out."""
    state[_CREDIT] = min(state[_CREDIT] + _EARNED, _MOST_CREDIT)
    step = float(state[_STEP])
    steps = np.rint(elapsed / step) if step else 0.0
    on_grid = steps >= 1 and abs(elapsed - steps * step) <= _JITTER * step
    if on_grid and steps == 1:
        state[_TRUST] = min(state[_TRUST] + 1, _MOST_TRUST)
        state[_STEP] += int((elapsed - step) / (state[_TRUST] + 1))
        return 0
    trusted = state[_TRUST] >= _TRUSTED
    state[_TRUST] -= 1 if on_grid else _OFF_GRID_COST
    if state[_TRUST] < 0:
        state[_TRUST], state[_STEP] = 0, int(min(elapsed, 1e18))
    if not trusted or steps < 2:
        return 0
    missing = steps - 1
    if missing > state[_CREDIT]:
        missing %= max(1.0, np.rint(_WEEK / step))  # whole weeks do not move the usual seasons
    if missing > state[_CREDIT]:
        return 0
    state[_CREDIT] -= int(missing)
    return int(missing)


@kernel
def _is_tie(state: NDArray[np.int64], floats: Floats, value: float) -> bool:
    for i in range(min(state[_TIES], _MOST_TIES)):
        seen = floats[_FIRST_TIE + i]
        if seen == value or (math.isnan(seen) and math.isnan(value)):
            return True
    return False


@kernel
def _rate(state: NDArray[np.int64], floats: Floats, total: float, time: int) -> float:
    """A counter's growth a second, or an observation if untimed. Unknown across a reset."""
    if math.isnan(total) or (time != _NEVER and time == state[_TOTAL_TIME]):
        return math.nan
    last, since = floats[_TOTAL], state[_TOTAL_TIME]
    floats[_TOTAL], state[_TOTAL_TIME] = total, time
    growth, fell_from = total - last, state[_FELL_FROM : _FELL_FROM + 1].view(np.float64)
    # A total that falls, then leaps back to where it was, was misread and not reset.
    misread = 0 < fell_from[0] <= total
    if growth < 0 or growth > 0:
        fell_from[0] = max(last, fell_from[0]) if growth < 0 else 0.0
    if misread or not growth >= 0 or (time == _NEVER) != (since == _NEVER):
        return math.nan
    rate: float = growth if time == _NEVER else growth / (_elapsed(since, time) / SECOND)
    return rate if math.isfinite(rate) else math.nan


@kernel
def _elapsed(since: int, time: int) -> float:
    # The exact difference overflows beyond 292 years.
    rough = float(time) - float(since)
    return float(time - since) if rough < 9e18 else rough


@kernel
def _admit(
    state: NDArray[np.int64],
    floats: Floats,
    values: Floats,
    times: NDArray[np.int64],
    now: int,
    counter: bool,
    points: Points,
    kept: Floats,
) -> tuple[int, int, int, int]:
    accepted = late = future = 0
    first_tick = state[_TICKS]
    for i in range(len(values)):
        value = values[i] if math.isfinite(values[i]) else math.nan
        time = times[i] if len(times) else _NEVER
        if len(times):
            last = state[_LAST_TIME]
            if time > now + _AHEAD:
                future += 1
                continue
            if time < last:
                late += 1
                continue
            if time == last and _is_tie(state, floats, value):
                continue
            if last != _NEVER:
                state[_TICKS] += _missing_steps(state, _elapsed(last, time))
            if time > last:
                state[_LAST_TIME], state[_TIES] = time, 0
            floats[_FIRST_TIE + state[_TIES] % _MOST_TIES] = value
            state[_TIES] += 1
        kept[accepted] = _rate(state, floats, value, time) if counter else value
        point = points[accepted]
        point["time"] = time if len(times) else now - now % 1_000_000
        point["tick"] = state[_TICKS]
        point["value"] = kept[accepted]
        state[_TICKS] += 1
        accepted += 1
    return accepted, late, future, state[_TICKS] - first_tick


class Intake:
    __slots__ = ("_floats", "_state")

    def __init__(self, state: list[int] | None = None, floats: list[float] | None = None) -> None:
        self._state = np.array([0, _NEVER, 0, 0, _MOST_CREDIT, 0, _NEVER, 0], np.int64)
        self._state[: len(state or ())] = state or ()  # format 1 has no _FELL_FROM
        self._floats = np.array(floats or [math.nan])

    def saved(self) -> tuple[list[int], list[float]]:
        return self._state.tolist(), self._floats[: _FIRST_TIE + self._state[_TIES]].tolist()

    @property
    def ticks(self) -> int:
        return int(self._state[_TICKS])

    @property
    def timed(self) -> bool:
        return bool(self._state[_LAST_TIME] != _NEVER)

    def admit(self, batch: Batch, now: int, counter: bool) -> tuple[Points, Floats, int, int, int]:
        """The accepted points, their values, the late and future counts, and the ticks spanned.

        The rest were duplicates. If nothing is accepted, nothing changes.
        """
        size, times = len(batch.values), batch.times
        if times is None:
            times = _UNTIMED
        elif self._state.item(_TIES) + size >= len(self._floats) <= _MOST_TIES:
            room = min(self._state.item(_TIES) + size + 1, _MOST_TIES)
            self._floats = np.resize(self._floats, _FIRST_TIE + room)
        points, kept = np.empty(size, POINT), np.empty(size)
        accepted, late, future, span = _admit(
            self._state, self._floats, batch.values, times, now, counter, points, kept
        )
        if accepted < size:
            points, kept = points[:accepted], kept[:accepted]
        return points, kept, late, future, span
