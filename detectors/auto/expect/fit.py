"""Fits the model to the history: the cycles to the whole pattern, the rest to the regime."""

import math

import numpy as np

from detectors.auto import robust
from detectors.auto.expect import correlation
from detectors.auto.expect.calendar import DAY
from detectors.auto.expect.model import HEIGHTS, Model, height_factor
from detectors.auto.expect.review import Review, cycles_past, framed, review
from detectors.auto.expect.search import LONGEST_FOUND, Search
from detectors.auto.state import Learnt
from detectors.base import Floats
from detectors.compiled import kernel

_CLEAR_SLOPE = 5.0  # standard errors, judged by how blocks of values scatter around the line
_BLOCKS = 8
_SHORTEST_MEMORY = 1_024.0
_LEAST_NOISE = 0.003  # of the cycles' swing: what straight lines between their bins miss


def fit_cycles(learnt: Learnt, given: float | None, explore: bool) -> bool:
    """Returns whether new periods explain much that the old ones did not."""
    state, cycles = learnt.state, learnt.state.cycles
    rows, known = learnt.history.since(cycles.since), cycles.period[: cycles.count].tolist()
    if not (known or given or explore) or len(rows) < 2 * max(known, default=0):
        return False
    values = framed(learnt, rows) - rows["calendar"]
    normal = ~rows["aside"]
    if normal.any() and not normal.all():
        values = values.clip(np.fmin.reduce(values[normal]), np.fmax.reduce(values[normal]))
    rest = values - cycles_past(learnt, len(rows))
    baseline = _baseline(rest, state.position.clock - state.model.since)
    values, rest = values - baseline, rest - baseline
    # With times, a day and anything longer is the calendar's to learn.
    cadence = state.position.cadence
    longest = min(0.8 * DAY / cadence, LONGEST_FOUND) if 0 < cadence < DAY / 2 else LONGEST_FOUND
    # A stream that has been restless, or whose cycles keep ending, must show more of them.
    longest = min(longest, len(rows) / min(2 + state.peaks.wary + 2 * cycles.breaks, 6))
    found = Search(values, grain(learnt, values), given, longest).run(known, explore).seasons
    left = values - sum(season.past(len(values)) for season in found)
    if state.peaks.wary and not given and robust.spread(left) > 0.75 * robust.spread(values):
        found, left = (), values
    found = tuple(sorted(found, key=lambda season: -float(season.profile.std(dtype=float))))
    cycles.count, cycles.phase, first = len(found), 0.0, 0
    for k, season in enumerate(found):
        cycles.period[k], cycles.first[k], cycles.bins[k] = (
            season.period,
            first,
            len(season.profile),
        )
        first += len(season.profile)
    learnt.profiles = np.concatenate([np.zeros(0, np.float32), *(one.profile for one in found)])
    new = any(all(abs(one.period / old - 1) > 0.05 for old in known) for one in found)
    return new and robust.deviation(left) < 0.7 * robust.deviation(rest)


def _baseline(values: Floats, regime: int) -> Floats:
    """A line, or one on either side of the last change where that explains most of the values."""
    whole = _line(values)
    if not 0 < regime < len(values):
        return whole
    parts = np.concatenate((_line(values[:-regime]), _line(values[-regime:])))
    return (
        parts
        if robust.deviation(values - parts) < 0.7 * robust.deviation(values - whole)
        else whole
    )


def _line(values: Floats) -> Floats:
    mean, middle, slope, leverage = robust.line(values)
    sloping = slope * slope * leverage > 0.25 * robust.count(values) * robust.deviation(values) ** 2
    return mean + slope * sloping * (np.arange(len(values)) - middle)


def grain(learnt: Learnt, values: Floats) -> float:
    """The least difference among these values that is not rounding."""
    frame = learnt.state.frame
    size = abs(frame.origin / frame.unit) + abs(robust.mean(values))
    return 1e-6 * robust.spread(values) + 1e-14 * size + 1e-25


