"""Periods worth trying: from the spectrum, the autocorrelation and, early on, SSA."""

import math

import numpy as np

from detectors.auto import robust
from detectors.auto.forecast import correlation
from detectors.base import Floats
from detectors.compiled import short_kernel
from detectors.ssa import subspace

_CLEAR_RISE = 0.35
_SHORT = 100  # values; with fewer, a spectral peak is too broad to stand out


def of(values: Floats, longest: float, floor: float, correlated: bool) -> list[float]:
    """Periods up to about `longest` that may be hidden in `values`, the sharpest first."""
    length = len(values)
    rest = robust.centred(robust.tamed(values, 0.001))
    size = 1 << (2 * length - 1).bit_length()
    # One lag takes out the wandering, and unlike more cannot take out a season.
    white = correlation.whiten(rest, correlation.burg(rest, 1).clip(0))
    power = _power(white, size)
    if longest < 2 or robust.spread(rest) <= floor or not power.any():
        return []
    ratios = _over_background(power, size / length)
    found = []
    first = math.ceil(size / longest)
    peak = first + int(ratios[first:].argmax())
    if ratios[peak] > math.log(length) + 2:
        found.append(_sharpen(ratios, size / peak, 0.5 * size / peak / length, length))
    lag, strength = _best_echo(np.fft.irfft(power)[: int(longest) + 1], length)
    if strength > math.sqrt(2 * math.log(length)) + 0.7:
        found.append(_sharpen(ratios, float(lag), 0.6 / lag, length))
    if len(found) == 2 and abs(found[0] - found[1]) * length < 0.2 * found[0] ** 2:
        found.pop(0)
    if not found and correlated and length < _SHORT:
        found = _by_esprit(rest)
    return [_nearly_whole(period, length) for period in found]


def repeats(values: Floats, longest: float) -> bool:
    """A quick look: whether the autocorrelation, having fallen, clearly rises again."""
    tame = robust.centred(robust.tamed(values, 0.005))
    lags = int(longest) + 2
    echoes = np.fft.irfft(_power(tame, 1 << (len(tame) + lags).bit_length()))[:lags]
    clear = (_CLEAR_RISE + 3 / math.sqrt(len(values))) * echoes[0]
    return bool((echoes > np.minimum.accumulate(echoes) + clear).any())


def _power(values: Floats, size: int) -> Floats:
    """The periodogram, with zeros for missing values and as padding up to `size`."""
    waves = np.fft.rfft(robust.zeroed(values), size)
    return waves.real**2 + waves.imag**2


def _by_esprit(values: Floats) -> list[float]:
    """The period of the leading pair of SSA components, if they are an oscillation."""
    covariance = subspace.lag_covariance(robust.zeroed(values), len(values) // 3)
    frequency = float(subspace.esprit(subspace.leading_basis(covariance, 2)).max())
    # Rounded, since the last digits of linear algebra can differ from one run to the next.
    return [round(1 / frequency, 2)] if frequency > 0.01 else []


def _nearly_whole(period: float, length: int) -> float:
    return float(round(period)) if abs(round(period) - period) * length < 0.4 * period else period


@short_kernel
def _over_background(power: Floats, padding: float) -> Floats:
    """Each power over that of its surroundings, taken as a geometric mean to ignore peaks."""
    group = max(1, int(padding))
    groups = (len(power) + group - 1) // group
    least = 1e-9 * power.max()
    logs = np.zeros(groups + 1)
    for k in range(groups):
        logs[k + 1] = logs[k] + math.log(power[k * group] + least)
    ratios, background = np.zeros(len(power)), 1.0
    for k in range(1, len(power)):
        if k % 8 == 1:
            reach = 12 + k // group // 4
            low, high = max(1, k // group - reach), min(groups, k // group + reach + 1)
            background = math.exp((logs[high] - logs[low]) / (high - low) + np.euler_gamma)
        ratios[k] = power[k] / background
    return ratios


@short_kernel
def _best_echo(echoes: Floats, length: int) -> tuple[int, float]:
    """The lag at which the stream is most like itself, and by how many standard errors."""
    lag = 1
    while lag < len(echoes) and echoes[lag] > 0:  # mere smoothness
        lag += 1
    best, strength = 0, 0.0
    for k in range(max(lag, 2), len(echoes)):
        here = echoes[k] / echoes[0] * length / math.sqrt(length - k)
        if here > strength * 1.05 or (here > strength and k == best + 1):
            best, strength = k, here
    return best, strength


@short_kernel
def _sharpen(ratios: Floats, period: float, width: float, length: int) -> float:
    """The period, within a share `width` of this one, whose harmonics hold the most power."""
    size = 2 * (len(ratios) - 1)
    harmonics = max(1, min(int(period / 2), 48))
    step = period / (6 * length * harmonics)
    best, most = period, 0.0
    for move in range(-int(width / step), int(width / step) + 1):
        base, total = size / period * (1 + move * step), 0.0
        for k in range(1, harmonics + 1):
            at = int(k * base + 0.5)
            if 0 < at < len(ratios) - 1:
                off, left, right = k * base - at, ratios[at - 1], ratios[at + 1]
                curve = left + right - 2 * ratios[at]
                total += max(ratios[at] + off * (right - left + off * curve) / 2 - 2, 0.0)
        if total > most:
            best, most = size / base, total
    return best
