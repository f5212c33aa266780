"""`kill -9` of the service."""

import random
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from app.store.redis import keys
from app.store.redis.connection import Script
from tests.faults.traffic import Traffic, assert_told_once, changing, subscribe
from tests.support.alarms import Receiver, listen
from tests.support.incidents import Fleet, act, the_incident
from tests.support.processes import Service, path_of, until
from tests.support.proxy import Proxy

APPEND_TO_LOG = Script("log_append", "allow-oom").sha.encode()
COMMIT_INCIDENTS = Script("incident_commit", "allow-oom").sha.encode()


def test_kills_at_random_moments_lose_and_double_nothing(tmp_path, redis_server, receiver):
    chance = random.Random(1)
    with Service(tmp_path / "service", redis_url=redis_server.url) as service:
        subscribe(service, receiver)
        with Traffic("killed", [service], streams=6) as traffic:
            for _ in range(4):
                traffic.flows(1)
                time.sleep(chance.uniform(0.05, 0.5))
                service.kill()
                service.start()
        assert traffic.failures
        traffic.assert_told_once(service, receiver)


def test_replicas_share_a_collectors_streams_and_take_over_those_of_one_killed_or_frozen(
    tmp_path, redis_server, receiver
):
    store = redis_server.client
    with (
        Service(tmp_path / "asked", redis_url=redis_server.url) as asked,
        Service(tmp_path / "peer", redis_url=redis_server.url) as peer,
    ):
        subscribe(asked, receiver)
        until(lambda: store.zcard(keys.WORKERS) == 2)
        with Traffic("shared", [asked], streams=0, collected=16) as traffic:
            until(lambda: re.search("observations_total [1-9]", peer.http.get("/metrics").text))
            until(lambda: store.keys("*:sheet:*"))
            peer.process.send_signal(signal.SIGSTOP)
            traffic.flows(3)
            peer.process.send_signal(signal.SIGCONT)  # it now does what it was asked long ago
            until(lambda: store.zcard(keys.WORKERS) == 2)
            traffic.flows(10)
            peer.kill()
            traffic.flows(3)
        assert not traffic.failures
        traffic.assert_told_once(asked, receiver)
        assert "Traceback" not in asked.log() + peer.log()


def test_another_replica_relays_what_a_killed_one_had_committed(tmp_path, redis_server, receiver):
    values, store = changing(2_400), redis_server.client
    with (
        Proxy(redis_server.port) as proxy,
        Service(tmp_path / "victim", redis_url=f"redis://{proxy.address}") as victim,
        Service(tmp_path / "survivor", redis_url=f"redis://{proxy.address}") as survivor,
        ThreadPoolExecutor(1) as pool,
    ):
        subscribe(survivor, receiver)
        victim.send("pump", values[:800])
        outbox = keys.outbox(keys.partition_of("pump"))
        # First before the alarms reach the log; then after, but before they leave the outbox.
        for start, reaches_log in ((800, False), (1_600, True)):
            if reaches_log:
                victim.start()
            # A kill during a delivery is the next test's subject, and slow to recover from.
            until(lambda: len(receiver.requests) >= store.xlen(keys.LOG))
            logged = store.xlen(keys.LOG)
            proxy.lose(APPEND_TO_LOG, only_reply=reaches_log)
            batch, key = values[start : start + 800], {"Idempotency-Key": str(start)}
            sending = pool.submit(victim.send, "pump", batch, headers=key)
            assert proxy.lost.wait(30)
            until(lambda: store.xlen(outbox), what="the commit")
            until(lambda least=logged + reaches_log: store.xlen(keys.LOG) >= least)
            victim.kill()
            assert isinstance(sending.exception(), httpx.TransportError)
            assert store.xlen(outbox) > 0
            assert (store.xlen(keys.LOG) > logged) == reaches_log
            proxy.heal()

            until(lambda: store.xlen(outbox) == 0, 15, "the survivor's relay")
            assert survivor.send("pump", batch, headers=key)["skipped"]["duplicate"] == 800
        assert_told_once(survivor, receiver, "pump", values)


def test_a_delivery_held_by_a_killed_replica_is_taken_over_within_15_s(tmp_path, redis_server):
    killed, values = threading.Event(), changing(1_000)
    with (
        Receiver(lambda _: killed.wait(30) and 200) as receiver,
        Service(tmp_path / "victim", redis_url=redis_server.url) as victim,
        Proxy(redis_server.port) as proxy,
        Service(tmp_path / "survivor", redis_url=f"redis://{proxy.address}") as survivor,
    ):
        proxy.lose(f":webhook:{subscribe(victim, receiver)}:".encode())  # leave it to the victim
        victim.send("pump", values)
        until(lambda: receiver.requests)
        victim.kill()
        killed_at = time.monotonic()
        killed.set()
        proxy.heal()

        until(lambda: len(receiver.requests) > 1)
        assert receiver.requests[1].at - killed_at < 15
        assert receiver.ids[0] == receiver.ids[1]
        assert_told_once(survivor, receiver, "pump", values)


def test_incidents_go_on_whole_when_the_replica_that_runs_them_dies_in_a_commit(
    tmp_path, redis_server, receiver
):
    with (
        Proxy(redis_server.port) as proxy,
        Service(tmp_path / "victim", redis_url=f"redis://{proxy.address}") as victim,
        Service(tmp_path / "survivor", redis_url=redis_server.url) as survivor,
    ):
        survivor.ok("POST", "/v1/webhooks", {"url": receiver.url, "events": "incidents"})
        fleet = Fleet(survivor, [f"db/m{number}" for number in range(8)])
        # The victim loses its commit, and the lease. Later the commit's reply, and its life.
        proxy.lose(COMMIT_INCIDENTS)
        fleet.send(6, fleet.names[:4])
        assert proxy.lost.wait(30)
        the_incident(survivor)
        proxy.heal()
        until(lambda: survivor.ok("GET", "/v1/webhooks")["webhooks"][0]["pending"] == 0)
        survivor.kill()
        proxy.lose(COMMIT_INCIDENTS, only_reply=True)
        fleet.service = victim
        fleet.send(30, fleet.names[:7], retry=True)  # it refuses writes once a commit times out
        assert proxy.lost.wait(30)
        victim.kill()

        survivor.start()
        incident = act(survivor, the_incident(survivor), "resolve")
        assert incident["stream_count"] == 7
        until(lambda: len(receiver.requests) >= 2)
        assert [request.json["event"] for request in receiver.requests] == ["opened", "resolved"]
        with listen(survivor.url, log="incidents", after="0-0") as events:
            assert [next(events)[2] for _ in range(2)] == [r.json for r in receiver.requests]


def test_our_own_downtime_is_not_silence(tmp_path, redis_server):
    with Service(tmp_path / "service", redis_url=redis_server.url) as service:
        for name in ("returns", "stays-away"):
            service.ok("PUT", path_of(name), {"silence_after": "4s"})
            service.send(name, [1.0])
        service.kill()
        time.sleep(3.5)  # starting takes the rest
        service.start()
        time.sleep(1)  # a sender that is slow to come back

        def alarms_while_sending():
            service.send("returns", [1.0])
            return service.alarms()

        alarms = until(alarms_while_sending)
        assert [(alarm["stream"], alarm["type"]) for alarm in alarms] == [("stays-away", "silence")]
