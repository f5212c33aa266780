"""A bank of CUSUM charts on the normal scores, each a likelihood ratio for one small change."""

import math
from functools import lru_cache
from typing import Annotated

import numpy as np

from detectors.auto.forecast.scores import LARGEST_SCORE
from detectors.auto.record import Record, inlined
from detectors.base import Floats
from detectors.compiled import short_kernel
from detectors.cusum.chart import step as page

HIGHER, LOWER, LOUDER, QUIETER, CORRELATION, SEASON = range(6)
FAMILIES, _EACH = 6, 4
_LARGEST_SEASON = 2.5  # over its root mean square

_SHIFTS = np.array([0.25, 0.5, 1.0, 2.0])  # of the mean, in standard deviations
_RATIOS = np.array([[1.5, 2.5, 4.0, 9.0], [1 / 1.5, 1 / 2.5, 1 / 5, 1 / 20]])  # of the variance
_CORRELATIONS = [0.5, -0.5, 0.5, -0.5]  # with the last score, and with the one before
# Of the season, in units of the noise. The last is a season that gives way to something else:
# it also expects the variance to triple.
_GAINS = [0.7, -0.5, -1.2, -1.4]
_TILT = np.array([_SHIFTS, -_SHIFTS, *(1 - 1 / _RATIOS) / 2, _CORRELATIONS, _GAINS])
_DRIFT = _TILT**2 / 2
_DRIFT[[LOUDER, QUIETER]] = np.log(_RATIOS) / 2
_RATE = _TILT**2 / 2  # nats that each chart gains a value once its change has come
_RATE[[LOUDER, QUIETER]] = (_RATIOS - 1 - np.log(_RATIOS)) / 2
# A step of one standard deviation and a broken season are the changes most worth finding early.
_FAVOUR = np.ones((FAMILIES, _EACH))
_FAVOUR[[HIGHER, LOWER], 2], _FAVOUR[SEASON, 3] = 1.1, 1.15
_RUNS, _THRESHOLDS = (20, 100, 1e3, 1e4, 1e5), (1.5, 3.0, 7.2, 10.3, 13.1)  # by simulation
_USUAL_SUM, _CHANCE = 3.1, 7.0  # the highest sum's mean on independent scores, and its scatter
_USUAL_SHIFT = 1.8
_STALE_SUM = 20.0  # one that got so far unheeded says only that the last fit was poor
_PER_EXCESS = 2.0  # what each nat over that adds to the threshold, as a share of it
_YOUNG_FIT = 15.0  # values; a fit to so few doubles it
_BLOCKS = 4  # sizes, 4 to 256 values, at which the scores' independence is checked


class Charts(Record):
    sums: Annotated[Floats, FAMILIES, _EACH]
    weights: Annotated[Floats, FAMILIES, _EACH]  # lower where the past belies the chart's theory
    last: float
    second: float
    # The mean of the highest sum over the stream's life: about 3 if the theory holds.
    count: float
    usual: float
    usual_shift: float  # the same of the charts for the mean alone, as they are weighted


@lru_cache(maxsize=64)
def threshold(false_alarm_every: float) -> float:
    """The sum at which the bank as a whole raises a false alarm this seldom."""
    run = math.log(false_alarm_every)
    # Past the simulated runs, each nat more makes false alarms e times as rare.
    return float(np.interp(run, np.log(_RUNS), _THRESHOLDS)) + max(run - math.log(_RUNS[-1]), 0)


@inlined
def excess(charts: Charts) -> float:
    """How much higher the sums have run than theory says, in nats."""
    return max(charts.usual - _USUAL_SUM - _CHANCE / math.sqrt(charts.count + 1), 0.0)


@inlined
def caution(charts: Charts, support: float, shifts_only: bool) -> float:
    """The factor on the threshold, for a forecast that rests on `support` values."""
    beyond = excess(charts)
    if shifts_only:
        beyond = min(beyond, 0.5 + 2 * max(charts.usual_shift - _USUAL_SHIFT, 0.0))
    return (1 + _YOUNG_FIT / max(support, 1)) * (1 + _PER_EXCESS * beyond)


