"""Made-up streams with no fault: noise of many laws, seasons, habits and scheduled jobs."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from detectors.base import Floats
from training.data import MONDAY

HOUR, DAY = 3_600, 86_400
CADENCES = (0, 0, 0, 5, 15, 60, 60, 60, 300, 300, 600, 900, HOUR, 6 * HOUR, DAY)  # 0: no times


@dataclass
class Stream:
    cadence: int
    values: Floats
    noise: Floats  # the part of them that nothing could foresee
    learnt_by: int = 0  # the row from which it should raise nothing
    habit: float = 0.0  # the size of the bursts that it has always had
    bursts: bool = False  # those are brief
    news: list[range] = field(default_factory=list)
    unknown: list[range] = field(default_factory=list)

    @property
    def seconds(self) -> Floats:
        return (self.cadence or 300) * np.arange(float(len(self.values)))


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def any_noise(rng: Generator, n: int) -> Floats:
    gauss = rng.normal(size=n)
    laws: list[Callable[[], ArrayLike]] = [
        *[lambda: gauss] * 6,
        lambda: rng.uniform(-1.7, 1.7, n),
        lambda: rng.standard_t(rng.uniform(2.8, 7), n),
        lambda: rng.standard_t(rng.uniform(2.8, 7), n),
        lambda: rng.lognormal(0, rng.uniform(0.3, 1.1), n),
        lambda: rng.lognormal(0, rng.uniform(0.3, 1.1), n),
        lambda: rng.poisson(log_uniform(rng, 0.5, 30), n),
        lambda: rng.poisson(log_uniform(rng, 0.02, 0.5), n),
        lambda: (rng.random(n) < log_uniform(rng, 0.05, 0.4)) * rng.lognormal(0, 0.9, n),
        lambda: np.round(gauss * log_uniform(rng, 0.4, 3)),
        lambda: lfilter([1], [1, -rng.uniform(0.3, 0.97)], gauss),
        lambda: lfilter([1], [1, -rng.uniform(0.3, 0.97)], gauss),
        lambda: lfilter(np.ones(rng.integers(2, 11)), [1], gauss),  # a rate over a window
        lambda: np.zeros(n),
    ]
    return np.asarray(laws[rng.integers(len(laws))](), float)


def add_season(rng: Generator, stream: Stream, size: float) -> None:
    t, cadence = stream.seconds, stream.cadence or int(rng.choice([300, HOUR]))
    day, t = DAY / cadence, cadence * np.arange(float(len(t)))
    if rng.random() < 0.4 or not 20 < day < 2_000:
        period = log_uniform(rng, 4, 120)
        angle, stream.learnt_by = 2 * np.pi * t / cadence / period, int(5 * period + 60)
        shape = sum(
            rng.random() ** k * np.sin((k + 1) * angle + rng.random() * 6) for k in (0, 1, 2)
        )
    else:
        weekend = rng.uniform(0.2, 0.7) if day <= 288 and rng.random() < 0.5 else 1.0
        shape = 2 * np.exp(-(((t % DAY / HOUR - rng.uniform(10, 15)) / rng.uniform(3, 6)) ** 2))
        shape = shape * np.where(t // DAY % 7 >= 5, weekend, 1)
        stream.learnt_by = int(day * (2.6 if weekend == 1 else 20))
    if rng.random() < 0.4:  # the noise grows with the load
        stream.noise = stream.noise * (1 + log_uniform(rng, 0.3, 3) * (shape - np.min(shape)))
    stream.values = stream.noise + size * log_uniform(rng, 1, 60) * shape


def _add_busy_hours(rng: Generator, stream: Stream) -> None:
    """Only its noise, or the rate of its events, follows the time of day."""
    hours = (stream.seconds / HOUR + rng.uniform(0, 24)) % 24
    calm = log_uniform(rng, 0.05, 0.4)
    busy = np.clip(2 * np.sin(np.pi * hours / rng.uniform(8, 18)), calm, 1)
    sparse = np.mean(stream.noise == 0) > 0.5
    stream.noise = stream.noise * (rng.random(len(busy)) < busy if sparse else busy)
    stream.values, stream.learnt_by = stream.noise.copy(), 3 * DAY // stream.cadence


def _spells(rng: Generator, n: int, on: float, off: float, spread: float) -> Floats:
    lengths = np.resize([off, on], n) * rng.uniform(1 - spread, 1 + spread, n)
    ends = np.maximum(lengths.round(), 1).cumsum()
    return np.asarray(ends.searchsorted(np.arange(n), "right") % 2, float)


def _wear_out(rng: Generator, stream: Stream, running: Floats, on: float, off: float) -> None:
    """From some start on, a machine draws less, or hardly rests."""
    n = len(running)
    starts = np.flatnonzero(np.diff(running) > 0) + 1
    at = int(rng.choice(starts[len(starts) // 2 : -1]))
    if rng.random() < 0.5 or on + off > 120:
        stream.values[at:] -= running[at:] * stream.habit * rng.uniform(0.2, 0.6)
        within = 40 if on > 60 else int(1.5 * (on + off)) + 30
    else:
        longer = _spells(rng, n - at, on + 0.75 * off, 0.25 * off, 0.2)
        busy, idle = (np.resize(stream.values[running == state], n - at) for state in (1, 0))
        stream.values[at:], within = np.where(longer, busy, idle), 400
    stream.news.append(range(at, at + within))
    stream.unknown.append(range(at, n))


def _add_habit(rng: Generator, stream: Stream, size: float) -> None:
    """What it has done from the start."""
    n, size = len(stream.values), size * log_uniform(rng, 8, 150)
    stream.habit = size
    match rng.integers(5):
        case 0 | 1:  # a pump, or a compressor
            on = log_uniform(rng, 8, 220)
            off = on * log_uniform(rng, 0.6, 2.5)
            running = _spells(rng, n, on, off, rng.uniform(0.15, 0.7))
            quiet = rng.choice([0, 0.1, 1])
            stream.values = running * size + stream.values * np.maximum(running, quiet)
            stream.learnt_by = int(4 * (on + off))
            if n > 2.5 * stream.learnt_by and rng.random() < 0.6:
                _wear_out(rng, stream, running, on, off)
        case 2 | 3:  # slow runs
            every = log_uniform(rng, 3, 80)
            sizes = 1 + rng.uniform(0, 0.5) * rng.uniform(-1, 1, n)
            bursts = _spells(rng, n, rng.choice([1, 1, 2, 3]), every, 0.95)
            stream.values = stream.values + rng.choice([1, 1, -1]) * size * sizes * bursts
            stream.bursts = every > 10
            stream.learnt_by = int(4 * every + 20)
        case _:  # a heap and its collector
            every = log_uniform(rng, 12, 150)
            filled = rng.gamma(2, size / every / 2, n).cumsum()
            stream.values = stream.values / 4 + filled % size
            stream.learnt_by = int(4 * every + 20)


def _add_job(rng: Generator, stream: Stream, size: float) -> None:
    """One that keeps a schedule; and once it may not."""
    day, n = DAY // stream.cadence, len(stream.values)
    every = day * int(rng.choice([days for days in (1, 7, 28) if n > 5 * days * day] or [1]))
    lasts, late = int(log_uniform(rng, 1, max(day / 12, 2))), int(rng.choice([0, 0, day / 48]))
    size *= log_uniform(rng, 8, 100)
    starts = np.arange(rng.integers(day // 8, every), n, every)
    if every > 7 * day:  # on one day of each month
        months = np.datetime64("2025-01") + np.arange(n // day // 31)
        starts = (months.astype("M8[s]").astype(int) - MONDAY) // stream.cadence + starts[0] % (
            20 * day
        )
    for start in starts + rng.integers(-late, late + 1, len(starts)):
        stream.values[start : start + lasts] += size * rng.uniform(0.9, 1.1)
    if len(starts) > 4:
        stream.learnt_by = int(starts[4 if late else 2]) - late - 1
        stray = int(rng.choice(starts[4:]) - day * rng.uniform(0.2, 0.8))
        stream.values[stray : stray + lasts] += size
        stream.news.append(range(stray, stray + 3))
        stream.unknown.append(range(stray, stray + lasts + 24))
    else:
        stream.learnt_by = n
    stream.habit = size


def background(rng: Generator, n: int) -> Stream:
    noise = any_noise(rng, n)
    stream = Stream(int(rng.choice(CADENCES)), noise.copy(), noise)
    size = float(noise.std()) or 1.0
    kind = rng.integers(-1, 19) if n > 200 else 18
    if np.mean(noise == 0) > 0.8 and noise.any():  # its first events cannot be known for usual
        stream.unknown.append(range(np.flatnonzero(noise)[:3][-1] + 4))
    if kind < 3:
        add_season(rng, stream, size)
    elif kind < 8:
        _add_habit(rng, stream, size)
    elif kind < 10:
        stream.cadence = int(rng.choice([300, 600, 900, 1_800, HOUR]))
        _add_job(rng, stream, size)
    elif kind < 12:
        walk = rng.normal(0, size * log_uniform(rng, 0.05, 30), n)
        climb = size * log_uniform(rng, 0.002, 3) * np.arange(n)
        stream.values = noise + (walk.cumsum() if (walks := rng.random() < 0.5) else climb)
        stream.noise, stream.learnt_by = noise + 1.3 * walk * walks, 100
    elif kind < 14:
        stream.cadence = int(rng.choice([300, 600, 900, 1_800]))
        _add_busy_hours(rng, stream)
    return stream
