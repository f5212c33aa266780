"""Missing values are no sign of life, and idle streams leave the cache."""

import time

import numpy as np
import pytest

from app.ingest.batch import Batch
from app.ingest.metric_types import MetricType
from app.ingest.samples import Samples
from app.ingest.times import SECOND
from app.store.streams.cache import Cache
from app.store.streams.working_copy import WorkingCopy
from app.store.wal import entries
from app.streams import batch_executor, counters, engine, idle
from app.streams.rules import Rule, Rulebook
from app.streams.stream import Settings
from tests.support import fleet

RULES = Rulebook([Rule(silence_after=100)], version=1)


def sample(second, value):
    return Batch(np.array([value], float), np.array([second * SECOND]))


def fed(values, kind=MetricType.GAUGE):
    """A stream that got one of these each second, from second 1; and one that replayed them."""
    live, replayed = (fleet.new_stream("s", kind, RULES, 0) for _ in range(2))
    arrivals = [(sample(i, value), i * SECOND, 0) for i, value in enumerate(values, 1)]
    for stream in (live, replayed):
        counters.take_type(stream, kind)
    for batch, now, _ in arrivals:
        engine.observe(live, batch, now)
    entries.replay(replayed, [entries.pack([one]) for one in arrivals])
    return live, replayed


@pytest.mark.parametrize(
    ("values", "kind", "since"),
    [
        ([1, 2, np.nan, np.inf], MetricType.GAUGE, 2),
        ([np.nan] * 3, MetricType.GAUGE, 1),
        ([np.nan, 1, np.nan, 1], MetricType.GAUGE, 4),
        ([9, 8, 7, np.nan], MetricType.COUNTER, 3),  # restarts, which have no rates
        ([1, np.nan, np.nan], MetricType.FOLDED, 3),  # a histogram without events
    ],
)
def test_silence_counts_from_the_last_value_that_was_not_missing(values, kind, since):
    for stream in fed(values, kind):
        assert idle.silence_at(stream, idle.Uptime()) == (since + 100) * SECOND


def test_the_executor_leaves_an_awaited_streams_missing_values_to_the_engine():
    executor, seconds = batch_executor.BatchExecutor(), np.array([3, 4]) * SECOND
    slots = np.full(2, executor.assign(fed([1, 2])[0], 9))
    samples = Samples(["s"] * 2, np.zeros(2, np.uint8), np.array([3, np.nan]), seconds, None)
    assert executor.take(slots, samples, 4 * SECOND).calm.tolist() == [True, False]


@pytest.mark.parametrize("size", [1, 4])
def test_a_silence_ends_at_the_first_value_in_any_batching(size):
    stream, _ = fed([1, 2])
    idle.fall_silent(stream, 200 * SECOND)
    batch = Batch(np.array([np.nan, np.nan, 5, 6]), (300 + np.arange(4)) * SECOND)
    outcomes = [
        engine.observe(stream, batch[i : i + size], 400 * SECOND) for i in range(0, 4, size)
    ]
    assert [signal.index for outcome in outcomes for signal in outcome.signals] == [4]


def test_a_stream_leaves_the_cache_after_ten_minutes_or_four_steps_but_within_an_hour():
    cache = Cache(2**30)
    for step in (1, 300, 86_400):
        copy = WorkingCopy(str(step))
        copy.create(Settings(), Rulebook(), 0)
        copy.observe(Batch(np.ones(9), np.arange(9) * step * SECOND), time.time_ns(), 0)
        cache.keep(copy)

    def left_after(minutes, fed_after=0):
        now, copies = time.time_ns(), list(map(cache.get, cache.ids()))
        cache.drop_idle(
            copies, lambda _: now + fed_after * 60 * SECOND, now + minutes * 60 * SECOND
        )
        return cache.ids()

    assert left_after(9) == left_after(99, fed_after=95) == ["1", "300", "86400"]
    assert [left_after(minutes) for minutes in (11, 21, 61)] == [["300", "86400"], ["86400"], []]
