"""The engine alone: batching, time, gaps, counters and changes of settings."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import detectors
from app.common.errors import BadInputError
from app.ingest.batch import Batch
from app.ingest.times import SECOND, format_time
from app.store.wal import snapshots
from app.streams.engine import observe
from app.streams.rules import Rulebook
from app.streams.stream import Settings, Stream
from tests.support.alarms import steps

NOW = 1_800_000_000 * SECOND
MINUTE = 60 * SECOND
START = NOW - 10**6 * MINUTE


def new(**config):
    return Stream.new("s", Settings(put=config), Rulebook(), NOW)


def batch(values, minutes=None):
    times = None if minutes is None else START + (np.array(minutes) * MINUTE).astype(np.int64)
    return Batch(np.array(values, float), times)


def kept(stream, column="value"):
    return stream.history.last(10**6).points[column].tolist()


def messy():
    """A cycle with three level changes, and gaps, repeats, and late and future times."""
    rng = np.random.default_rng(3)
    values = steps(changes=3, length=500) + 5 * np.sin(np.arange(2_000) / 2)
    values[rng.integers(0, 2_000, 15)] = np.nan
    minutes = np.arange(2_000)
    minutes[[40, 700]], minutes[[90, 1_300]] = 3, 10**6 + 500
    rows = np.delete(np.arange(2_000), np.r_[300:340, 1_100, 1_490:1_505])
    rows = np.sort(np.r_[rows, rng.choice(rows, 25)])
    return batch(values[rows], minutes[rows])


CONFIGS = [
    {},
    {"detectors": [{"kind": "ssa"}, {"kind": "cusum"}, {"kind": "auto"}], "history": 64},
    {"detectors": [{"kind": "auto", "false_alarm_every": "30d"}, {"kind": "cusum"}]},
]


@pytest.mark.parametrize("config", CONFIGS)
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(cuts=st.lists(st.integers(0, 2_000) | st.integers(0, 30), min_size=2, max_size=25))
def test_batching_and_snapshots_change_no_alarm(config, cuts):
    everything = messy()
    expected = observe(new(**config), everything, NOW)
    stream, alarms = new(**config), []
    edges = [0, *sorted(cuts), len(everything)]
    for number, (start, end) in enumerate(pairwise(edges)):
        alarms += observe(stream, everything[start:end], NOW).alarms
        if number % 2:
            stream = snapshots.unpack("s", snapshots.pack(stream))
    assert len(alarms) >= 3
    assert alarms == expected.alarms
    assert stream.ledger.count == expected.accepted


def test_a_batch_longer_than_a_slice_gives_the_detectors_own_changes():
    values = steps(changes=4, length=20_000)
    changes = detectors.create({"kind": "auto"}).update(values)
    alarms = observe(new(), batch(values), NOW).alarms
    assert len(changes) >= 4
    assert [(a["index"], a["start_index"], a["message"]) for a in alarms] == [
        (c.index, c.start_index, c.message) for c in changes
    ]


def test_late_duplicate_and_future_observations_are_counted_and_skipped():
    stream = new()
    values = [1, 2, 2, 3, 2, 4, 5, np.nan, np.inf, 6]
    minutes = [0, 5, 5, 5, 5, 4, 10**6 + 61, 6, 6, 10**6 + 59]
    outcome = observe(stream, batch(values, minutes), NOW)
    assert outcome.skipped == {"late": 1, "duplicate": 3, "future": 1}
    np.testing.assert_array_equal(kept(stream), [1, 2, 3, np.nan, 6])


def test_a_batch_with_many_values_at_its_last_time_can_be_sent_again():
    stream, burst = new(), batch(np.arange(300), np.r_[0, np.ones(299)])
    observe(stream, burst, NOW)
    stream = snapshots.unpack("s", snapshots.pack(stream))
    assert observe(stream, burst, NOW).accepted == 0


def test_the_last_64_idempotency_keys_are_remembered():
    stream = new()
    for key in range(1, 66):
        observe(stream, batch([key, key]), NOW, key)
    assert [observe(stream, batch([0, 0]), NOW, key).duplicate for key in (2, 65, 1)] == [2, 2, 0]


def test_a_gap_in_regular_times_is_missing_values_that_are_not_counted():
    values = steps(length=600) + 5 * np.sin(2 * np.pi * np.arange(1_200) / 24)
    rows = np.delete(np.arange(1_200), np.r_[400:431, 500])
    holed = np.where(np.isin(np.arange(1_200), rows), values, np.nan)
    (change,) = detectors.create({"kind": "auto"}).update(holed)
    (alarm,) = observe(new(), batch(values[rows], rows), NOW).alarms
    assert (alarm["index"], alarm["start_index"]) == (change.index - 32, change.start_index - 32)
    assert alarm["start_time"] == format_time(START + change.start_index * MINUTE)


@pytest.mark.parametrize(
    ("minutes", "missing"),
    [
        (np.arange(500) + np.random.default_rng(0).uniform(-0.08, 0.08, 500), 0),  # jitter
        (np.r_[0:100, 107:200], 7),
        (np.repeat(np.arange(100), 5), 0),  # a clock coarser than the readings
        (np.r_[0:100, 20 * 10_080 + 103 : 20 * 10_080 + 200], 3),  # whole weeks count for nothing
    ],
)
def test_how_many_steps_are_missing(minutes, missing):
    stream = new()
    observe(stream, batch(np.arange(len(minutes)), minutes), NOW)
    assert stream.intake.ticks == len(minutes) + missing


def test_irregular_times_have_hardly_any_gaps():
    stream = new()
    minutes = np.random.default_rng(0).exponential(size=20_000).cumsum()
    observe(stream, batch(np.arange(20_000), minutes), NOW)
    assert stream.intake.ticks < 20_020


def test_a_slower_cadence_is_soon_the_new_regular():
    stream = new()
    observe(stream, batch(np.arange(200), np.r_[0:100, 100:600:5]), NOW)
    assert np.diff(kept(stream, "tick"))[-50:].tolist() == [1] * 50


def test_a_duration_is_so_many_observations_at_the_streams_cadence():
    stream = new(detectors=[{"kind": "cusum", "false_alarm_every": "30d"}])
    with pytest.raises(BadInputError, match=r"times.*duration"):
        observe(stream, batch([1, 2]), NOW)
    observe(stream, batch(np.arange(40), 5 * np.arange(40)), NOW)
    assert stream.watchers[0].detector.config.false_alarm_every == pytest.approx(30 * 24 * 12)


@pytest.mark.parametrize("polls", [1, 3])
def test_a_counter_that_blinks_to_zero_is_no_huge_rate_afterwards(polls):
    totals = [31_000, 31_060, *[0] * polls, 31_300, 31_360]
    stream = new(counter=True)
    observe(stream, batch(totals, np.arange(len(totals))), NOW)
    assert np.nanmax(kept(stream)) == kept(stream)[-1] == 1


def test_a_counter_is_watched_as_a_rate_and_its_reset_is_no_drop():
    stream = new(counter=True)
    observe(stream, batch([100, 160, np.nan, 400, 30, 150], [0, 1, 2, 3, 4, 6]), NOW)
    np.testing.assert_array_equal(kept(stream), [np.nan, 1, np.nan, 2, np.nan, 1])

    growth = np.random.default_rng(0).poisson(np.r_[[600] * 900, [300] * 200])
    totals = np.r_[growth[:500].cumsum(), growth[500:].cumsum()]
    (alarm,) = observe(new(counter=True), batch(totals, np.arange(1_100)), NOW).alarms
    assert alarm["start_index"] == pytest.approx(900, abs=2)
    assert (alarm["before"], alarm["after"]) == pytest.approx((10, 5), rel=0.15)


@pytest.mark.parametrize(
    "change",
    [
        {"labels": {"team": "a"}, "silence_after": "1h", "history": 2_000},
        {"detectors": [{"kind": "cusum", "ratio": 3}, {"kind": "auto"}]},
        {"detectors": [{"kind": "auto", "types": ["level", "spike"]}]},
    ],
)
def test_changing_settings_keeps_what_was_learnt(change):
    values = steps(length=3_000)
    stream = new()
    observe(stream, batch(values[:2_999]), NOW)
    assert stream.configure(change, Rulebook())
    assert not stream.configure(change, Rulebook())
    (alarm,) = [
        a for a in observe(stream, batch(values[2_999:]), NOW).alarms if a["detector"] == "auto"
    ]
    (expected,) = observe(new(), batch(values), NOW).alarms
    assert (alarm["index"], alarm["before"]) == (expected["index"], expected["before"])


def test_a_reset_forgets_the_old_level_even_if_a_detector_is_added_later():
    values = steps()
    stream = new()
    observe(stream, batch(values[:300]), NOW)
    stream.reset()
    assert stream.status == "learning"
    stream.configure({"detectors": [{"kind": "auto"}, {"kind": "auto", "period": 7}]}, Rulebook())
    assert observe(stream, batch(values[300:]), NOW).alarms == []
    assert (stream.ledger.count, stream.status) == (600, "watching")


def test_history_keeps_values_and_times_exactly_and_stays_bounded():
    rng = np.random.default_rng(0)
    values, minutes = 1e9 + rng.normal(size=6_000), rng.exponential(size=6_000).cumsum()
    values[-5:] = [1e308, -1e308, np.nan, 5e-324, 0]
    stream, everything = new(), batch(values, minutes)
    for start in range(0, 6_000, 150):
        observe(stream, everything[start : start + 150], NOW)
        stream = snapshots.unpack("s", snapshots.pack(stream))
    size = stream.history.size
    assert size <= len(stream.history) < size + 150
    recent = stream.history.last(size)
    np.testing.assert_array_equal(recent.points["value"], values[-size:])
    np.testing.assert_array_equal(recent.points["time"], everything.times[-size:])
    trace = np.empty((6_000, 4))
    detectors.create({"kind": "auto"}).update(values, trace, times=everything.times / SECOND)
    np.testing.assert_allclose(recent.traces[0, :-5, :2], trace[-size:-5, :2], rtol=2e-3)
    np.testing.assert_allclose(recent.traces[0, :-5, 2:], trace[-size:-5, 2:], atol=0.1, rtol=0)