def fit_regime(learnt: Learnt) -> tuple[Review, Floats, Floats]:
    """Returns the regime with its departures and errors, which are NaN where it is set aside."""
    state, model = learnt.state, learnt.state.model
    model.per_height = 0.0
    past = review(learnt, learnt.history.since(model.since))
    rest = np.where(past.rows["aside"], np.nan, past.values - past.season)
    model.swing = robust.deviation(past.season)
    model.grain = floor = grain(learnt, rest) + _LEAST_NOISE * model.swing * bool(
        state.cycles.count
    )
    centre, slope = _level_or_line(robust.tamed(rest, 0.002), floor)
    if slope and state.peaks.wary and len(rest) < 512:
        centre, slope = robust.mean(rest), 0.0
    departures = (rest - past.line(centre, slope)) / past.scale
    if model.swing > floor:
        departures /= _fit_heights(model, departures, past.season, floor)
    weights, wanders = np.zeros(0), False
    if robust.deviation(departures) > floor:
        weights, wanders = correlation.fit(departures)
    errors = correlation.errors(departures, weights)
    model.noise = max(robust.spread(robust.tamed(errors, 0.005)), floor)
    model.scatter = max(robust.spread(departures), model.noise)
    lasting = model.noise / max(abs(1 - float(weights.sum())), 1e-3)
    model.redundancy = max((lasting / model.scatter) ** 2, 1.0)
    model.lags, model.wanders, model.guessed = len(weights), wanders, 0
    model.weights[: len(weights)] = weights
    newest = np.nan_to_num(robust.filled(departures)[::-1][: len(weights)])
    model.recent[: len(newest)] = newest
    support = robust.count(rest)
    if slope or model.slope or model.count <= support < _SHORTEST_MEMORY / 2:
        model.level, model.count = centre, support
    model.centre, model.slope, model.support = centre, slope, support
    cadence = state.position.cadence
    model.memory = max(_SHORTEST_MEMORY, DAY / cadence if cadence else 0.0)
    return past, departures, errors


@kernel
def _level_or_line(values: Floats, floor: float) -> tuple[float, float]:
    """The next value by the mean, or by a line if that is beyond doubt; and the slope."""
    mean, middle, slope, leverage = robust.line(values)
    sums, counts = np.zeros(_BLOCKS), np.zeros(_BLOCKS)
    square = 0.0
    for t in range(len(values)):
        if values[t] == values[t]:
            rest = values[t] - mean - slope * (t - middle)
            sums[t * _BLOCKS // len(values)] += rest
            counts[t * _BLOCKS // len(values)] += 1
            square += rest * rest
    between = seen = 0.0
    for block in range(_BLOCKS):
        between += sums[block] ** 2 / max(counts[block], 1)
        seen += counts[block]
    variance = max(between / (_BLOCKS - 2), square / max(seen, 1), floor * floor)
    if slope * slope * leverage < _CLEAR_SLOPE**2 * variance:
        return mean, 0.0
    return mean + slope * (len(values) - middle), slope


@kernel
def _fit_heights(model: Model, departures: Floats, season: Floats, floor: float) -> Floats:
    """Let the noise grow or shrink with the season's height, if it clearly does."""
    lowest = highest = season[0]
    for height in season:
        lowest, highest = min(lowest, height), max(highest, height)
    per_height, typical = (HEIGHTS - 1) / (highest - lowest), robust.spread(departures)
    totals, counts, factors = np.zeros(HEIGHTS), np.zeros(HEIGHTS), np.ones(len(season))
    if typical <= floor:
        return factors
    for t in range(len(season)):
        if departures[t] == departures[t]:
            at = int((season[t] - lowest) * per_height + 0.5)
            totals[at] += min(robust.GAUSSIAN_SPREAD * abs(departures[t]) / typical, 12.0)
            counts[at] += 1
    evidence = 0.0
    for at in range(HEIGHTS):
        low, high = max(at - 1, 0), min(at + 1, HEIGHTS - 1)
        around = (totals[low] + totals[high] + 1) / (counts[low] + counts[high] + 1)
        size = max((totals[at] + 4 * around) / (counts[at] + 4), 0.05)
        model.by_height[at] = size
        evidence += counts[at] * (size - 1 - math.log(size))
    if evidence < HEIGHTS:
        return factors
    model.lowest, model.per_height = lowest, per_height
    for t in range(len(season)):
        factors[t] = height_factor(model, season[t])
    return factors
