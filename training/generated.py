"""Made-up examples, which either stay as they are or have plain faults."""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from training.backgrounds import (
    CADENCES,
    DAY,
    HOUR,
    Stream,
    add_season,
    any_noise,
    background,
    log_uniform,
)
from training.data import MONDAY
from training.examples import Example

_SHORTEST_PAST = 10
# The shares of a spike, of outages (five times), a freeze, more noise, a ramp, and a small step.
_FAULTS = (0.22, *[0.066] * 5, 0.08, 0.07, 0.13, 0.17)


def _add_faults(rng: Generator, stream: Stream) -> float:
    """Returns the size of the first."""
    n, values = len(stream.values), stream.values
    at = int(
        stream.learnt_by + log_uniform(rng, _SHORTEST_PAST, max(0.6 * (n - stream.learnt_by), 11))
    )
    if at > n - 5:
        return 0.0
    past, side = stream.noise[: max(at, 300)], rng.choice([1, 1, -1])
    distances = np.abs(past - np.median(past))
    peak = max(float(np.quantile(distances, 0.99)), 0.6 * distances.max()) or 1.0
    size = side * (peak * log_uniform(rng, 1.9, 25) + 1.6 * stream.habit)
    varies, kind = np.mean(values[1:at] == values[: at - 1]) < 0.6, rng.choice(10, p=_FAULTS)
    if (stream.habit or not np.median(distances)) and rng.random() < 0.5:
        kind = rng.choice([8, 9, 9])  # what bursts or rests hides these best
    alike = rng.random() < 0.6
    repeats = kind < 7 and at > stream.learnt_by + 400  # or they would be its way from the start
    for _ in range(rng.choice([1, 2, 4, 8]) if repeats else 1):
        end = at + int(log_uniform(rng, 4, 600))
        size = size if alike else side * (peak * log_uniform(rng, 2.2, 300) + 1.6 * stream.habit)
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
            lasts = log_uniform(rng, 60, 1_500 if stream.habit else 100)
            values[at:] += size * np.arange(n - at) / lasts
            end, within = n, int(lasts)
        else:  # small beside its bursts, but it lasts
            size = side * (float(np.quantile(distances, 0.75)) * log_uniform(rng, 4, 12))
            size = size or side * peak * rng.uniform(0.15, 0.6)
            size += side * stream.habit * (rng.uniform(0.8, 1.2) if stream.bursts else 0.2)
            values[at:] += size * (rng.choice([0.25, 1]) if stream.bursts else 1)
            end, within = n, 14 if stream.bursts or abs(size) > peak > stream.habit else 120
        stream.news.append(range(at, at + within))
        stream.unknown.append(range(at, end + 12))
        at = end + int(log_uniform(rng, 40 if 1 < end - at < 15 else 200, 1_500))
    return float(abs(size) * alike)


def _short(rng: Generator) -> Example:
    """Figures by the day or the month, or a benchmark's runs: few, and each is looked at."""
    n, cadence = (
        int(log_uniform(rng, 14, 200)),
        int(rng.choice([0, 0, 60, 6 * HOUR, DAY, DAY, 30 * DAY])),
    )
    values = rng.normal(size=n) if rng.random() < 0.6 else rng.lognormal(0, 0.2, n) / 0.2
    values *= rng.random() < 0.9
    news, unknown = [], []
    if rng.random() < 0.5:
        at = int(rng.integers(_SHORTEST_PAST, n - 3))
        size = rng.choice([-1, 1]) * log_uniform(
            rng, (4 if cadence >= DAY else 4.6) + 16 / at, 9 if rng.random() < 0.6 else 200
        )
        alone = (cadence >= DAY or not values.any()) and rng.random() < 0.6
        values[at : at + 1 if alone else n] += size
        news, unknown = [range(at, at + (1 if cadence >= DAY else 3))], [range(at, n)]
    times = MONDAY + cadence * np.arange(float(n)) if cadence else None
    return Example("generated", "", values[None] + 100, times, news, unknown, 0.1)


def _plain(rng: Generator) -> Example:
    """A fault that is slight beside the stream's swing, and gross beside what it could foresee."""
    n = int(log_uniform(rng, 500, 3_000))
    noise = rng.normal(size=n)
    stream = Stream(int(rng.choice(CADENCES[:-2])), noise.copy(), noise)
    if rng.random() < 0.5:
        add_season(rng, stream, 1.0)
    else:
        stream.values = lfilter([1], [1, -rng.choice([0, 0.9, 0.98, 1, 1])], noise)
    at, lasts = n - 20, int(rng.choice([1, 1, 20]))
    usual = np.abs(stream.noise).max() / np.abs(noise).max()
    stream.values[at : at + lasts] += rng.choice([-1, 1]) * usual * log_uniform(rng, 10, 25)
    news = [range(at, at + min(lasts, 3))] if stream.learnt_by < at else []
    times = MONDAY + stream.seconds if stream.cadence else None
    unknown = [range(max(stream.learnt_by, 100)), range(at, n)]
    return Example("generated", "", stream.values[None] + 100, times, news, unknown, 0.1)


def _heavy_tailed(rng: Generator) -> Example:
    """Its rare wild values are no news, also soon after an outage."""
    n, cadence = 12_000, int(rng.choice(CADENCES[:-3]))
    values = rng.standard_t(rng.uniform(3.5, 6), n)
    news: list[range] = []
    unknown = [range(300)]
    for at in range(int(rng.integers(1_000, 6_000)), n - 500, 1_500):
        end = at + int(log_uniform(rng, 20, 500))
        values[at:end] += rng.choice([-1, 1]) * log_uniform(rng, 25, 100)
        news, unknown = [*news, range(at, at + 3)], [*unknown, range(at, end + 12)]
    times = MONDAY + cadence * np.arange(float(n)) if cadence else None
    return Example("generated", "", values[None] + 200, times, news[:1], unknown, 0.1)


