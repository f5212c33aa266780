"""Fits the level or line, the noise and the lags to the values since the last change."""

import math

import numpy as np

from detectors.auto import robust
from detectors.auto.forecast import correlation
from detectors.auto.forecast.calendar import DAY
from detectors.auto.forecast.model import HEIGHTS, Frame, Model, height_factor
from detectors.auto.forecast.review import take_apart
from detectors.auto.history import Rows
from detectors.auto.record import Singles
from detectors.auto.state import State
from detectors.base import Floats
from detectors.compiled import short_kernel

_CLEAR_SLOPE = 5.0  # standard errors, judged by how blocks of values scatter around the line
_BLOCKS = 8
_LASTING = 512  # values; where the fit is poor, a shorter slope is part of a curve
_SHORTEST_MEMORY = 1_024.0
_JITTER = 0.005  # of the time between values: a steep line is off by so much if it is read late
_LEAST_NOISE = 0.003  # of the cycles' swing: what straight lines between their bins miss


@short_kernel
def grain(frame: Frame, values: Floats) -> float:
    """The least difference among these values that is not rounding."""
    size = abs(frame.origin / frame.unit) + abs(robust.mean(values))
    return 1e-6 * robust.spread(values) + 2e-15 * size + 1e-25


@short_kernel
def fit(state: State, rows: Rows, profiles: Singles) -> tuple[Floats, Floats]:
    """Returns the values and their errors, which are NaN where a row is set aside."""
    model, length = state.model, len(rows)
    # A short regime has not seen all heights of the season.
    short = length < 2 * state.cycles.period[0] * (state.cycles.count > 0)
    model.per_height *= short
    values, season, scale = take_apart(state, rows, profiles)
    rest = np.empty(length)
    for t in range(length):
        values[t] = np.nan if rows[t]["aside"] else values[t]
        rest[t] = values[t] - season[t]
    model.swing, support = robust.deviation(season), robust.count(rest)
    if model.swing < _LEAST_NOISE * robust.deviation(rest):
        model.swing = 0.0
    floor = grain(state.frame, rest) + _LEAST_NOISE * model.swing * (state.cycles.count > 0)
    centre, slope = _level_or_line(robust.tamed(rest, 0.002), floor)
    # A stream that has long been level does not start to slope unannounced.
    young = model.since > 0 and length < _SHORTEST_MEMORY
    level = not model.slope and model.support >= _LASTING and not young
    if slope and (level or (model.poor_fit and support < _LASTING)):
        centre, slope = robust.mean(rest), 0.0
    if state.hours.used:
        centre += _weighted_offset(rest, scale, centre, slope)
    following = state.regime.gain_variance > 0  # a line would take the gain's part
    if following:
        centre, slope = model.level, model.slope
    for t in range(length):
        rest[t] = (rest[t] - centre - slope * (t - length)) / scale[t]
    if model.swing > floor and not model.per_height:
        _fit_heights(model, rest, season, floor)
    fresh = state.regime.settling or support < _SHORTEST_MEMORY / 2
    if (slope or model.slope or fresh) and not following:
        model.level, state.regime.level_variance = centre, 1 / support
    model.centre, model.slope, model.support = centre, slope, support
    model.grain = floor + _JITTER * abs(slope)
    cadence = state.position.cadence
    model.memory = max(_SHORTEST_MEMORY, DAY / cadence if cadence else 0.0)
    return values, _fit_lags(model, rest)


@short_kernel
def _weighted_offset(values: Floats, scale: Floats, centre: float, slope: float) -> float:
    """From the line, as the quiet hours see it."""
    total = weights = 0.0
    for t in range(len(values)):
        if values[t] == values[t]:
            total += (values[t] - centre - slope * (t - len(values))) / scale[t] ** 2
            weights += 1 / scale[t] ** 2
    return total / weights


@short_kernel
def _fit_lags(model: Model, departures: Floats) -> Floats:
    weights, wanders = np.zeros(0), False
    if robust.deviation(departures) > model.grain:
        weights, wanders = correlation.fit(departures)
    errors, known = correlation.errors(departures, weights), robust.filled(departures)
    model.noise = max(robust.spread(robust.tamed(errors, 0.005)), model.grain)
    model.scatter = max(robust.spread(departures), model.noise)
    model.lags, model.wanders, model.guessed, pull = len(weights), wanders, False, 1.0
    for k in range(len(weights)):
        newest = known[max(len(known) - 1 - k, 0)]
        model.weights[k], model.recent[k] = weights[k], newest if newest == newest else 0.0
        pull -= weights[k]
    model.redundancy = max((model.noise / max(abs(pull), 1e-3) / model.scatter) ** 2, 1.0)
    return errors


@short_kernel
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


@short_kernel
def _fit_heights(model: Model, departures: Floats, season: Floats, floor: float) -> None:
    """If the noise clearly varies with the season's height, learn how, and even it out."""
    lowest = highest = season[0]
    for height in season:
        lowest, highest = min(lowest, height), max(highest, height)
    per_height, typical = (HEIGHTS - 1) / (highest - lowest), robust.spread(departures)
    totals, counts = np.zeros(HEIGHTS), np.zeros(HEIGHTS)
    if typical <= floor:
        return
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
        return
    model.lowest, model.per_height = lowest, per_height
    for t in range(len(season)):
        departures[t] /= height_factor(model, season[t])
