"""Made-up streams of many kinds, which either stay as they are or have plain faults."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from detectors.base import Floats
from training.data import MONDAY
from training.examples import Example

HOUR, DAY = 3_600, 86_400
_CADENCES = (0, 0, 0, 5, 15, 60, 60, 60, 300, 300, 600, 900, HOUR, 6 * HOUR, DAY)  # 0: no times
_SHORTEST_PAST = 10
# The shares of a spike, of outages (five times), a freeze, more noise, a ramp, and a small step.
_FAULTS = (0.22, *[0.066] * 5, 0.08, 0.07, 0.13, 0.17)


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


def _between(rng: Generator, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _noise(rng: Generator, n: int) -> Floats:
    gauss = rng.normal(size=n)
    laws: list[Callable[[], ArrayLike]] = [
        *[lambda: gauss] * 6,
        lambda: rng.uniform(-1.7, 1.7, n),
        lambda: rng.standard_t(rng.uniform(2.8, 7), n),
        lambda: rng.standard_t(rng.uniform(2.8, 7), n),
        lambda: rng.lognormal(0, rng.uniform(0.3, 1.1), n),
        lambda: rng.lognormal(0, rng.uniform(0.3, 1.1), n),
        lambda: rng.poisson(_between(rng, 0.5, 30), n),
        lambda: rng.poisson(_between(rng, 0.02, 0.5), n),
        lambda: (rng.random(n) < _between(rng, 0.05, 0.4)) * rng.lognormal(0, 0.9, n),
        lambda: np.round(gauss * _between(rng, 0.4, 3)),
        lambda: lfilter([1], [1, -rng.uniform(0.3, 0.97)], gauss),
        lambda: lfilter([1], [1, -rng.uniform(0.3, 0.97)], gauss),
        lambda: np.zeros(n),
    ]
    return np.asarray(laws[rng.integers(len(laws))](), float)


def _add_season(rng: Generator, stream: Stream, size: float) -> None:
    t, cadence = stream.seconds, stream.cadence or int(rng.choice([300, HOUR]))
    day, t = DAY / cadence, cadence * np.arange(float(len(t)))
    if rng.random() < 0.4 or not 20 < day < 2_000:
        period = _between(rng, 4, 120)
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
        stream.noise = stream.noise * (1 + _between(rng, 0.3, 3) * (shape - np.min(shape)))
    stream.values = stream.noise + size * _between(rng, 1, 60) * shape


def _add_busy_hours(rng: Generator, stream: Stream) -> None:
    """Only its noise, or the rate of its events, follows the time of day."""
    hours = (stream.seconds / HOUR + rng.uniform(0, 24)) % 24
    calm = _between(rng, 0.05, 0.4)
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
    n, size = len(stream.values), size * _between(rng, 8, 150)
    stream.habit = size
    match rng.integers(5):
        case 0 | 1:  # a pump, or a compressor
            on = _between(rng, 8, 220)
            off = on * _between(rng, 0.6, 2.5)
            running = _spells(rng, n, on, off, rng.uniform(0.15, 0.7))
            quiet = rng.choice([0, 0.1, 1])
            stream.values = running * size + stream.values * np.maximum(running, quiet)
            stream.learnt_by = int(4 * (on + off))
            if n > 2.5 * stream.learnt_by and rng.random() < 0.6:
                _wear_out(rng, stream, running, on, off)
        case 2 | 3:  # slow runs
            every = _between(rng, 3, 80)
            sizes = 1 + rng.uniform(0, 0.5) * rng.uniform(-1, 1, n)
            bursts = _spells(rng, n, rng.choice([1, 1, 2, 3]), every, 0.95)
            stream.values = stream.values + rng.choice([1, 1, -1]) * size * sizes * bursts
            stream.bursts = every > 10
            stream.learnt_by = int(4 * every + 20)
        case _:  # a heap and its collector
            every = _between(rng, 12, 150)
            filled = rng.gamma(2, size / every / 2, n).cumsum()
            stream.values = stream.values / 4 + filled % size
            stream.learnt_by = int(4 * every + 20)


def _add_job(rng: Generator, stream: Stream, size: float) -> None:
    """One that keeps a schedule; and once it may not."""
    day, n = DAY // stream.cadence, len(stream.values)
    every = day * int(rng.choice([days for days in (1, 7, 28) if n > 5 * days * day] or [1]))
    lasts, late = int(_between(rng, 1, max(day / 12, 2))), int(rng.choice([0, 0, day / 48]))
    size *= _between(rng, 8, 100)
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


def _background(rng: Generator, n: int) -> Stream:
    noise = _noise(rng, n)
    stream = Stream(int(rng.choice(_CADENCES)), noise.copy(), noise)
    size = float(noise.std()) or 1.0
    kind = rng.integers(-1, 19) if n > 200 else 18
    if np.mean(noise == 0) > 0.8 and noise.any():  # its first events cannot be known for usual
        stream.unknown.append(range(np.flatnonzero(noise)[:3][-1] + 4))
    if kind < 3:
        _add_season(rng, stream, size)
    elif kind < 8:
        _add_habit(rng, stream, size)
    elif kind < 10:
        stream.cadence = int(rng.choice([300, 600, 900, 1_800, HOUR]))
        _add_job(rng, stream, size)
    elif kind < 12:
        walk = rng.normal(0, size * _between(rng, 0.05, 30), n)
        climb = size * _between(rng, 0.002, 3) * np.arange(n)
        stream.values = noise + (walk.cumsum() if (walks := rng.random() < 0.5) else climb)
        stream.noise, stream.learnt_by = noise + 1.3 * walk * walks, 100
    elif kind < 14:
        stream.cadence = int(rng.choice([300, 600, 900, 1_800]))
        _add_busy_hours(rng, stream)
    return stream


def _add_faults(rng: Generator, stream: Stream) -> float:
    """Returns the size of the first."""
    n, values = len(stream.values), stream.values
    at = int(
        stream.learnt_by + _between(rng, _SHORTEST_PAST, max(0.6 * (n - stream.learnt_by), 11))
    )
    if at > n - 5:
        return 0.0
    past, side = stream.noise[: max(at, 300)], rng.choice([1, 1, -1])
    distances = np.abs(past - np.median(past))
    peak = max(float(np.quantile(distances, 0.99)), 0.6 * distances.max()) or 1.0
    size = side * (peak * _between(rng, 1.9, 25) + 1.6 * stream.habit)
    varies, kind = np.mean(values[1:at] == values[: at - 1]) < 0.6, rng.choice(10, p=_FAULTS)
    if (stream.habit or not np.median(distances)) and rng.random() < 0.5:
        kind = rng.choice([8, 9, 9])  # what bursts or rests hides these best
    alike = rng.random() < 0.6
    repeats = kind < 7 and at > stream.learnt_by + 400  # or they would be its way from the start
    for _ in range(rng.choice([1, 2, 4, 8]) if repeats else 1):
        end = at + int(_between(rng, 4, 600))
        size = size if alike else side * (peak * _between(rng, 2.2, 300) + 1.6 * stream.habit)
        if at > n - 5:
            break
        if kind == 0:
            values[at] += size + side * 1.5 * peak
            end, within = at + 1, 1
        elif kind < 6:
            values[at:end] += size
            within = 3 if stream.cadence < DAY else 1
            if rng.random() < 0.4 and min(end, n) > (turn := at + int(rng.integers(10, 100))) + 8:
                values[turn:end] += size
                stream.news.append(range(turn, turn + 4))
        elif kind == 6 and varies and at > 60 and values[at] not in values[:at]:
            end += 40
            values[at:end], within = values[at], 24
        elif kind == 7:
            values[at:] += rng.normal(0, abs(size) / 1.5, n - at)
            end, within = n, 10
        elif kind == 8:
            lasts = _between(rng, 60, 1_500 if stream.habit else 100)
            values[at:] += size * np.arange(n - at) / lasts
            end, within = n, int(lasts)
        else:  # small beside its bursts, but it lasts
            size = side * (float(np.quantile(distances, 0.75)) * _between(rng, 4, 12))
            size = size or side * peak * rng.uniform(0.15, 0.6)
            size += side * stream.habit * (rng.uniform(0.8, 1.2) if stream.bursts else 0.2)
            values[at:] += size * (rng.choice([0.25, 1]) if stream.bursts else 1)
            end, within = n, 14 if stream.bursts or abs(size) > peak > stream.habit else 120
        stream.news.append(range(at, at + within))
        stream.unknown.append(range(at, end + 12))
        at = end + int(_between(rng, 40 if 1 < end - at < 15 else 200, 1_500))
    return float(abs(size) * alike)


def _short(rng: Generator) -> Example:
    """Figures by the day or the month, or a benchmark's runs: few, and each is looked at."""
    n, cadence = (
        int(_between(rng, 14, 200)),
        int(rng.choice([0, 0, 60, 6 * HOUR, DAY, DAY, 30 * DAY])),
    )
    values = rng.normal(size=n) if rng.random() < 0.6 else rng.lognormal(0, 0.2, n) / 0.2
    values *= rng.random() < 0.9
    news, unknown = [], []
    if rng.random() < 0.5:
        at = int(rng.integers(_SHORTEST_PAST, n - 3))
        size = rng.choice([-1, 1]) * _between(
            rng, (4 if cadence >= DAY else 4.6) + 16 / at, 9 if rng.random() < 0.6 else 200
        )
        alone = (cadence >= DAY or not values.any()) and rng.random() < 0.6
        values[at : at + 1 if alone else n] += size
        news, unknown = [range(at, at + (1 if cadence >= DAY else 3))], [range(at, n)]
    times = MONDAY + cadence * np.arange(float(n)) if cadence else None
    return Example("generated", "", values[None] + 100, times, news, unknown, 0.1)