def _young_outages(rng: Generator) -> Example:
    """A stream that began well fails twice or more, before it has much of a past."""
    first, cadence = int(log_uniform(rng, 40, 400)), int(rng.choice(CADENCES[:-2]))
    n, at = 3 * first + 20, first
    noise, down, unknown = any_noise(rng, n), np.zeros(n), [range(first)]
    news: list[range] = []
    while at < 2.8 * first:  # any later, and the first would be its way from the start
        end = at + int(rng.uniform(6, first / 2))
        down[at:end], news = 1.0, [*news, range(at, at + 4)]
        unknown.append(range(at, end + 16))
        at = end + int(rng.uniform(0.6, 1.6) * first)
    part = rng.uniform(0, 0.8) * (rng.random() < 0.6)  # a rate's first reading is a mixture
    down = lfilter([1 - part, part], [1], down)
    level = (np.ptp(noise) or 1.0) * log_uniform(rng, 3, 60)
    factor = rng.choice([0, rng.uniform(0, 0.3), log_uniform(rng, 2, 20)])
    values = (level + noise) * (1 + (factor - 1) * down)
    times = MONDAY + cadence * np.arange(float(n)) if cadence else None
    return Example("generated", "", values[None], times, news, unknown)


def _traffic(rng: Generator) -> Example:
    """Its days, weeks, growth and noise all multiply, and so does its fault."""
    cadence = int(rng.choice([900, 1_800, HOUR, HOUR]))
    seconds = np.arange(0.0, DAY * log_uniform(rng, 26, 160 * cadence / HOUR), cadence)
    busy = np.exp(-(((seconds % DAY / HOUR - rng.uniform(10, 16)) / rng.uniform(3, 6)) ** 2))
    busy *= np.where(seconds // DAY % 7 >= 5, rng.uniform(0.1, 1), 1)
    growth = np.exp(rng.choice([0, rng.uniform(-0.002, 0.006)]) * seconds / DAY)
    night = log_uniform(rng, 0.05, 0.5)
    values = (night + busy) * growth * rng.lognormal(0, log_uniform(rng, 0.015, 0.06), len(busy))
    lately = np.arange(len(values) - 4 * DAY // cadence, len(values) - 4)
    at = int(rng.choice(lately[busy[lately] > busy[lately].max() / 2]))
    start = at
    if rng.random() < 0.3:  # the day's peak never comes
        start -= at % (DAY // cadence)
        values[start:] *= night / (night + busy[start:])
    else:
        values[at:] *= rng.choice([rng.uniform(0, 0.6), log_uniform(rng, 1.6, 4)])
    news, unknown = [range(start, at + 4)], [range(21 * DAY // cadence), range(start, len(values))]
    return Example("generated", "", values[None], MONDAY + seconds, news, unknown)


def _bursts(rng: Generator) -> Example:
    """Bursts of uneven length and height are its way. One that does not end is news."""
    every, longest = log_uniform(rng, 25, 120), int(rng.integers(2, 5))
    n, height = int(every * log_uniform(rng, 12, 50)), log_uniform(rng, 20, 600)
    values = rng.normal(size=n)
    for start in rng.integers(n, size=int(n / every)):
        values[start : start + rng.integers(1, longest + 1)] = height * rng.uniform(0.5, 1)
    at, unknown = n - 30, [range(int(6 * every))]
    if rng.random() < 0.4:  # it has stepped before
        earlier = int(rng.uniform(0.6, 0.85) * n)
        values[earlier:] += height * rng.uniform(0.15, 0.4)
        unknown.append(range(earlier, earlier + 100))
    values[at:] += height * rng.uniform(0.7, 1.3)
    news, unknown = [range(at, at + 3 * longest + 2)], [*unknown, range(at, n)]
    cadence = int(rng.choice(CADENCES[:-3]))
    times = MONDAY + cadence * np.arange(float(n)) if cadence else None
    return Example("generated", "", values[None] + 5, times, news, unknown, 0.1)


def example(rng: Generator) -> Example:
    makers = (_short, _plain, _heavy_tailed, _young_outages, _traffic, _bursts, _long)
    return makers[rng.choice(len(makers), p=(0.21, 0.11, 0.03, 0.06, 0.04, 0.08, 0.47))](rng)


def _long(rng: Generator) -> Example:
    n = int(
        rng.choice([120, 600, 3_000, 6_000, 12_000, 30_000], p=[0.1, 0.15, 0.3, 0.25, 0.15, 0.05])
    )
    stream = background(rng, n)
    size = _add_faults(rng, stream) if rng.random() < 0.7 and not stream.news else 0.0
    values = stream.values
    if rng.random() < 0.08:
        missing = rng.random(n) < rng.uniform(0.1, 0.7)
        missing[[rows.start for rows in stream.news]] = False
        values[missing] = np.nan
    level = (size or 1.0) * log_uniform(rng, 0.05, 300)
    values += level - np.nanmedian(values[:300])
    times = MONDAY + stream.seconds if stream.cadence else None
    sudden = all(len(rows) in (3, 4) for rows in stream.news)
    share = size / level if size and (sudden or size < level / 10) else 0.1
    unknown = [range(stream.learnt_by), *stream.unknown]
    return Example("generated", "", values[None], times, stream.news, unknown, share)
