"""A small fleet's samples, with all that can go wrong, and what the engine makes of them."""

import numpy as np

from app.ingest.batch import Batch
from app.ingest.metric_types import MetricType
from app.ingest.naming import Identity
from app.ingest.samples import Samples
from app.ingest.times import SECOND
from app.streams import counters, engine
from app.streams.stream import Settings, Stream

_START = 1_700_000_000 * SECOND
_STEP = 900 * SECOND  # so that days pass, and changes are given up on
_TYPES = [MetricType.UNTYPED, MetricType.GAUGE, MetricType.NAMED_COUNTER, MetricType.NONE]


def _values(rng, kind, length):
    steps = np.arange(length)
    if kind == 0:
        return np.where(steps < rng.integers(length // 2, 2 * length), 4_096.0, 0.0)
    values = 100 + rng.normal(size=length) + rng.choice([0, 8]) * np.sin(steps * 2 * np.pi / 96)
    start, spikes = rng.integers(100, length), rng.integers(0, length, 2)
    values[start : start + rng.choice([20, length])] += 30
    values[spikes] += 80
    if kind == 1:
        values = np.rint(values).cumsum()
        restart = rng.integers(length)
        values[restart:] -= values[restart]
    values[rng.integers(0, length, 3)] = rng.choice([np.nan, np.inf])
    return values


def requests(seed, names, scrapes):
    """Samples of one scrape or of several. Some are missed, repeated, late or far ahead."""
    rng, count = np.random.default_rng(seed), len(names)
    values = np.array([_values(rng, number % 3, scrapes) for number in range(count)]).T
    times = _START + _STEP * np.arange(scrapes)[:, None] + rng.integers(0, 10**7, values.shape)
    times[rng.random(times.shape) < 0.002] -= 5 * _STEP
    times[rng.random(times.shape) < 0.002] += 10**18
    types, start = np.resize(np.array(_TYPES, np.uint8), count), 0
    while start < scrapes:
        end = min(start + rng.choice([1, 1, 2, 5, 12]), scrapes)
        cells = np.arange(start * count, end * count)
        cells = cells.repeat(rng.choice(3, len(cells), p=[0.004, 0.993, 0.003]))
        if start > scrapes // 2:  # the metadata has come
            types[types == MetricType.NAMED_COUNTER] = MetricType.COUNTER
        streams, start = [names[number] for number in cells % count], end
        columns = types[cells % count], values.flat[cells], times.flat[cells]
        yield Samples(streams, *columns, [Identity(name, {}) for name in streams])


def new_stream(name, kind, rules, now):
    sent = {"labels": {}, "counter": MetricType(kind).counter}
    return Stream.new(name, Settings(sent=sent), rules, now)


def observe(stream, samples, place, now):
    """The plain way: one sample through the engine."""
    counters.take_type(stream, MetricType(samples.types[place]))
    one = slice(place, place + 1)
    return engine.observe(stream, Batch(samples.values[one], samples.times[one]), now)


def learnt(stream):
    """All that a stream has made of its values, in a form that compares."""
    points = stream.history.last(stream.history.size).points
    saved = [watcher.detector.save() for watcher in stream.watchers]
    return (
        stream.config,
        stream.ledger.alert,
        repr(stream.intake.saved()),
        points.tobytes(),
        saved,
    )
