"""Telling counters from gauges."""

import numpy as np
import pytest

from app.ingest.batch import Batch
from app.ingest.metric_types import Family, MetricType, by_name
from app.ingest.times import SECOND
from app.store.wal import snapshots
from app.streams import counters
from app.streams.engine import observe
from app.streams.rules import Rule, Rulebook
from app.streams.stream import Settings, Stream

NOW = 2_000_000_000 * SECOND
STEP = 15


def new(kind, put=None, rules=()):
    settings = Settings(sent={"labels": {}, "counter": kind.counter}, put=put or {})
    stream = Stream.new("s", settings, Rulebook(rules, 1), NOW)
    counters.take_type(stream, kind)
    return stream


def feed(stream, values):
    times = (1_700_000_000 + STEP * (stream.ledger.count + np.arange(len(values)))) * SECOND
    return observe(stream, Batch(np.array(values, float), times), NOW).alarms


def kept(stream):
    return stream.history.last(stream.history.size).points["value"]


def noise(*means, seed=0, length=300):
    return np.random.default_rng(seed).normal(np.repeat(means, length), 2)


def test_a_gauge_with_a_counters_name_loses_no_value_and_its_fall_is_told():
    stream, values = new(MetricType.NAMED_COUNTER), noise(50, 10)
    (alarm,) = feed(stream, values)
    assert (alarm["direction"], alarm["start_index"]) == ("down", 300)
    assert kept(stream).tolist() == values.tolist()
    assert "keep falling" in counters.reason(stream)


def test_an_untyped_total_is_watched_as_a_rate_from_its_start():
    stream, growth = new(MetricType.UNTYPED), noise(50, 90)
    (alarm,) = feed(stream, growth.cumsum())
    assert (alarm["direction"], alarm["start_index"]) == ("up", 300)
    np.testing.assert_allclose(kept(stream)[1:], growth[1:] / STEP)
    assert "only rise" in counters.reason(stream)


@pytest.mark.parametrize("kind", [MetricType.COUNTER, MetricType.UNTYPED])
@pytest.mark.parametrize("rise", [1, 0.1])
def test_equal_rises_at_times_that_jitter_are_one_rate_and_a_real_change_is_told(kind, rise):
    rng, scrapes = np.random.default_rng(0), np.delete(np.arange(900), [200, 400, 401])
    late = rng.integers(3, 20, len(scrapes)) * (rng.random(len(scrapes)) < 0.05)
    times = 1_700_000_000 * SECOND + (5_000 * scrapes + late) * 10**6
    totals = rise * (scrapes + np.maximum(scrapes - 700, 0))
    stream = new(kind)
    (alarm,) = observe(stream, Batch(totals.astype(float), times), NOW).alarms
    assert (alarm["direction"], alarm["start_index"]) == ("up", 698)
    assert len(set(kept(stream)[1:698])) == 1
    np.testing.assert_allclose(kept(stream)[[1, -1]], [rise / 5, rise / 2.5], rtol=0.01)


def test_equal_rises_that_come_slower_are_a_lower_rate():
    stream, seconds = new(MetricType.COUNTER), np.repeat([20, 21], 50).cumsum()
    observe(stream, Batch(np.arange(100.0), seconds * SECOND), NOW)
    assert kept(stream)[1:].tolist() == [1 / 20] * 49 + [1 / 21] * 50


@pytest.mark.parametrize("events", [0.3, 3, 300])
def test_deciding_raises_no_alarm(events):
    for seed in range(10):
        counts = np.random.default_rng(seed).poisson(events, 250)
        total, gauge = new(MetricType.UNTYPED), new(MetricType.NAMED_COUNTER)
        known_total, known_gauge = new(MetricType.COUNTER), new(MetricType.GAUGE)
        assert len(feed(total, counts.cumsum())) <= len(feed(known_total, counts.cumsum()))
        assert len(feed(gauge, counts)) <= len(feed(known_gauge, counts))
        assert (total.config.counter, gauge.config.counter) == (True, False)


def test_a_crash_loop_leaves_a_counter_one_and_a_leak_leaves_a_gauge_one():
    total, gauge = new(MetricType.NAMED_COUNTER), new(MetricType.UNTYPED)
    feed(total, [*noise(50).cumsum(), *[20, 70, 120] * 50])
    feed(gauge, [*noise(50), *range(60, 600)])
    assert (total.config.counter, gauge.config.counter) == (True, False)


def test_a_gauge_that_begins_with_a_long_rise_is_mistaken_only_once():
    stream, verdicts = new(MetricType.UNTYPED), []
    for quarter in np.split(10 - np.cos(np.arange(1_200) * np.pi / 200), 12):
        feed(stream, quarter)
        verdicts.append(stream.config.counter)
    assert verdicts == [True] * 2 + [False] * 10


@pytest.mark.parametrize("kind", [MetricType.UNTYPED, MetricType.NAMED_COUNTER])
@pytest.mark.parametrize("size", [1, 7, 32])
def test_batching_and_saving_change_nothing(kind, size):
    values = np.concatenate([noise(50, length=100).cumsum(), noise(5_000, 5_030, length=200)])
    whole, pieces, alarms = new(kind), new(kind), []
    for start in range(0, len(values), size):
        alarms += feed(pieces, values[start : start + size])
        if start % 5 == 0:
            pieces = snapshots.unpack("s", snapshots.pack(pieces))
    assert alarms == feed(whole, values) != []
    np.testing.assert_array_equal(kept(pieces), kept(whole))


def test_metadata_that_comes_late_corrects_the_past_and_stays():
    stream = new(MetricType.NAMED_COUNTER)
    feed(stream, [50] * 4)
    counters.take_type(stream, MetricType.GAUGE)
    assert not counters.take_type(stream, MetricType.NAMED_COUNTER)
    feed(stream, range(51, 400))
    assert kept(stream).tolist() == [50] * 4 + list(range(51, 400))


@pytest.mark.parametrize("chosen", [True, False])
def test_the_users_choice_wins_over_metadata_and_values(chosen):
    contrary = noise(50) if chosen else noise(50).cumsum()
    for kind in MetricType:
        put, ruled = new(kind, put={"counter": chosen}), new(kind, rules=[Rule(counter=chosen)])
        for stream, who in ((put, "for this stream"), (ruled, "rule")):
            feed(stream, contrary)
            assert stream.config.counter == chosen
            assert who in counters.reason(stream)


def test_a_stream_from_before_types_were_weighed_is_judged_with_its_history():
    stream = new(MetricType.NONE)
    feed(stream, noise(50))
    counters.take_type(stream, MetricType.UNTYPED)
    feed(stream, range(60, 600))
    assert not stream.config.counter


def test_a_familys_type_reaches_its_series():
    families = {"a": "histogram", "b": "summary", "c": "counter", "d_count": "gauge", "e": "gauge"}
    types = by_name([*map(Family._make, families.items()), Family("e", "counter")])
    assert {name for name, kind in types.items() if kind.counter} == {
        *("a_bucket", "a_count", "a_sum", "b_count", "b_sum", "c", "c_total", "e_total")
    }
    assert (types["b"], types["d_count"]) == (MetricType.GAUGE, MetricType.GAUGE)
    assert types["e"] is MetricType.DISPUTED
