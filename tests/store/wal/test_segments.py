"""Samples that go by way of the batch executor and the segments are stored as surely as any."""

import asyncio
import itertools
import random
import time
from contextlib import asynccontextmanager, suppress

import numpy as np
import pytest

from app.common.errors import UnavailableError
from app.ingest.batch import Batch, Series
from app.ingest.naming import Identity
from app.ingest.samples import Samples
from app.ingest.times import SECOND
from app.store.membership.shared import SharedState
from app.store.redis import keys
from app.store.redis.connection import Connection
from app.store.repositories.alarms import START, AlarmLog
from app.store.repositories.catalog import Catalog
from app.store.repositories.maintenance import Maintenance
from app.store.repositories.noise import Noise
from app.store.streams.operations import Streams
from app.store.streams.transactions import TransactionRunner
from app.streams.rules import Rule, Rulebook
from tests.store.upgrade_sample import TO_COME, observations, read
from tests.support import fleet
from tests.support.alarms import essence


class Unsure(Connection):
    """Loses some calls, or their replies, and holds some up until `release`."""

    def __init__(self, url, chance, faults):
        super().__init__(url)
        self.chance, self.faults, self.held = chance, faults, []

    async def run(self, *call):
        if self.chance.random() >= self.faults:
            return await super().run(*call)
        if (fate := self.chance.choice(["lost", "unanswered", "held"])) == "unanswered":
            await super().run(*call)
        elif fate == "held":
            self.held.append(call)
        raise UnavailableError(fate)

    async def release(self):
        while self.held:
            await super().run(*self.held.pop())


class Worker:
    def __init__(self, redis, cache_bytes):
        self.redis, self.log, self.shared = redis, AlarmLog(redis, 10**6), SharedState(redis)
        self.runner, self.catalog = TransactionRunner(redis, self.log, cache_bytes), Catalog(redis)
        self.streams = Streams(
            self.runner, self.catalog, self.shared, Maintenance(redis), Noise(redis), 10**6
        )

    async def insist(self, samples):
        """As a collector does. Returns how many went by way of a segment."""
        while True:
            with suppress(UnavailableError):
                in_bulk, rest = await self.streams.collect(samples)
                for _, result in rest:
                    if isinstance(result, Exception):
                        raise result
                return in_bulk

    async def counts(self, names):
        return await self.streams.read_all(names, lambda stream: stream.ledger.count)


@asynccontextmanager
async def worker(server, chance=random, faults=0.0, cache_bytes=2**30):
    one = Worker(Unsure(server.url, chance, faults), cache_bytes)
    try:
        yield one
    finally:
        await one.runner.close()
        await one.redis.close()


def in_few_partitions(prefix, count=36):
    """Names in three partitions, so that they share segments."""
    names = (f"{prefix}/{number}" for number in itertools.count())
    return list(itertools.islice((n for n in names if keys.partition_of(n) % 43 == 0), count))


def scrape(names, step):
    size, moment = len(names), (1_700_000_000 + 60 * step) * SECOND
    types, origins = np.zeros(size, np.uint8), [Identity(name, {}) for name in names]
    return Samples(names, types, np.full(size, 7.0), np.full(size, moment), origins)


def test_through_lost_calls_and_rival_workers_each_stream_is_what_the_engine_makes(server, stream):
    names, chance, now = in_few_partitions(stream), random.Random(0), time.time_ns()
    plain, expected = {}, {name: [] for name in names}

    async def run():
        async with (
            worker(server, chance, faults=0.01) as usual,
            worker(server, chance, faults=0.01, cache_bytes=1_000_000) as rival,
            worker(server) as newcomer,
        ):
            in_bulk = 0
            for samples in fleet.requests(0, names, 600):
                for place, name in enumerate(samples.streams):
                    if name not in plain:
                        plain[name] = fleet.new_stream(name, samples.types[place], Rulebook(), now)
                    expected[name] += fleet.observe(plain[name], samples, place, now).alarms
                writers = chance.choices([[usual], [rival], [usual, rival]], [30, 1, 1])[0]
                reader, some = chance.choice([usual] * 5 + [rival]), chance.sample(names, 2)
                works = [one.insist(samples) for one in writers]
                if chance.random() < 0.3:
                    works += [reader.counts(some), chance.choice([usual, rival]).redis.release()]
                in_bulk += (await asyncio.gather(*works))[0]
                for name, count in zip(some, await reader.counts(some), strict=True):
                    assert isinstance(count, UnavailableError) or count == plain[name].ledger.count
            assert in_bulk > 0.25 * 600 * len(names)
            stored = await newcomer.streams.read_all(names, fleet.learnt)
            await asyncio.gather(*map(newcomer.log.relay, set(map(keys.partition_of, names))))
            return stored, (await newcomer.log.read(START, 10**5)).items

    stored, logged = asyncio.run(run())
    for name, learnt in zip(names, stored, strict=True):
        assert learnt == fleet.learnt(plain[name])
        assert essence((a for a in logged if a["stream"] == name), True) == essence(
            expected[name], True
        )
    assert sum(map(len, expected.values())) > len(names)


async def fed(one, names, steps):
    in_bulk = [await one.insist(scrape(names, step)) for step in steps]
    assert in_bulk[-1] > len(names) / 2


def test_a_worker_with_streams_in_a_segment_heeds_deletes_rules_and_settings(server, stream):
    deleted, ignored, changed, *rest = names = in_few_partitions(stream)

    async def run():
        async with worker(server) as writer, worker(server) as other:
            await fed(writer, names, range(5))
            await other.streams.delete(deleted)
            await other.streams.put(changed, {"history": 77}, lambda _: None)
            writer.shared.rules = Rulebook([Rule(streams=ignored, ignore=True)], 1)
            await fed(writer, names, range(5, 9))
            assert await other.counts(names) == [4, 5, 9] + [9] * len(rest)
            assert await writer.streams.read(changed, lambda one: one.config.history) == 77

    asyncio.run(run())