@inlined
def step(charts: Charts, z: float, season: float) -> None:
    """Page's recursion for every chart. `season` is over its root mean square."""
    sums, season = charts.sums, min(max(season, -_LARGEST_SEASON), _LARGEST_SEASON)
    for k in range(_EACH):
        for family in (HIGHER, LOWER):
            sums[family, k] = page(sums[family, k], z, _TILT[family, k], _DRIFT[family, k])
        for family in (LOUDER, QUIETER):
            sums[family, k] = page(sums[family, k], z * z, _TILT[family, k], _DRIFT[family, k])
        earlier = charts.last if k < 2 else charts.second
        for family, other in ((CORRELATION, earlier), (SEASON, season * (k < _EACH - 1))):
            drift = _DRIFT[family, k] * other * other
            sums[family, k] = page(sums[family, k], z * other, _TILT[family, k], drift)
    if season:
        rest = z - _TILT[SEASON, -1] * season
        sums[SEASON, -1] = page(sums[SEASON, -1], z * z - rest * rest / 3, 0.5, math.log(3) / 2)
    charts.last, charts.second = z, charts.last


@short_kernel
def take_stock(charts: Charts) -> None:
    best = 0.0
    for family in range(FAMILIES):
        for k in range(_EACH):
            best = max(best, charts.sums[family, k])
    charts.count = min(charts.count + 1, 512)
    charts.usual += (min(best, _STALE_SUM) - charts.usual) / charts.count
    shift = max(highest(charts, HIGHER), highest(charts, LOWER))
    most = min(2 * max(charts.usual_shift, _USUAL_SHIFT), _STALE_SUM)  # or a drift hides itself
    charts.usual_shift += (min(shift, most) - charts.usual_shift) / charts.count


@inlined
def highest(charts: Charts, family: int) -> float:
    best = 0.0
    for k in range(_EACH):
        here = charts.sums[family, k] * charts.weights[family, k]
        best = here if here > best else best
    return best


@short_kernel
def weigh(charts: Charts, scores: Floats) -> float:
    """Discount each chart by how far past `scores` come in runs. Returns the worst discount."""
    z = np.empty(len(scores))
    for t in range(len(scores)):
        z[t] = min(max(scores[t], -LARGEST_SCORE), LARGEST_SCORE)
    level, noise, neighbours = (
        _dispersions(z),
        _dispersions(np.abs(z)),
        _dispersions(z[1:] * z[:-1]),
    )
    rough = min(math.sqrt(noise[1]), 2.0)  # in a rough spell every chart runs high
    for family, dispersions in enumerate((level, level, noise, noise, neighbours, neighbours)):
        for k in range(_EACH):
            # The block of about as many values as this chart needs
            place = min(max(math.log(8 / _RATE[family, k]) / math.log(4) - 1, 0.0), _BLOCKS - 1.001)
            low, high = dispersions[int(place)], dispersions[int(place) + 1]
            doubt = rough * (low + (place - int(place)) * (high - low))
            charts.weights[family, k] = _FAVOUR[family, k] / doubt
            charts.sums[family, k] *= charts.sums[family, k] < _STALE_SUM
    return float(max(level[2], noise[2]))


@short_kernel
def _dispersions(values: Floats) -> Floats:
    """By block size, how much more block sums vary than if the values were independent.

    It is 1 unless the excess is beyond chance, and then errs high.
    """
    sums, result = values.copy(), np.ones(_BLOCKS)
    centre = single = 0.0
    for value in values:
        centre += value / len(values)
    for t in range(len(values)):
        sums[t] -= centre
        single += sums[t] * sums[t] / len(values)
    dispersion = growth = 1.0
    blocks = len(values)
    for k in range(_BLOCKS):
        blocks //= 4
        total = 0.0
        for b in range(blocks):
            sums[b] = sums[4 * b] + sums[4 * b + 1] + sums[4 * b + 2] + sums[4 * b + 3]
            total += sums[b] * sums[b]
        if blocks >= 5 and single > 1e-12:
            ratio = total / (blocks - 1) / 4 ** (k + 1) / single
            error = math.sqrt(2 / (blocks - 1))
            # The cube root of a variance is close to normal (Wilson and Hilferty).
            sure = ratio > (1 + (3.3 if dispersion == 1 else 1.0) * error / 3) ** 3
            wider = max(ratio * (1 + error / 2), dispersion) if sure else dispersion
            growth, dispersion = wider / dispersion, wider
        else:  # too few blocks to measure: what grew so far goes on growing, more slowly
            growth = growth**0.3
            dispersion *= growth
        result[k] = dispersion
    return result
