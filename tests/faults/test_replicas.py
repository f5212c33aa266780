"""Several workers and replicas on one Redis behave as one service."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.faults.traffic import Traffic, assert_told_once, changing, subscribe
from tests.support.processes import Redis, Service, path_of, until

NEW_CONNECTION = {"Connection": "close"}  # so that either worker may get the next request


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replicas")
    with (
        Redis(folder / "redis") as redis,
        Service(folder / "first", redis_url=redis.url, workers=2) as first,
        Service(folder / "second", redis_url=redis.url) as second,
    ):
        yield first, second


def test_writers_racing_on_one_stream_lose_and_double_nothing(replicas, receiver, stream):
    subscribe(replicas[0], receiver, stream)
    batches = np.array_split(changing(3_000), 150)

    def send(batch, replica):
        return replica.send(stream, batch, headers=NEW_CONNECTION)

    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(send, batches, itertools.cycle(replicas)))

    # Each reply's count says where its batch went.
    order = np.argsort([reply["count"] for reply in replies])
    assert [replies[n]["count"] for n in order] == list(range(20, 3_001, 20))
    accepted = np.concatenate([batches[n] for n in order])
    logged = assert_told_once(replicas[1], receiver, stream, accepted)
    ids = [alarm["id"] for alarm in logged]
    assert [alarm["id"] for n in order for alarm in replies[n]["alarms"]] == ids
    assert receiver.ids == ids  # with no fault: in order, and no repeats either


@pytest.mark.parametrize("safe_by", ["key", "times"])
def test_a_batch_sent_to_every_replica_at_once_counts_once(replicas, receiver, stream, safe_by):
    subscribe(replicas[0], receiver, stream)
    values = changing(1_500)
    times = 1_700_000_000 + np.arange(len(values)) if safe_by == "times" else None

    def send(replica, start):
        part = slice(start, start + 50)
        if times is not None:
            return replica.send(stream, values[part], times[part])
        return replica.send(stream, values[part], headers={"Idempotency-Key": str(start)})

    with ThreadPoolExecutor(4) as pool:
        for start in range(0, len(values), 50):
            replies = list(pool.map(send, replicas * 2, [start] * 4))
            assert sorted(reply["accepted"] for reply in replies) == [0, 0, 0, 50]
            assert sum(sum(reply["skipped"].values()) for reply in replies) == 150
    assert_told_once(replicas[0], receiver, stream, values, times)


def test_a_collector_that_writes_to_any_replica_loses_and_doubles_nothing(
    replicas, receiver, stream
):
    subscribe(replicas[0], receiver, f"{stream}-*")
    with Traffic(stream, replicas, streams=0, collected=8) as traffic:
        collector = traffic.senders[0]
        for name, replica in zip(collector.streams, itertools.cycle(replicas)):
            traffic.flows(3)
            acknowledged = collector.sent
            assert replica.ok("GET", path_of(name))["count"] >= acknowledged
    assert not traffic.failures
    traffic.assert_told_once(replicas[1], receiver)


def test_a_silence_is_raised_once_however_many_replicas_watch(replicas, receiver, stream):
    subscribe(replicas[0], receiver, f"{stream}/*")
    names = [f"{stream}/{number}" for number in range(20)]
    for name, replica in zip(names, itertools.cycle(replicas)):
        replica.ok("PUT", path_of(name), {"silence_after": "1s"})
        replica.send(name, [1.0])
    until(lambda: len(receiver.requests) >= len(names))
    time.sleep(1.5)  # every worker looks again, and the wait passes a second time

    for name in names:
        assert [alarm["type"] for alarm in replicas[1].alarms(name)] == ["silence"]
    assert sorted(request.json["stream"] for request in receiver.requests) == sorted(names)
