"""Redis absent, killed, frozen, full or set back, and replies that never arrive."""

import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

from app.store.redis import keys
from app.store.redis.connection import Script
from tests.faults.traffic import FIRST_TIME, Traffic, assert_told_once, changing
from tests.support.alarms import listen
from tests.support.processes import Redis, Service, body, path_of, until
from tests.support.proxy import Proxy

COMMIT = Script("commit").sha.encode()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    # Under `everysec`, a Redis on a busy disk may acknowledge what it has not yet written.
    with Redis(tmp_path_factory.mktemp("redis"), "--appendfsync", "always") as running:
        yield running


@pytest.fixture(scope="module")
def link(store):
    with Proxy(store.port) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def running(tmp_path_factory, link):
    with Service(tmp_path_factory.mktemp("service"), redis_url=f"redis://{link.address}") as one:
        yield one


def assert_refused_quickly(service, stream, cause):
    began = time.monotonic()
    reply = service.http.post(f"{path_of(stream)}/observations", json={"value": 1})
    assert time.monotonic() - began < 10
    assert (reply.status_code, reply.headers["Retry-After"]) == (503, "1")
    assert cause in reply.json()["detail"]
    assert service.http.get("/healthz").status_code == 200


def test_it_starts_without_redis_waits_for_it_and_warns_of_eviction(tmp_path):
    redis = Redis(tmp_path / "redis", "--maxmemory-policy", "allkeys-lru", "--requirepass", "s3cr")
    redis.client.connection_pool.connection_kwargs["password"] = "s3cr"
    service = Service(tmp_path / "service", redis_url=redis.url.replace("//", "//:s3cr@"))
    try:
        service.start(wait=False)
        until(lambda: "ready after" in service.log(), 240)
        assert service.http.get("/readyz").status_code == 503
        assert_refused_quickly(service, "pump", "Redis")
        events = service.http.get("/v1/alarms/stream")  # an EventSource would give up at a 503
        assert (events.status_code, events.text.splitlines()[1]) == (200, "retry: 1000")
        assert events.headers["content-type"].startswith("text/event-stream")
        with redis:
            service.wait()
            assert service.send("pump", [1.0])["count"] == 1
    finally:
        service.stop()
    assert service.log().count("Redis may evict") == 1
    assert "s3cr" not in service.log()


def test_a_redis_that_is_set_up_well_gets_no_warning(service):
    assert "Redis may evict" not in service.log()
    assert "Redis would lose" not in service.log()


def test_redis_killed_under_load_loses_nothing_acknowledged(service, store, receiver, stream):
    with listen(service.url, stream=f"{stream}-0") as events:
        with Traffic(stream, [service], pause=0.005) as traffic:
            for _ in range(3):
                traffic.flows(20)
                store.kill()
                try:
                    assert_refused_quickly(service, "other", "Redis")
                    assert service.http.get("/readyz").status_code == 503
                    assert "knickpoint_redis_up 0" in service.http.get("/metrics").text
                finally:
                    store.start()
            traffic.flows()
        traffic.assert_told_once(service, receiver)
        logged = service.alarms(f"{stream}-0")
        assert [next(events)[2] for _ in logged] == logged  # on the one connection, throughout


def test_a_frozen_redis_gets_refusals_not_a_pile_of_waiting_writes(
    service, store, receiver, stream
):
    with Traffic(stream, [service], pause=0.005) as traffic:
        traffic.flows(20)
        store.process.send_signal(signal.SIGSTOP)
        try:
            with ThreadPoolExecutor(90) as pool:
                names = [f"other-{number % 45}" for number in range(90)]
                list(pool.map(lambda name: assert_refused_quickly(service, name, "Redis"), names))
        finally:
            store.process.send_signal(signal.SIGCONT)  # it now runs commits that were given up on
        traffic.flows()
    traffic.assert_told_once(service, receiver)


def test_a_full_redis_refuses_writes_but_reads_deletes_and_delivers(
    service, store, receiver, stream
):
    values = changing(2_000)
    receiver.answer = lambda _: 500
    service.send("expendable", [1.0])
    raised = service.send(stream, values[:1_000])["alarms"]
    store.client.config_set("maxmemory", 1)
    try:
        assert_refused_quickly(service, stream, "full")
        assert_refused_quickly(service, "newcomer", "full")
        assert service.http.get("/readyz").status_code == 503
        assert service.ok("GET", path_of(stream))["count"] == 1_000
        assert service.ok("GET", f"{path_of(stream)}/history")
        assert service.ok("GET", "/v1/streams")
        assert len(service.alarms(stream)) == len(raised)
        service.ok("DELETE", path_of("expendable"))
        assert not store.client.exists(keys.stream("expendable"))
        delivered = set()
        receiver.answer = lambda request: delivered.add(request.json["id"]) or 200
        until(lambda: delivered == {alarm["id"] for alarm in raised})
    finally:
        store.client.config_set("maxmemory", 0)
    service.send(stream, values[1_000:])
    assert_told_once(service, receiver, stream, values)


@pytest.mark.parametrize("safe_by", ["key", "times"])
@pytest.mark.parametrize("lost", ["redis' reply", "the service's reply"])
def test_a_batch_sent_again_after_a_lost_reply_counts_once(
    service, link, receiver, stream, safe_by, lost
):
    values = changing(1_500)
    times = FIRST_TIME + np.arange(len(values)) if safe_by == "times" else None

    def post(url, part):
        headers = {"Idempotency-Key": str(part)} if times is None else {}
        batch = body(values[part], None if times is None else times[part])
        return service.http.post(
            f"{url}{path_of(stream)}/observations", json=batch, headers=headers
        )

    assert post(service.url, slice(500)).is_success
    with Proxy(service.port) as front, ThreadPoolExecutor(1) as pool:
        proxy, marker = (link, COMMIT) if lost == "redis' reply" else (front, b"POST")
        proxy.lose(marker, only_reply=True)
        first = pool.submit(post, front.url, slice(500, 1_000))
        assert proxy.lost.wait(30)
        proxy.heal()
        if proxy is link:
            assert first.result().status_code == 503
        else:
            assert isinstance(first.exception(), httpx.TransportError)

    again = post(service.url, slice(500, 1_000)).json()
    assert (again["accepted"], sum(again["skipped"].values()), again["count"]) == (0, 500, 1_000)
    assert post(service.url, slice(1_000, None)).is_success
    assert_told_once(service, receiver, stream, values, times)


def test_writes_that_redis_lost_can_be_sent_again_and_keep_their_alarm_ids(
    service, store, receiver, stream, tmp_path
):
    """As after a power cut or a failover: the service lives on, and knows more than Redis."""
    values, files = changing(2_000), store.folder / "appendonlydir"
    times = FIRST_TIME + np.arange(len(values))
    service.send(stream, values[:1_000], times[:1_000])
    until(lambda: len(receiver.requests) == len(service.alarms(stream)))
    shutil.copytree(files, tmp_path / "earlier")
    lost = service.send(stream, values[1_000:], times[1_000:])["alarms"]
    store.kill()
    shutil.rmtree(files)
    shutil.copytree(tmp_path / "earlier", files)
    store.start()
    service.wait()

    assert service.ok("GET", path_of(stream))["count"] == 1_000
    receiver.requests[:] = [r for r in receiver.requests if r.json["index"] < 1_000]
    again = service.send(stream, values, times)
    assert again["accepted"] == 1_000
    assert lost
    assert [alarm["id"] for alarm in again["alarms"]] == [alarm["id"] for alarm in lost]
    assert_told_once(service, receiver, stream, values, times)
