"""Fits the cycles to all the history since the last change of pattern."""

import numpy as np
from numpy.typing import NDArray

from detectors.auto import robust
from detectors.auto.forecast import proposals
from detectors.auto.forecast.calendar import DAY
from detectors.auto.forecast.line import grain
from detectors.auto.forecast.review import review
from detectors.auto.forecast.search import LONGEST_FOUND, Search
from detectors.auto.state import Learnt
from detectors.base import Floats
from detectors.compiled import short_kernel

_WORTH_HAVING = 0.75  # of a poorly fitted stream's spread, the most that its cycles may leave
_LATELY = 256  # values
_MUCH = 0.7  # a fit that leaves less than this share of the deviation explains much
_CYCLES_ASKED, _MOST_CYCLES_ASKED = (2, 4), 6  # without times and with them


def fit(learnt: Learnt, given: float | None, explore: bool) -> bool:
    """Returns whether new periods explain much that the old ones did not."""
    state = learnt.state
    cycles, position, poor_fit = state.cycles, state.position, state.model.poor_fit
    known = cycles.period[: cycles.count].tolist()
    if not (known or given or explore):
        return False
    rows = learnt.history.since(cycles.since)
    if len(rows) < 2 * max(known, default=4):
        return False
    past, regime = review(learnt, rows), position.clock - state.model.since
    # Until a cycle is known, the earlier steps may be its edges.
    steps = np.flatnonzero(rows["step"]) if known else np.array([len(rows) - regime])
    values, rest = _levelled(
        past.values - rows["calendar"],
        past.season - rows["calendar"],
        rows["aside"].copy(),
        steps[(steps > 0) & (bool(known) or regime >= (given or 0))],
        1.0 if known else _MUCH,
    )
    # With times, a day and anything longer is the calendar's to learn. A stream that has been
    # poorly fitted or loosely repeating, that has just stepped, or whose cycles keep ending,
    # must show more of them.
    stepped = bool(rows["step"][-_LATELY:].any())
    doubts = poor_fit + 2 * (state.schedule.shapes > 0) + 2 * cycles.breaks
    asked = _CYCLES_ASKED[position.cadence > 0] + doubts * (not known) + 2 * stepped
    longest = min(LONGEST_FOUND, len(rows) / min(asked, _MOST_CYCLES_ASKED))
    if 0 < position.cadence < DAY / 2:
        longest = min(longest, 0.8 * DAY / position.cadence)
    if explore and (poor_fit or position.cadence):
        explore = proposals.repeats(rest, float(longest))
    if not (known or given or explore):
        return False
    search = Search(values, grain(state.frame, values), given, longest)
    best = search.run(known, explore)
    state.schedule.work += search.work
    found, left = best.seasons, best.rest
    if poor_fit and not given and robust.spread(left) > _WORTH_HAVING * robust.spread(values):
        found = ()
    found = tuple(sorted(found, key=lambda season: -float(season.profile.std(dtype=float))))
    cycles.count, first = len(found), 0
    for k, season in enumerate(found):
        cycles.period[k], cycles.phase[k] = season.period, 0.0
        cycles.first[k], cycles.bins[k] = first, len(season.profile)
        first += len(season.profile)
    learnt.profiles = np.concatenate([np.zeros(0, np.float32), *(one.profile for one in found)])
    new = any(all(abs(one.period / old - 1) > 0.05 for old in known) for one in found)
    cycles.found = position.clock if found and not known else cycles.found
    return new and robust.deviation(left) < _MUCH * robust.deviation(rest)


@short_kernel
def _levelled(
    values: Floats, known: Floats, aside: Floats, steps: NDArray[np.int64], enough: float
) -> tuple[Floats, Floats]:
    """`values` without their line, and without the `known` cycles too. Overwrites both.

    Each stretch between `steps` has its own, if that leaves less than `enough` of the deviation.
    """
    for t in range(len(values)):
        known[t] = values[t] - known[t]
    rest, parts = known.copy(), known.copy()
    _take_out_line(rest)
    if len(steps):
        _take_out_line(parts[: steps[0]])
        for k in range(len(steps)):
            _take_out_line(parts[steps[k] : steps[k + 1] if k + 1 < len(steps) else len(parts)])
        if robust.deviation(parts) < enough * robust.deviation(rest):
            rest = parts
    low, high = np.inf, -np.inf
    for t in range(len(values)):
        values[t] += rest[t] - known[t]
        if not aside[t] and values[t] == values[t]:
            low, high = min(low, values[t]), max(high, values[t])
    for t in range(len(values)):
        if aside[t] and low <= high and values[t] == values[t]:
            tame = min(max(values[t], low), high)
            values[t], rest[t] = tame, rest[t] + tame - values[t]
    return values, rest


@short_kernel
def _take_out_line(values: Floats) -> None:
    """Its slope only if that explains a quarter of the values: a few cycles can tilt it."""
    tame = robust.tamed(values, 0.01)
    mean, middle, slope, leverage = robust.line(tame)
    if 4 * slope * slope * leverage < robust.count(tame) * robust.deviation(tame) ** 2:
        slope = 0.0
    for t in range(len(values)):
        values[t] -= mean + slope * (t - middle)
