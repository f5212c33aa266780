"""A worker's copies of streams: how they are rebuilt from Redis' list, and which are kept."""

import random

import numpy as np
import pytest

from app.ingest.batch import Batch
from app.ingest.metric_types import MetricType
from app.ingest.times import SECOND
from app.runtime import settings
from app.store.streams.cache import Cache
from app.store.streams.working_copy import WorkingCopy
from app.store.wal import snapshots
from app.streams import counters
from app.streams.engine import observe
from app.streams.idle import Uptime, fall_silent
from app.streams.rules import Rulebook
from app.streams.stream import Settings, Stream
from tests.streams.test_engine import NOW, messy


def created(name="s", **config):
    copy = WorkingCopy(name)
    copy.create(Settings(put=config), Rulebook(), NOW)
    return copy


def commit(copy, stored):
    """Do to a list what commit.lua does to Redis'."""
    change, effects = copy.change(Uptime(), reschedule=False)
    if copy.changed:
        stored[len(stored) * change.startswith(b"A") :] = [change[9:]]
    copy.committed()
    return effects


def state(stream):
    points = stream.history.last(stream.history.size).points
    return stream.ledger, repr(stream.intake.saved()), points.tobytes()


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    "spec", [{"kind": "auto"}, {"kind": "ssa"}, {"kind": "cusum"}, {"kind": "shape", "period": 12}]
)
def test_one_value_at_a_time_gives_what_one_batch_does(spec, timed):
    whole, single = (created(detectors=[spec]).stream for _ in range(2))
    batch = messy() if timed else Batch(messy().values)
    expected = observe(whole, batch, NOW)
    outcomes = [observe(single, batch[n : n + 1], NOW) for n in range(len(batch))]
    assert [alarm for one in outcomes for alarm in one.alarms] == expected.alarms != []
    assert [signal for one in outcomes for signal in one.signals] == expected.signals
    assert state(single) == state(whole)
    np.testing.assert_allclose(single.history.last(999).traces, whole.history.last(999).traces)


def test_a_counter_is_found_out_at_the_same_value_when_they_come_singly():
    totals = np.random.default_rng(0).poisson(50, 200).cumsum().astype(float)
    batch = Batch(totals, NOW - SECOND * np.arange(200, 0, -1))
    whole, single = (Stream.new("s", Settings(), Rulebook(), NOW) for _ in range(2))
    for stream, size in ((whole, 200), (single, 1)):
        counters.take_type(stream, MetricType.UNTYPED)
        for start in range(0, 200, size):
            observe(stream, batch[start : start + size], NOW)
    assert single.config.counter
    assert state(single) == state(whole)


def test_a_stream_loaded_at_any_moment_is_the_one_that_was_written():
    writer, stored, batch, alarms = created(), [], messy(), 0
    clocks = NOW + SECOND * np.random.default_rng(0).integers(-60, 60, len(batch))
    for n, now in enumerate(clocks.tolist()):
        alarmed = bool(writer.observe(batch[n : n + 1], now, key=n * (n % 50 == 0)).raised)
        commit(writer, stored)
        alarms += alarmed
        if n % 37 == 0 or alarmed:
            reader = WorkingCopy("s")
            reader.catch_up(0, stored)
            assert (reader.version, state(reader.stream)) == (writer.version, state(writer.stream))
    assert alarms >= 3


def test_the_stored_deadline_is_never_late_nor_past_and_is_seldom_written():
    copy, written = created(silence_after=100, expire_after=1_000), []
    for second in [*range(300), *range(500, 600)]:
        if second == 500:
            fall_silent(copy.stream, NOW + 400 * SECOND)
            copy.rewrite()
            written += [effect[3] for effect in commit(copy, []) if effect[0] == "schedule"]
        copy.observe(Batch(np.ones(1)), NOW + second * SECOND, 0)
        written += [effect[3] for effect in commit(copy, []) if effect[0] == "schedule"]
        assert second + 50 <= written[-1] / 1_000 - NOW / SECOND <= second + 100
    assert len(written) < 20


def test_a_stream_that_never_changes_is_stored_in_little():
    stream = created().stream
    observe(stream, Batch(np.full(5_000, 4_096.0), NOW - SECOND * np.arange(5_000, 0, -1)), NOW)
    assert len(snapshots.pack(stream)) < 4_000


def visit(cache, names):
    """How many were found."""
    found = 0
    for name in names:
        copy = cache.get(name)
        found += copy is not None
        copy = copy or WorkingCopy(name)
        copy.nbytes = 10
        cache.keep(copy)
    return found


def test_a_cache_for_half_the_streams_still_finds_many_and_follows_a_new_fleet():
    random.seed(0)
    cache, old, new = Cache(5_000), list(map(str, range(1_000))), [f"n{n}" for n in range(400)]
    assert 350 < [visit(cache, old) for _ in range(5)][-1] <= 500
    assert [visit(cache, new) for _ in range(60)][-1] == 400
    assert sum(cache.get(name) is not None for name in old + new) == 500


def test_the_default_cache_keeps_within_a_containers_limit(tmp_path, monkeypatch):
    limit = tmp_path / "memory.max"
    monkeypatch.setattr(settings, "_MEMORY_LIMITS", [limit])
    limit.write_text("600000000\n")
    assert settings.Settings(workers=2).cache_bytes == 100_000_000
    assert settings.Settings(workers=2, cache_mb=1).cache_bytes == 2**20
    limit.write_text("max\n")
    assert settings.Settings(workers=2).cache_bytes > 100_000_000
