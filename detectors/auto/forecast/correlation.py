"""What the last few values say about the next (an autoregression)."""

import cmath
import math

import numpy as np

from detectors.auto import robust
from detectors.base import Floats
from detectors.compiled import reduction, short_kernel

_MOST_FITTED = 16
_WINDOWS = (8, 16, 32)  # of the smoothers
_TAMED = 0.02  # the share of values on either side that may be pulled in
_PATIENCE = 3  # lags tried beyond the best so far
# Dickey and Fuller's statistic must pass this before a stream counts as returning to its level.
_RETURNS = 4.0


@reduction
def burg(values: Floats, most: int) -> Floats:
    """The weights of lags 1, 2, … by Burg's method, as many as earn their place."""
    forward, backward = values.copy(), values.copy()
    weights, best = np.zeros(most), np.zeros(0)
    price = math.log(len(values) + 1) + 3
    gain = best_gain = 0.0
    for lag in range(1, most + 1):
        cross, power, seen = 0.0, 0.0, 0
        ahead, behind = forward[lag:], backward[: len(values) - lag]
        for t in range(len(ahead)):
            product = ahead[t] * behind[t]
            if product == product:
                cross += product
                power += ahead[t] * ahead[t] + behind[t] * behind[t]
                seen += 1
        if power <= 0 or seen < 5 * lag + 5:
            break
        reflection = min(max(2 * cross / power, -0.999999), 0.999999)
        old = weights.copy()
        for k in range(lag - 1):
            weights[k] -= reflection * old[lag - 2 - k]
        weights[lag - 1] = reflection
        gain -= seen * math.log(1 - reflection * reflection) + price
        if gain > best_gain:
            best, best_gain = weights[:lag].copy(), gain
        elif lag - len(best) >= _PATIENCE:
            break
        for t in range(len(ahead)):
            ahead[t], behind[t] = (
                ahead[t] - reflection * behind[t],
                behind[t] - reflection * ahead[t],
            )
    return best


@short_kernel
def whiten(values: Floats, weights: Floats) -> Floats:
    """What `weights` fail to predict. NaN where a value or one of its lags is missing."""
    errors = values.copy()
    for k in range(min(len(weights), len(values))):
        errors[k] = np.nan
        later, weight = errors[k + 1 :], weights[k]
        for t in range(len(later)):
            later[t] -= weight * values[t]
    return errors


@short_kernel
def spectrum(weights: Floats, frequencies: Floats) -> Floats:
    """The power, at each frequency in cycles a value, of this process with unit innovations."""
    power = np.empty(len(frequencies))
    for k in range(len(power)):
        turn, passed = cmath.exp(-2j * math.pi * frequencies[k]), 0j
        for weight in weights[::-1]:
            passed = (passed + weight) * turn
        power[k] = 1 / max((1 - passed.real) ** 2 + passed.imag**2, 1e-12)
    return power


@short_kernel
def errors(values: Floats, weights: Floats) -> Floats:
    """Like `whiten`, but a missing lag is taken to equal the value before it."""
    lags, last = len(weights), robust.mean(values[:4])
    known = np.empty(lags + len(values))
    for t in range(len(known)):
        last = known[t] = (
            values[t - lags] if t >= lags and values[t - lags] == values[t - lags] else last
        )
    result = whiten(known, weights)[lags:]
    for t in range(len(result)):
        result[t] = result[t] if values[t] == values[t] else np.nan
    if lags:
        result[:1] = np.nan  # there may be no values
    return result


def _smoothers() -> Floats:
    """Lag weights that follow a drifting level through noise, or a drifting slope."""
    found = np.zeros((len(_WINDOWS), 2, max(_WINDOWS)))
    for k, window in enumerate(_WINDOWS):
        lag = np.arange(1.0, window + 1)
        fading, weight = (1 - 3.5 / window) ** lag, window + 1 - lag
        straight = weight * ((weight * lag * lag).sum() - (weight * lag).sum() * lag)
        found[k, :, :window] = fading / fading.sum(), straight / straight.sum()
    return found


_SMOOTHERS = _smoothers()


@short_kernel
def fit(values: Floats) -> tuple[Floats, bool]:
    """Lag weights for `values`, and whether they wander with no level to return to."""
    tame = robust.centred(robust.tamed(values, _TAMED))
    if robust.deviation(tame) <= 1e-6 * robust.deviation(values):
        return np.zeros(0), False
    weights, wanders = _autoregression(values, tame)
    seen = robust.count(values)
    if _total(weights) > 0.3 or _drifts(tame):
        size = robust.deviation(errors(tame, weights)) * math.exp((2 * len(weights) - 3) / seen)
        for k in range(len(_WINDOWS)):
            for kind in range(2 * (_WINDOWS[k] <= seen / 2)):
                smoother = _SMOOTHERS[k, kind, : _WINDOWS[k]].copy()
                ours = robust.deviation(errors(tame, smoother))
                if ours < size:
                    size, weights, wanders = ours, smoother, True
                elif ours > 1.25 * size:  # a longer window would lag further still
                    return weights, wanders
    return weights, wanders


@short_kernel
def _total(values: Floats) -> float:
    return robust.mean(values) * robust.count(values)


@short_kernel
def _drifts(values: Floats) -> bool:
    blocks, squares = len(values) // 16, 0.0
    for block in range(blocks):
        squares += _total(values[16 * block : 16 * block + 16]) ** 2
    return blocks > 2 and squares / blocks > 1.4 * 16 * robust.deviation(values) ** 2


@short_kernel
def _autoregression(values: Floats, tame: Floats) -> tuple[Floats, bool]:
    """In doubt it is a random walk: the opposite mistake takes every stroll for a change."""
    weights = burg(tame, _MOST_FITTED)
    if not len(weights):
        return weights, False
    rest, pull = whiten(tame, weights), 1 - _total(weights)
    noise, size = robust.spread(rest), robust.spread(tame)
    if pull < 0.6 and pull * size * math.sqrt(robust.count(rest)) < _RETURNS * noise:
        steps = whiten(values, np.zeros(1))
        for t in range(1, len(values)):
            steps[t] -= values[t - 1]
        of_steps = burg(robust.centred(robust.tamed(steps, _TAMED)), _MOST_FITTED - 1)
        weights = np.zeros(len(of_steps) + 1)
        weights[0] = 1.0
        for k in range(len(of_steps)):
            weights[k], weights[k + 1] = weights[k] + of_steps[k], -of_steps[k]
        return weights, True
    # Two large values that happen to be neighbours are no correlation.
    if noise >= size and robust.count(rest) < 1_000:
        return np.zeros(0), False
    return weights, False
