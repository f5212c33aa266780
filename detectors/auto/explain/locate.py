"""For each kind of change, the start that best explains the latest errors."""

import math
from typing import NamedTuple

import numpy as np

from detectors.auto.explain.finding import SUDDEN
from detectors.base import ChangeType, Floats
from detectors.compiled import short_kernel

# What each explanation must gain, in nats, to be preferred to a plain step.
_PRICE: dict[ChangeType, float] = {"level": 0.0, "trend": 0.7, "variance": 0.0, "pattern": 1.0}
_PER_PARAMETER = 1.5
_SUDDEN_RAMP = 4.0  # nats by which a ramp of a few values must beat a step
_OWN_NOISE = 3.2
_BESIDE_NOISE = 0.04  # of a great change of noise: a slight one of correlation is not the news
_LEAST_VARIANCE = 0.02


class Explanation(NamedTuple):
    gain: float  # in log likelihood over "no change", less its price
    type: ChangeType
    age: int  # values since the change, the newest too


def shifts(errors: Floats, weights: Floats, side: float, youngest: int) -> list[Explanation]:
    """A step and a ramp, as the lags' `weights` would pass them on to standardised `errors`."""
    step, ramp = _shift_gains(errors, weights, side)
    step[len(step) - youngest :] = ramp[len(ramp) - youngest :] = -1e9
    level, trend = _best("level", step), _best("trend", ramp)
    # A few noisy values after a step often seem to climb.
    if trend.age <= 2 * SUDDEN and 0 < trend.gain - level.gain < _SUDDEN_RAMP:
        return [level._replace(gain=trend.gain), trend._replace(gain=level.gain)]
    return [level, trend]


def noise(errors: Floats) -> Explanation:
    return _best("variance", _noise_gains(errors))


def pattern(errors: Floats, seasons: list[Floats], rival: float) -> Explanation:
    """New lag weights, a season of another size or phase, or both. `rival`: the noise's gain."""
    columns = np.zeros((2 + len(seasons), len(errors)))
    columns[0, 1:], columns[1, 2:] = errors[:-1], errors[:-2]
    gains = _regression_gains(errors, columns[:2])
    if seasons:
        columns[2:] = seasons
        gains = np.maximum(gains, _regression_gains(errors, columns[[2, 3, 0, 1]]))
    return _best("pattern", gains - _BESIDE_NOISE * max(rival, 0.0) * (not seasons))


def _best(kind: ChangeType, gains: Floats) -> Explanation:
    gain, start = _median_start(gains)
    return Explanation(gain - _PRICE[kind], kind, len(gains) - start)


@short_kernel
def _median_start(gains: Floats) -> tuple[float, int]:
    """The median of the likelihood over starts misses by less than its peak does."""
    best, total = gains[0], 0.0
    for gain in gains:
        best = max(best, gain)
    for gain in gains:
        total += math.exp(gain - best)
    below = 0.0
    for start in range(len(gains)):
        below += math.exp(gains[start] - best)
        if below >= total / 2:
            break
    return best, start


@short_kernel
def _with_own_noise(rest: float, total: float, count: int) -> float:
    variance = max((rest + 1) / (count + 1), _LEAST_VARIANCE)
    return (total - rest / variance - count * math.log(variance)) / 2


@short_kernel
def _gain(explained: float, total: float, count: int) -> float:
    """The log likelihood ratio of a fit, with the old noise or, at a price, with its own."""
    rest = max(total - explained, 1e-12 * total)
    return max((total - rest) / 2, _with_own_noise(rest, total, count) - _OWN_NOISE)


@short_kernel
def _shift_gains(errors: Floats, weights: Floats, side: float) -> tuple[Floats, Floats]:
    """By start. `side` is the direction that they must have, or 0 for either."""
    length = len(errors)
    steps, ramps = np.zeros(length), np.zeros(length)
    step = ramp = total = step_norm = ramp_norm = climb = 0.0
    response = 1.0
    for age in range(length):
        t = length - 1 - age
        step += errors[t]
        for k in range(min(len(weights), age)):
            step -= weights[k] * errors[t + 1 + k]
        ramp += step
        total += errors[t] * errors[t]
        response -= weights[age - 1] if 0 < age <= len(weights) else 0.0
        climb += response
        step_norm, ramp_norm = step_norm + response * response, ramp_norm + climb * climb
        steps[t] = _gain(step * step / step_norm * (step * side >= 0), total, age + 1)
        ramps[t] = _gain(ramp * ramp / ramp_norm * (ramp * side >= 0) * (age > 1), total, age + 1)
    return steps, ramps


@short_kernel
def _regression_gains(errors: Floats, columns: Floats) -> Floats:
    """By start, the gain from multiples of the first few `columns` from there on."""
    width, length = columns.shape
    sums, work = np.zeros((width, width + 1)), np.zeros((width, width + 1))
    gains, total = np.full(length, -np.inf), 0.0
    for t in range(length - 1, -1, -1):
        total += errors[t] * errors[t]
        for a in range(width):
            for b in range(width + 1):
                sums[a, b] += columns[a, t] * (columns[b, t] if b < width else errors[t])
                work[a, b] = sums[a, b]
        explained = 0.0
        for a in range(width):  # Gaussian elimination
            if work[a, a] > 1e-9 * sums[a, a] and length - t > 2 * (a + 1):
                explained += work[a, width] ** 2 / work[a, a]
                for b in range(a + 1, width):
                    factor = work[b, a] / work[a, a]
                    for c in range(a, width + 1):
                        work[b, c] -= factor * work[a, c]
            gains[t] = max(gains[t], _gain(explained, total, length - t) - _PER_PARAMETER * a)
    return gains


@short_kernel
def _noise_gains(errors: Floats) -> Floats:
    gains, total = np.zeros(len(errors)), 0.0
    for count in range(1, len(errors) + 1):
        total += errors[-count] ** 2
        gains[-count] = _with_own_noise(total, total, count)
    return gains
