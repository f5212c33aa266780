"""The loop that accepts or refuses observations, and aligns, rates and classifies them."""

import math

import numpy as np
from numpy.typing import NDArray

from app.ingest.times import SECOND
from app.streams.intake.alignment import MOST_TIES, is_tie, missing_steps, time_between
from app.streams.intake.classification import classify
from app.streams.intake.layout import (
    FIRST_TIE,
    FIRST_TIME,
    IS_COUNTER,
    LAST_TIME,
    NEVER,
    POINT,
    TICKS,
    TIES,
    TOTAL,
    Points,
    kernel,
)
from app.streams.intake.rates import next_rate
from detectors.addresses import Addresses, array_at, prefetch
from detectors.base import Floats

AHEAD = 3_600 * SECOND  # a time further in the future is refused
_PREFETCHED = 4  # how many streams ahead


@kernel
def admit(
    state: NDArray[np.int64],
    floats: Floats,
    values: Floats,
    times: NDArray[np.int64],
    now: int,
    counter: bool,
    points: Points,
    kept: Floats,
) -> tuple[int, int, int, int, int]:
    accepted = late = future = switched = 0
    first_tick = state[TICKS]
    for i in range(len(values)):
        value = values[i] if math.isfinite(values[i]) else math.nan
        time = times[i] if len(times) else NEVER
        if len(times):
            last = state[LAST_TIME]
            if time > now + AHEAD:
                future += 1
                continue
            if time < last:
                late += 1
                continue
            if time == last and is_tie(state, floats, value):
                continue
            if last != NEVER:
                state[TICKS] += missing_steps(state, time_between(last, time))
            elif not state[TICKS]:
                state[FIRST_TIME] = time
            if time > last:
                state[LAST_TIME], state[TIES] = time, 0
            floats[FIRST_TIE + state[TIES] % MOST_TIES] = value
            state[TIES] += 1
        kept[accepted] = next_rate(state, floats, value, time) if counter else value
        point = points[accepted]
        point["time"] = time if len(times) else now - now % 1_000_000
        point["tick"] = state[TICKS]
        point["value"] = kept[accepted]
        state[TICKS] += 1
        accepted += 1
        if len(state) > IS_COUNTER and classify(state, value):
            switched = i + 1
            break
    return accepted, late, future, state[TICKS] - first_tick, switched


@kernel
def admit_next(
    state: NDArray[np.int64],
    floats: Floats,
    value: float,
    time: int,
    now: int,
    counter: bool,
    cells: NDArray[np.int64],
) -> bool:
    """`admit` for one value, into a `PointBuffer`; undone unless it simply takes the next tick."""
    if time != NEVER and (time <= state[LAST_TIME] or len(floats) <= FIRST_TIE):
        return False
    before, total, tie = state.copy(), floats[TOTAL], floats[min(FIRST_TIE, len(floats) - 1)]
    values, times = cells[2:3].view(np.float64), cells[: int(time != NEVER)]
    values[0], cells[0] = value, time
    accepted, _, _, span, switched = admit(
        state, floats, values, times, now, counter, cells[:3].view(POINT), values
    )
    if accepted == span == 1 and not switched:
        cells[3:4].view(np.float64)[0] = time / SECOND
        return True
    for i in range(len(state)):
        state[i] = before[i]
    floats[min(FIRST_TIE, len(floats) - 1)], floats[TOTAL] = tie, total
    return False


@kernel
def admit_each(
    table: Addresses,
    counters: NDArray[np.bool_],
    values: Floats,
    times: NDArray[np.int64],
    now: int,
    cells: NDArray[np.int64],
) -> NDArray[np.bool_]:
    """`admit_next` for the intakes whose `addresses` are the rows, into a row of `cells` each.

    The caller must keep them alive and otherwise unused since it took their addresses.
    """
    admitted = np.empty(len(table), np.bool_)
    for i in range(len(table)):
        at, coming = table[i], table[min(i + _PREFETCHED, len(table) - 1)]
        prefetch(coming[0], 8 * coming[1])
        prefetch(coming[2], 8 * (FIRST_TIE + 1))
        state, floats = array_at(at[0], at[1], np.int64), array_at(at[2], at[3], np.float64)
        admitted[i] = admit_next(state, floats, values[i], times[i], now, counters[i], cells[i])
    return admitted
