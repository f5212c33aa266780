"""The profile of a season whose period is known."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detectors.auto import robust
from detectors.auto.forecast import correlation
from detectors.auto.record import Singles
from detectors.base import Floats
from detectors.compiled import short_kernel

_NEIGHBOURS = 8  # harmonics judged together


@dataclass(frozen=True, slots=True)
class Season:
    """One cycle, in equal bins. The value that comes next falls on bin 0."""

    period: float
    profile: Singles
    freedom: float  # how many numbers were in effect fitted
    harmonics: Floats  # the power kept at 0, 1, 2, … cycles a period

    def past(self, length: int) -> Floats:
        return render(self.profile, self.period, -float(length), length)


@short_kernel
def render(profile: Singles, period: float, first: float, length: int) -> Floats:
    """The profile at times `first`, `first` + 1, …, with straight lines between its bins."""
    bins = len(profile)
    step = bins / period
    phase = (first * step) % bins
    values, t = np.empty(length), 0
    while t < length:  # by cycles, so that no phase waits for the test of the last
        while t < length and phase < bins:
            at = int(phase)
            here = float(profile[at])
            values[t] = here + (phase - at) * (profile[at + 1 if at + 1 < bins else 0] - here)
            t, phase = t + 1, phase + step
        phase -= bins
    return values


@short_kernel
def fold(values: Floats, period: float, bins: int) -> tuple[Floats, Floats]:
    """The sum and the count of the values nearest to each bin. The last value is at time −1."""
    sums, counts = np.zeros(bins), np.zeros(bins)
    step = bins / period
    phase, t = (0.5 - len(values) * step) % bins, 0
    while t < len(values):
        while t < len(values) and phase < bins:
            if values[t] == values[t]:
                sums[int(phase)] += values[t]
                counts[int(phase)] += 1
            t, phase = t + 1, phase + step
        phase -= bins
    return sums, counts


def fit(values: Floats, period: float, floor: float) -> Season:
    """The average cycle of `values`, less whatever in it could be noise."""
    seen = robust.count(values)
    values = robust.centred(values)
    whole = period.is_integer()
    waves, raw = (_whole_cycle if whole else _fractional_cycle)(values, period)
    left = values - render(raw, period, -float(len(values)), len(values))
    rest = robust.tamed(left, 0.002)
    weights = correlation.burg(rest, 4)
    errors = correlation.whiten(rest, weights)
    variance = max(robust.mean(errors * errors) / max(1 - period / seen, 0.2), floor**2)
    harmonic = np.arange(len(waves))
    power = waves.real**2 + waves.imag**2
    noise = variance / seen * correlation.spectrum(weights, harmonic / period)
    keep = _worth_keeping(power / noise, period)
    profile = np.fft.irfft(waves * keep, len(raw)) * len(raw)
    freedom = 2 * float(keep.sum())
    if whole and period > 12:
        cell = variance * period / seen  # the variance of one bin's mean
        thresholds = cell * _noisiness(left, period)
        raw64 = raw.astype(float)
        flat = np.full(len(raw), robust.median(raw64))
        risk, profile, freedom = _with_sharp_bins(raw64, profile, freedom, cell, thresholds)
        sparse = _with_sharp_bins(raw64, flat, 0.0, cell, thresholds)
        if sparse[0] < risk:
            (_, profile, freedom), keep = sparse, np.ones(len(keep))
    return Season(period, profile.astype(np.float32), freedom, power * keep)


def _noisiness(rest: Floats, period: float) -> Floats:
    """For each bin, how much noisier than the average it or its surroundings are; at least 1."""
    sums, counts = fold(rest * rest, period, int(period))
    own = sums / np.maximum(counts, 1)
    around = np.convolve(np.concatenate((own[-6:], own, own[:6])), np.ones(13) / 13, "valid")
    return np.asarray(np.maximum(np.maximum(own, around) / max(own.mean(), 1e-300), 1))


def _with_sharp_bins(
    raw: Floats, smooth: Floats, freedom: float, cell: float, thresholds: Floats
) -> tuple[float, Floats, float]:
    """Put back the bins that `smooth` misses by far, such as an edge or a job run once a cycle.

    Returns Mallows' estimate of the error, the profile and its degrees of freedom.
    """
    sharp = (raw - smooth) ** 2 > thresholds * (2 * math.log(len(raw)) + 5)
    profile = np.where(sharp, raw, smooth)
    freedom += 3.0 * int(sharp.sum())
    return (
        float(((raw - profile) ** 2).sum()) + 2 * cell * freedom,
        profile - profile.mean(),
        freedom,
    )


def _whole_cycle(values: Floats, period: float) -> tuple[NDArray[np.complex128], Singles]:
    sums, counts = fold(values, period, int(period))
    means = sums / np.maximum(counts, 1)
    if not counts.all():
        known = np.flatnonzero(counts)
        means = np.interp(np.arange(period), known, means[known], period=period)
    means -= means.mean()
    return np.fft.rfft(means) / period, means.astype(np.float32)


def _fractional_cycle(values: Floats, period: float) -> tuple[NDArray[np.complex128], Singles]:
    bins = max(min(max(256, 1 << int(4 * period).bit_length()), 2_048), int(period) + 1)
    # A harmonic too near half the sampling rate cannot be told from its own alias.
    top = max(1, int(period * (0.5 - 0.5 / len(values))))
    waves, rest = np.zeros(top + 1, complex), values
    seen = robust.count(values)
    for last in (False, False, True):  # the harmonics are only nearly orthogonal
        waves[1:] += np.fft.rfft(fold(rest, period, bins)[0])[1 : top + 1] / seen
        profile = (np.fft.irfft(waves, bins) * bins).astype(np.float32)
        if not last:
            rest = robust.centred(
                values - render(profile, period, -float(len(values)), len(values))
            )
    return waves, profile


@short_kernel
def _worth_keeping(ratios: Floats, period: float) -> Floats:
    """Wiener's weight for each harmonic that stands out of the noise, alone or with others."""
    keep = np.zeros(len(ratios))
    alone = math.log(len(ratios)) + 2.5
    for k in range(1, len(ratios)):
        if ratios[k] > min(alone, 2.5 + 2 * math.log(k)):
            keep[k] = 1 - 1 / ratios[k]
            continue
        # In a week, the harmonics of the day have only each other for neighbours.
        stride = 7 if period % 7 == 0 and period > 100 and k % 7 == 0 else 1
        total, seen = 0.0, 0
        for near in range(k - _NEIGHBOURS * stride, k + _NEIGHBOURS * stride + 1, stride):
            if 0 < near < len(ratios):
                total += min(ratios[near], alone)
                seen += 1
        if total > seen + 3.5 * math.sqrt(seen):
            keep[k] = 1 - seen / total
    return keep