def test_streams_of_format_1_come_to_go_in_bulk_and_tell_what_was_still_to_be_told(redis_server):
    old, steps = read(1), 96
    names = list(old["counts"])
    for key, dump in old["keys"].items():
        redis_server.client.restore(key, 0, dump)
    later = [observations(name, old["counts"][name]) for name in names]
    values, times = (np.array([one[part][:steps] for one in later]) for part in (0, 1))

    async def run():
        async with worker(redis_server) as writer, worker(redis_server) as other:
            in_bulk = 0
            for start in range(0, steps, 3):
                streams, part = np.repeat(names, 3).tolist(), slice(start, start + 3)
                columns = values[:, part].ravel(), times[:, part].ravel() * SECOND
                in_bulk += await writer.insist(
                    Samples(streams, np.zeros(len(streams), np.uint8), *columns, None)
                )
            assert in_bulk > 0.8 * values.size
            assert await other.counts(names) == [old["counts"][name] + steps for name in names]
            return (await other.log.read(START, 10**5)).items

    logged = asyncio.run(run())
    for name in names:
        alarms = [alarm for alarm in logged if alarm["stream"] == name][len(old["told"][name]) :]
        assert [(alarm["direction"], bool(alarm["ends"])) for alarm in alarms] == TO_COME[name]


def test_the_sweep_finds_silence_in_a_segment_and_clears_away_a_dead_workers(redis_server):
    names = in_few_partitions("quiet")

    async def run():
        async with worker(redis_server) as dead, worker(redis_server) as other:
            dead.shared.rules = Rulebook([Rule(streams=names[0], silence_after="1h")], 1)
            await fed(dead, names, range(5))
            assert len(redis_server.client.keys("*:sheet:*")) == 3
            for minutes, silences in ((59, 0), (61, 1), (121, 0)):
                then = time.time_ns() + 60 * minutes * SECOND
                due = await other.runner.segments.flush_due((await other.catalog.sweep(then)).due)
                assert await other.streams.check_idle(due, then) == silences
            assert redis_server.client.keys("*:sheet:*") == []
            assert redis_server.client.keys("*:deadlines") == []
            assert await other.counts(names) == [5] * len(names)

    asyncio.run(run())


def test_a_hot_streams_entries_are_bounded_and_give_way_to_a_snapshot(server):
    stream = "hot"  # an id sets its snapshots' phase, and one in eight would add a snapshot here
    noise, key = np.random.default_rng(0).normal(size=(20, 1_000)), keys.stream(stream)

    async def run():
        async with worker(server) as writer, worker(server) as other:
            entries = []
            for values in noise:
                await writer.streams.observe([Series(stream, Batch(values))])
                entries.append(server.client.llen(key) - 1)
            assert 2 < entries[-1] < max(entries) < 16
            await writer.runner.cool_down()
            assert server.client.llen(key) == 1
            learnt = [await one.streams.read(stream, fleet.learnt) for one in (writer, other)]
            assert learnt[0] == learnt[1]
            assert await other.counts([stream]) == [noise.size]

    asyncio.run(run())


def test_a_full_redis_takes_no_samples_but_shows_all_that_it_took(redis_server):
    names = in_few_partitions("full")

    async def run():
        async with worker(redis_server) as writer, worker(redis_server) as other:
            await fed(writer, names, range(5))
            redis_server.client.config_set("maxmemory", 1)
            assert await writer.counts(names[:5]) == [5] * 5
            with pytest.raises(UnavailableError, match="full"):
                await writer.streams.collect(scrape(names, 5))
            for one in (other, writer):
                assert await one.counts(names) == [5] * len(names)
            redis_server.client.config_set("maxmemory", 0)
            await fed(writer, names, range(5, 8))
            assert await other.counts(names) == [8] * len(names)

    asyncio.run(run())


@pytest.mark.parametrize("fate", ["set back", "damaged", "gone"])
def test_values_that_a_segment_has_lost_can_be_sent_again(redis_server, fate):
    names, client = in_few_partitions("lost"), redis_server.client

    async def run():
        async with worker(redis_server) as writer, worker(redis_server) as other:
            await fed(writer, names, range(6))
            for key in client.keys("*:sheet:*"):
                if fate == "damaged":
                    client.lset(key, -2, b"not an element")
                else:
                    client.ltrim(key, 0, -3 if fate == "set back" else -99)
            if fate != "set back":
                assert min(await other.counts(names)) == (4 if fate == "damaged" else 1)
            for step in range(8):
                await writer.insist(scrape(names, step))
            assert await other.counts(names) == [8] * len(names)

    asyncio.run(run())


def test_stale_streams_leave_the_cache_and_keep_the_values_in_their_segments(server, stream):
    names = in_few_partitions(stream, 800)
    gone, kept = names[40:], names[:40]

    async def run():
        async with worker(server) as one, worker(server) as other:
            assert [await one.insist(scrape(names, step)) for step in range(3)][-1] > 750
            assert not await one.runner.shrink()
            await one.insist(Samples.of_stale(dict.fromkeys(gone, time.time_ns())))
            assert await one.runner.shrink()
            # The rest have to be loaded, and a few are due a snapshot.
            assert len(kept) - 9 < await one.insist(scrape(names, 3)) <= len(kept)
            assert await other.counts(names) == [4] * 800

    asyncio.run(run())