def _plain(rng: Generator) -> Example:
    """A fault that is slight beside the stream's swing, and gross beside what it could foresee."""
    n = int(_between(rng, 500, 3_000))
    noise = rng.normal(size=n)
    stream = Stream(int(rng.choice(_CADENCES[:-2])), noise.copy(), noise)
    if rng.random() < 0.5:
        _add_season(rng, stream, 1.0)
    else:
        stream.values = lfilter([1], [1, -rng.choice([0, 0.9, 0.98, 1, 1])], noise)
    at, lasts = n - 20, int(rng.choice([1, 1, 20]))
    usual = np.abs(stream.noise).max() / np.abs(noise).max()
    stream.values[at : at + lasts] += rng.choice([-1, 1]) * usual * _between(rng, 10, 25)
    news = [range(at, at + min(lasts, 3))] if stream.learnt_by < at else []
    times = MONDAY + stream.seconds if stream.cadence else None
    unknown = [range(max(stream.learnt_by, 100)), range(at, n)]
    return Example("generated", "", stream.values[None] + 100, times, news, unknown, 0.1)


def _heavy_tailed(rng: Generator) -> Example:
    """Its rare wild values are no news, also soon after an outage."""
    n, cadence = 12_000, int(rng.choice(_CADENCES[:-3]))
    values = rng.standard_t(rng.uniform(3.5, 6), n)
    news: list[range] = []
    unknown = [range(300)]
    for at in range(int(rng.integers(1_000, 6_000)), n - 500, 1_500):
        end = at + int(_between(rng, 20, 500))
        values[at:end] += rng.choice([-1, 1]) * _between(rng, 25, 100)
        news, unknown = [*news, range(at, at + 3)], [*unknown, range(at, end + 12)]
    times = MONDAY + cadence * np.arange(float(n)) if cadence else None
    return Example("generated", "", values[None] + 200, times, news[:1], unknown, 0.1)


def example(rng: Generator) -> Example:
    makers = (_short, _plain, _heavy_tailed, _long)
    return makers[rng.choice(len(makers), p=(0.24, 0.14, 0.04, 0.58))](rng)


def _long(rng: Generator) -> Example:
    n = int(
        rng.choice([120, 600, 3_000, 6_000, 12_000, 30_000], p=[0.1, 0.15, 0.3, 0.25, 0.15, 0.05])
    )
    stream = _background(rng, n)
    size = _add_faults(rng, stream) if rng.random() < 0.7 and not stream.news else 0.0
    values = stream.values
    if rng.random() < 0.08:
        missing = rng.random(n) < rng.uniform(0.1, 0.7)
        missing[[rows.start for rows in stream.news]] = False
        values[missing] = np.nan
    level = (size or 1.0) * _between(rng, 0.05, 300)
    values += level - np.nanmedian(values[:300])
    times = MONDAY + stream.seconds if stream.cadence else None
    sudden = all(len(rows) in (3, 4) for rows in stream.news)
    share = size / level if size and (sudden or size < level / 10) else 0.1
    unknown = [range(stream.learnt_by), *stream.unknown]
    return Example("generated", "", values[None], times, stream.news, unknown, share)
