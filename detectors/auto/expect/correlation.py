"""What the last few values say about the next (an autoregression)."""

import math

import numpy as np

from detectors.auto import robust
from detectors.base import Floats
from detectors.compiled import kernel

_MOST_FITTED = 16
_PATIENCE = 3  # lags tried beyond the best so far
# Dickey and Fuller's statistic must pass this before a stream counts as returning to its level.
_RETURNS = 4.0


@kernel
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


@kernel
def whiten(values: Floats, weights: Floats) -> Floats:
    """What `weights` fail to predict. NaN where a value or one of its lags is missing."""
    errors = values.copy()
    errors[: len(weights)] = np.nan
    for k in range(min(len(weights), len(values))):
        later, weight = errors[k + 1 :], weights[k]
        for t in range(len(later)):
            later[t] -= weight * values[t]
    return errors


def spectrum(weights: Floats, frequencies: Floats) -> Floats:
    """The power, at each frequency in cycles a value, of this process with unit innovations."""
    response = np.ones(len(frequencies), complex)
    if len(weights):
        turn = np.exp(-2j * np.pi * frequencies)
        response -= turn * np.polyval(weights[::-1], turn)
    return np.asarray(1 / np.maximum(response.real**2 + response.imag**2, 1e-12))


def errors(values: Floats, weights: Floats) -> Floats:
    """Like `whiten`, but a missing lag is taken to equal the value before it."""
    if not len(weights):
        return values.copy()
    known = robust.filled(values)
    lead = np.full(len(weights), robust.mean(values[:4]))
    result = whiten(np.concatenate((lead, known)), weights)[len(weights) :]
    result[values != values] = result[0] = np.nan
    return result


def _smoothers() -> list[Floats]:
    """Lag weights that follow a drifting level through noise, or a drifting slope."""
    found = []
    for window in (8, 16, 32):
        lag = np.arange(1.0, window + 1)
        fading = (1 - 3.5 / window) ** lag
        found.append(fading / fading.sum())
        fading = window + 1 - lag
        first, second = (fading * lag).sum(), (fading * lag * lag).sum()
        straight = fading * (second - first * lag)
        found.append(straight / straight.sum())
    return found


_SMOOTHERS = _smoothers()


def fit(values: Floats) -> tuple[Floats, bool]:
    """Lag weights for `values`, and whether they wander with no level to return to."""
    tame = robust.tamed(values)
    tame = tame - robust.mean(tame)
    if robust.deviation(tame) <= 1e-6 * robust.deviation(values):
        return np.zeros(0), False
    weights, wanders = _autoregression(values, tame)
    seen = robust.count(values)
    if weights.sum() > 0.3 or _drifts(tame):
        size = robust.deviation(errors(tame, weights)) * math.exp((2 * len(weights) - 3) / seen)
        for smoother in _SMOOTHERS:
            if (
                len(smoother) <= seen / 2
                and (ours := robust.deviation(errors(tame, smoother))) < size
            ):
                size, weights, wanders = ours, smoother, True
    return weights, wanders


def _drifts(values: Floats) -> bool:
    blocks = np.where(values == values, values, 0.0)[len(values) % 16 :].reshape(-1, 16).sum(axis=1)
    return bool(len(blocks) > 2 and (blocks * blocks).mean() > 1.4 * 16 * robust.mean(values**2))


def _autoregression(values: Floats, tame: Floats) -> tuple[Floats, bool]:
    """In doubt it is a random walk: the opposite mistake takes every stroll for a change."""
    weights = burg(tame, _MOST_FITTED)
    if not len(weights):
        return weights, False
    rest = whiten(tame, weights)
    pull = 1 - float(weights.sum())
    noise, size = robust.spread(rest), robust.spread(tame)
    if pull < 0.6 and pull * size * math.sqrt(robust.count(rest)) < _RETURNS * noise:
        steps = robust.tamed(np.diff(values))
        of_steps = burg(steps - robust.mean(steps), _MOST_FITTED - 1)
        return np.diff(np.concatenate(([-1.0], of_steps, [0.0]))), True
    # Two large values that happen to be neighbours are no correlation.
    if _typical_size(rest) >= _typical_size(tame) and robust.count(rest) < 1_000:
        return weights[:0], False
    return weights, False


def _typical_size(values: Floats) -> float:
    return robust.mean(np.abs(values - robust.median(values)))
