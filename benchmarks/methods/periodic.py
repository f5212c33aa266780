"""Generated periodic series for the shape and forecast benchmarks. One period a row."""

import numpy as np
from scipy.signal import lfilter


def bump(phase, at, width):
    return np.exp((np.cos(2 * np.pi * (phase - at)) - 1) / (2 * np.pi * width) ** 2)


def weekday(phase):
    """A morning and an evening peak, about 10 high."""
    return 8 * bump(phase, 0.35, 0.07) + 10 * bump(phase, 0.75, 0.09)


def weekend(phase):
    return 7 * bump(phase, 0.6, 0.15)


def correlated(rng, size, memory):
    """An autoregression of unit variance."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=size))


def _bursts(rng, clean):
    loudness = np.exp(0.7 * correlated(rng, len(clean), 0.9))
    return loudness[:, None] * rng.normal(size=clean.shape)


def _holes(rng, clean):
    noise = np.where(rng.random(clean.shape) < 0.1, np.nan, rng.normal(size=clean.shape))
    nights_lost = correlated(rng, len(clean), 0.9) > 0.5
    noise[nights_lost, : clean.shape[1] * 2 // 5] = np.nan
    return noise


NOISES = {
    "normal": lambda rng, clean: rng.normal(size=clean.shape),
    "t3": lambda rng, clean: rng.standard_t(3, clean.shape),
    "cauchy": lambda rng, clean: rng.standard_cauchy(clean.shape),
    "lognormal": lambda rng, clean: rng.lognormal(size=clean.shape),
    "counts": lambda rng, clean: rng.poisson(clean) - clean,
    "sparse": lambda rng, clean: rng.poisson(clean / 30) - clean,
    "ar0.9": lambda rng, clean: correlated(rng, clean.size, 0.9).reshape(clean.shape),
    "walk": lambda rng, clean: rng.normal(0, 0.3, clean.size).cumsum().reshape(clean.shape),
    "bursts": _bursts,
    "holes": _holes,
}


def series(rng, periods, period, noise="normal", weekends=False, wander=None, profile=weekday):
    """`wander` names a transform whose parameters drift from period to period."""
    phase = np.tile((np.arange(period) + 0.5) / period, (periods, 1))
    level, other, third = (correlated(rng, periods, 0.9)[:, None] for _ in range(3))
    if wander == "time_stretch":
        phase = 0.5 + (phase - 0.5) * np.exp(0.05 * third)
    if wander in ("time_shift", "time_stretch"):
        phase = phase - 0.04 * other
    off = (np.arange(periods) % 7 >= 5)[:, None] & weekends
    clean = np.where(off, weekend(phase), profile(phase))
    if wander == "shift_scale":
        clean = clean * np.exp(0.3 * other)
    values = clean + NOISES[noise](rng, clean)
    if wander == "polynomial":
        values += 5 * other * phase
    if wander == "power":
        return np.exp(0.3 * level) * (20 + values) ** np.exp(0.2 * other)
    return values + (100 + 5 * level if wander else 0)
