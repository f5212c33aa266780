"""What is stored, seen through two replicas and in Redis itself."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pytest

from app.common import limits
from app.ingest.batch import Batch
from app.store.redis import keys, records
from app.store.redis.connection import Connection, Script
from app.store.repositories.alarms import AlarmLog
from app.store.repositories.incidents import Incidents, place_of
from app.store.streams.working_copy import WorkingCopy
from app.streams.idle import Uptime
from app.streams.rules import Rulebook
from app.streams.stream import Settings
from tests.store.conftest import KEEP_ALARMS
from tests.support.alarms import essence, listen, steps
from tests.support.incidents import Fleet, act, the_incident
from tests.support.processes import path_of, until


def traces_of(server, stream):
    """Keys and members that name a stream, outside the alarm log."""
    partition = keys.partition_of(stream)
    names = [*server.client.scan_iter(count=1_000)]
    for key in (keys.index(partition), keys.deadlines(partition)):
        names += server.client.zrange(key, 0, -1)
    names += server.client.hkeys(keys.group_counts(partition))
    return [name for name in names if stream.encode() in name]


def test_replicas_taking_turns_give_the_backtests_alarms(server, replicas, stream):
    values, alarms = steps(changes=2), []
    for turn, start in enumerate(range(0, 900, 3)):
        alarms += replicas[turn % 7 == 0].send(stream, values[start : start + 3])["alarms"]
    assert len(alarms) == 2
    assert essence(alarms) == essence(replicas[0].backtest(values))
    assert essence(replicas[1].alarms(stream)) == essence(alarms)
    assert replicas[0].ok("GET", path_of(stream)) == replicas[1].ok("GET", path_of(stream))
    assert (
        server.client.llen(keys.stream(stream)) < 300
    )  # a snapshot has replaced the early entries


def test_a_stream_fed_large_batches_is_the_same_to_a_replica_that_loads_it(replicas, stream):
    values, alarms = np.tile(steps(changes=2)[:900], 20), []
    for start in range(0, len(values), 900):
        alarms += replicas[0].send(stream, values[start : start + 900])["alarms"]
        if start % 4_500 == 0:
            assert replicas[0].ok("GET", path_of(stream)) == replicas[1].ok("GET", path_of(stream))
    assert essence(alarms) == essence(replicas[0].backtest(values)) != []


def test_racing_writers_lose_and_double_nothing(replicas, stream):
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda n: replicas[n % 2].send(stream, [n]), range(200)))
    assert sorted(reply["count"] for reply in replies) == list(range(1, 201))
    stored = replicas[0].ok("GET", f"{path_of(stream)}/history")["values"]
    assert [stored[reply["count"] - 1] for reply in replies] == list(range(200))


def test_a_replica_does_not_trust_its_cache_over_redis(replicas, stream):
    caching, other = replicas
    caching.send(stream, [1], [100])
    other.ok("DELETE", path_of(stream))
    assert caching.send(stream, [1], [100])["accepted"] == 1  # a duplicate, going by its cache
    other.ok("DELETE", path_of(stream))
    assert caching.http.get(path_of(stream)).status_code == 404


def test_a_commit_or_a_relay_run_twice_has_its_effect_once(server, replicas, stream):
    copy = WorkingCopy(stream)
    copy.create(Settings(), Rulebook(), 1)
    (alarm,) = copy.observe(Batch(steps()), 1, 0).alarms
    change, effects = copy.change(Uptime(), reschedule=False)
    args = [part for n, (kind, _, *rest) in enumerate(effects, 2) for part in (1, kind, n, *rest)]

    async def twice():
        redis = Connection(server.url)
        names = [copy.key, *(effect[1] for effect in effects)]
        stale = [await redis.run(Script("commit"), names, [1, change, *args]) for _ in range(2)]
        await asyncio.gather(*(AlarmLog(redis, 1_000).relay(copy.partition) for _ in range(2)))
        await redis.close()
        return stale

    assert asyncio.run(twice()) == [[], []]
    assert replicas[0].ok("GET", path_of(stream))["count"] == 600
    assert [logged["id"] for logged in replicas[0].alarms(stream)] == [alarm["id"]]
    assert server.client.xlen(keys.outbox(copy.partition)) == 0


def test_a_deleted_or_expired_stream_leaves_no_key(server, replicas):
    service = replicas[0]
    for name, options in (("deleted}", {"silence_after": "1h"}), ("expired{", {})):
        service.ok("PUT", path_of(name), {"labels": {"a": "b"}} | options)
        service.send(name, steps())
        assert traces_of(server, name)
    service.ok("DELETE", path_of("deleted}"))
    service.ok("PUT", path_of("expired{"), {"expire_after": 0.5})
    assert traces_of(server, "deleted}") == []
    until(lambda: not traces_of(server, "expired{"))
    assert service.send("expired{", [1])["count"] == 1


def test_a_deleted_webhook_leaves_no_key(server, replicas, stream, receiver):
    receiver.answer = lambda request: 200 if len(receiver.requests) == 1 else 500
    hook = replicas[0].ok("POST", "/v1/webhooks", {"url": receiver.url})["id"]
    replicas[0].send(stream, steps(changes=2))
    until(lambda: len(receiver.requests) > 1)
    replicas[1].ok("DELETE", f"/v1/webhooks/{hook}")
    assert [key for key in server.client.scan_iter(count=1_000) if hook.encode() in key] == []


def flip_a_bit(client, key):
    snapshot = bytearray(client.lindex(key, 0))
    snapshot[-9] ^= 1
    client.lset(key, 0, bytes(snapshot))


@pytest.mark.parametrize(
    ("damage", "labels"),
    [
        (flip_a_bit, {"a": "b"}),
        (lambda client, key: client.rpush(key, "junk"), {"a": "b"}),
        (lambda client, key: client.set(key, "junk"), {}),
    ],
)
def test_a_damaged_stream_fails_alone_and_can_be_reset(server, replicas, stream, damage, labels):
    service = replicas[1]
    service.ok("PUT", path_of(stream), {"labels": {"a": "b"}})
    service.send(stream, [1, 2])
    damage(server.client, keys.stream(stream))
    items = [{"stream": name, "value": 1} for name in (stream, f"{stream}-well")]
    broken, well = service.http.post("/v1/observations", json=items).json()
    assert (broken["error"]["status"], well["accepted"]) == (409, 1)
    assert "damaged" in broken["error"]["detail"]
    listed = service.ok("GET", "/v1/streams", params={"match": stream})["streams"]
    assert [view["status"] for view in listed] == ["unreadable"]
    assert service.ok("POST", f"{path_of(stream)}/reset")["labels"] == labels
    assert replicas[0].send(stream, [1])["count"] == 1


def test_a_stream_in_a_newer_format_is_refused_and_left_whole(server, replicas, stream):
    service, key = replicas[1], keys.stream(stream)
    service.send(stream, [1])
    server.client.rpush(key, b"12345678" + records.seal(b"?", records.FORMAT + 1))
    stored = server.client.lrange(key, 0, -1)
    for route in ("observations", "reset"):
        reply = service.http.post(f"{path_of(stream)}/{route}", json={"value": 1})
        assert reply.status_code == 409
        assert "upgrade Knickpoint" in reply.json()["detail"]
    assert server.client.lrange(key, 0, -1) == stored


def test_a_cursor_older_than_the_log_is_told_so_and_webhooks_miss_nothing(
    server, replicas, stream, receiver
):
    service, values = replicas[0], steps(changes=2 * KEEP_ALARMS)
    hook = service.ok("POST", "/v1/webhooks", {"url": receiver.url})["id"]
    raised = service.send(stream, values[:400])["alarms"]
    old = service.alarms(stream)[0]["cursor"]
    raised += service.send(stream, values[400:])["alarms"]
    until(lambda: server.client.xlen(keys.LOG) == KEEP_ALARMS)
    kept = [alarm["id"] for alarm in raised[-KEEP_ALARMS:]]

    page = service.ok("GET", "/v1/alarms", params={"after": old})
    assert (page["gap"], [alarm["id"] for alarm in page["alarms"]]) == (True, kept)
    assert (
        service.ok("GET", "/v1/alarms", params={"after": page["alarms"][0]["cursor"]})["gap"]
        is False
    )
    with listen(service.url, after="1-0") as events:
        assert next(events)[0] == "gap"
        assert [alarm["id"] for _, _, alarm in islice(events, KEEP_ALARMS)] == kept
    sizes = [server.client.hlen(keys.CHARTS), server.client.hlen(keys.LOG_BY_ID)]
    assert [*sizes, server.client.zcard(keys.LOG_BY_STREAM)] == [KEEP_ALARMS] * 3
    until(lambda: receiver.ids == [alarm["id"] for alarm in raised])
    service.ok("DELETE", f"/v1/webhooks/{hook}")


def test_old_incidents_and_events_are_trimmed_away_whole(server, replicas, stream, monkeypatch):
    fleet = Fleet(replicas[0], [f"{stream}/{stream}-{number}" for number in range(3)])
    fleet.send(20, fleet.names)
    incident = act(replicas[1], the_incident(replicas[1], stream=fleet.names[2]), "resolve")
    monkeypatch.setattr(limits, "RESOLVED_INCIDENTS", 0)
    monkeypatch.setattr(limits, "INCIDENT_EVENTS", 1)

    async def trim():
        redis = Connection(server.url)
        await Incidents(redis).trim()
        page = await Incidents(redis).read()
        await redis.close()
        return page

    assert asyncio.run(trim()).gap
    assert replicas[0].http.get(f"/v1/incidents/{incident['id']}").status_code == 404
    left = server.client.zrange(keys.INCIDENT_INDEX, 0, -1)
    left += [*server.client.hkeys(keys.INCIDENTS), *server.client.hkeys(keys.ENGINE)]
    marks = (incident["id"].encode(), place_of(incident["cursor"]).encode())
    assert [text for text in left if any(mark in text for mark in marks)] == []


def test_a_mark_of_noise_holds_for_every_replica_and_a_new_engine_until_undone(
    server, replicas, stream
):
    def bump(by):
        return fleet.send(15, [stream], by=by) + fleet.send(400)

    first, second = replicas
    fleet = Fleet(first, [stream])
    (alarm, _) = bump(20)
    noisy = the_incident(first, stream=stream, state="resolved")["id"]
    for service in replicas:  # as when a reply is lost
        marked = service.ok("POST", f"/v1/incidents/{noisy}/noise", {"by": "Ann"})
    assert (marked["noise"], marked["resolution"]) == (True, "recovered")
    assert [(item["event"], item["by"]) for item in marked["timeline"][2:]] == [("noise", "Ann")]
    server.client.hset(keys.ENGINE, "version", "another")  # so its state is loaded anew

    fleet.service = second
    assert {one.get("muted") for one in bump(25)} == {True}
    held = the_incident(first, stream=stream, muted=True)
    (mark,) = first.ok("GET", "/v1/noise")["noise"]
    assert (mark["id"], mark["by"], held["held_by"]) == (noisy, "Ann", noisy)
    assert (mark["held_count"], mark["held"][0]["id"]) == (1, held["id"])
    assert mark["streams"][0]["up_to"] == pytest.approx(40, abs=5)
    assert not bump(100)[0].get("muted")
    first.ok("DELETE", f"/v1/noise/{noisy}")
    assert not fleet.send(15, [stream], by=25)[0].get("muted")
    assert not the_incident(first, stream=stream, muted=False, state="open")["held_by"]
    assert not first.ok("GET", f"/v1/incidents/{noisy}")["noise"]

    assert server.client.hexists(keys.ENDINGS, alarm["id"])
    first.send(f"{stream}-many", steps(changes=KEEP_ALARMS + 5))
    until(lambda: not server.client.hexists(keys.ENDINGS, alarm["id"]))  # it goes with the alarm
