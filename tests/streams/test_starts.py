"""OTLP's start times, from the decoder through the engine."""

import json

import numpy as np
import pytest

from app.ingest.otlp import parse_json
from app.ingest.samples import Samples
from app.ingest.times import SECOND
from app.store.wal import entries, snapshots
from app.streams import batch_executor, counters, engine
from app.streams.rules import Rulebook
from tests.support import fleet

ZERO, NOW = 1_700_000_000, 1_800_000_000 * SECOND
DELTA, CUMULATIVE = 1, 2


def decoded(points, temporality, kind="sum"):
    """Each point is its start and its time, in seconds, and its value or its fields."""
    rows = [
        {"startTimeUnixNano": ZERO * SECOND + int(start * SECOND)}
        | {"timeUnixNano": (ZERO + time) * SECOND}
        | (value if isinstance(value, dict) else {"asDouble": float(value)})
        for start, time, value in points
    ]
    data = {"aggregationTemporality": temporality, "isMonotonic": True, "dataPoints": rows}
    metrics = [{"name": "m", kind: data}]
    document = {"resourceMetrics": [{"scopeMetrics": [{"metrics": metrics}]}]}
    return {one.stream: one for one in parse_json(json.dumps(document).encode()).series}


def new_stream(series):
    stream = fleet.new_stream(series.stream, series.type, Rulebook(), NOW)
    counters.take_type(stream, series.type)
    return stream


def run(series):
    """The values that the detectors saw, and the alarms."""
    stream = new_stream(series)
    alarms = engine.observe(stream, series.batch, NOW).alarms
    return stream.history.last(10_000).points["value"], alarms


def job(rows):
    return [(60 * i - 5, 60 * i, total) for i, total in enumerate(rows)]


def process(restarts, boot=40, length=200):
    """It counts 3 a second, and restarts `boot` seconds before these exports."""
    starts = [max([-9_000, *(60 * r - boot for r in restarts if r <= i)]) for i in range(length)]
    return [(start, 60 * i, 3 * (60 * i - start)) for i, start in enumerate(starts)]


def from_first_event(rate, minutes=1_000):
    """Deltas as Node's SDK sends them: none when idle, and then one from its first event."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(rate, minutes)
    return [
        (60 * i - (60 if counts[i - 1] else rng.uniform(0, 60, count).max()), 60 * i, count)
        for i, count in enumerate(counts)
        if count
    ]


def test_a_job_that_exports_once_a_run_has_each_runs_total():
    rows = np.random.default_rng(0).poisson([200] * 350 + [20] * 50)
    values, alarms = run(decoded(job(rows), CUMULATIVE)["m"])
    assert values[1:] == pytest.approx(rows[1:] / 60)
    assert [(one["direction"], one["start_index"]) for one in alarms] == [("down", 350)]


def test_a_jobs_histogram_has_each_runs_mean_and_percentile():
    counts = np.random.default_rng(0).poisson(10, 50) + 1
    fields = [
        {"count": 10 * n, "sum": n, "explicitBounds": [1, 2], "bucketCounts": [9 * n, n, 0]}
        for n in counts.tolist()
    ]
    found = decoded(job(fields), CUMULATIVE, "histogram")
    for name, expected in (("m_count", counts[1:] / 6), ("m:mean", 0.1), ("m:p95", 1.5)):
        assert run(found[name])[0][1:] == pytest.approx(expected)


@pytest.mark.parametrize(("boot", "rate"), [(60, 3), (40, 3), (10, np.nan)])
def test_restarts_in_a_row_leave_a_process_rate_as_it_is(boot, rate):
    values, alarms = run(decoded(process([150, 151, 152], boot), CUMULATIVE)["m"])
    np.testing.assert_allclose(values[1:], [3] * 149 + [rate] * 3 + [3] * 47)
    assert alarms == []


@pytest.mark.parametrize(
    "start",
    [lambda time: time, lambda _: 0, lambda time: -9_000 + time % 7 / 10, lambda time: time + 1],
    ids=["always its own time", "first at its own time", "jittering", "after its time"],
)
def test_a_start_that_says_nothing_is_no_restart(start):
    points = [(start(time), time, total) for _, time, total in process([], length=20)]
    assert run(decoded(points, CUMULATIVE)["m"])[0][1:].tolist() == [3] * 19


def test_the_last_word_of_a_replaced_process_is_no_spike():
    points = process([20], length=30)
    points[21] = process([])[21]
    values, _ = run(decoded(points, CUMULATIVE)["m"])
    np.testing.assert_allclose(values[19:24], [3, 3, np.nan, 3, 3])


@pytest.mark.parametrize("rate", [1, 3])
def test_a_delta_that_starts_at_its_first_event_counts_for_a_whole_interval(rate):
    points = from_first_event(rate)
    values, _ = run(decoded(points, DELTA)["m"])
    assert values[9:] == pytest.approx([count / 60 for _, _, count in points[9:]])


def test_deltas_over_a_few_records_count_for_the_time_between_them():
    lengths = np.random.default_rng(0).choice([0, 0.001, 2, 2, 50], 99)
    points = [(60 * i - length, 60 * i, 30) for i, length in enumerate([1, *lengths])]
    assert run(decoded(points, DELTA)["m"])[0][1:] == pytest.approx(0.5)


def test_whole_intervals_keep_their_rates_however_seldom_they_come():
    minutes = np.flatnonzero(np.random.default_rng(0).random(9_000) < 0.03).tolist()
    values, _ = run(decoded([(60 * i - 60, 60 * i, 6) for i in minutes], DELTA)["m"])
    assert values[16:] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("points", "temporality"),
    [(process([9, 10, 50]) + job(range(230))[200:], CUMULATIVE), (from_first_event(2, 250), DELTA)],
    ids=["totals", "deltas"],
)
def test_batching_retries_the_executor_and_a_replay_change_nothing(points, temporality):
    series = decoded(points, temporality)["m"]
    whole, single, replayed = (new_stream(series) for _ in range(3))
    engine.observe(whole, series.batch, NOW)
    executor, batched = batch_executor.BatchExecutor(), 0
    for place in range(len(points)):
        batch, slot = series.batch[place : place + 1], executor.assign(single, 1)
        columns = np.array([series.type], np.uint8), batch.values, batch.times
        taken = executor.take(np.array([slot]), Samples(["m"], *columns, None, batch.starts), NOW)
        executor.release(slot)
        if taken.calm[0]:
            batch.starts, batched = None, batched + 1  # as in a segment
        elif not taken.outcomes:
            engine.observe(single, batch, NOW)
        assert engine.observe(single, series.batch[place : place + 1], NOW).duplicate == 1
        entries.replay(replayed, [entries.pack([(batch, NOW, 0)])])
        if place % 40 == 0:
            replayed = snapshots.unpack("m", snapshots.pack(replayed))
    assert fleet.learnt(whole) == fleet.learnt(single) == fleet.learnt(replayed)
    assert batched > 0.7 * len(points)
