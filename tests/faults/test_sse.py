"""Live alarms for many clients, slow clients and clients that come and go, and through nginx."""

import json
import random
import re
import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice

import httpx
import numpy as np
import psutil
import pytest

from tests.faults.nginx import Nginx
from tests.faults.traffic import Traffic, changing
from tests.support.alarms import listen
from tests.support.processes import Redis, Service, body, path_of, until


@contextmanager
def open_files(limit):
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (limit, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replicas")
    with ExitStack() as stack:
        url = stack.enter_context(Redis(folder / "redis")).url
        with open_files(256):  # as in a shell on macOS: the service must raise it for itself
            started = [stack.enter_context(Service(folder / n, redis_url=url)) for n in "ab"]
        yield started


@pytest.fixture
def replicas(running):
    for replica in running:
        if not replica.answers():  # an earlier test killed it
            replica.start()
    return running


@pytest.fixture(scope="module")
def nginx(tmp_path_factory, running):
    with Nginx(tmp_path_factory.mktemp("nginx"), running) as proxy:
        yield proxy


class Client:
    """An SSE client on a bare socket, which reads only when it is asked to."""

    def __init__(self, service, stream):
        self.socket = socket.create_connection(("127.0.0.1", service.port), timeout=30)
        request = f"GET /v1/alarms/stream?stream={stream} HTTP/1.0\r\nHost: localhost\r\n\r\n"
        self.socket.sendall(request.encode())
        self.lines = self.socket.makefile("rb")

    def wait_until_open(self):
        assert b" 200 " in self.lines.readline()

    def read(self, count):
        data = (re.fullmatch(rb"data: (.*)\n", line) for line in self.lines)
        return [json.loads(found[1]) for found in islice(filter(None, data), count)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lines.close()
        self.socket.close()


def test_a_thousand_clients_on_one_worker_each_get_every_alarm(replicas, stream):
    with open_files(4_096), ExitStack() as stack:
        clients = [stack.enter_context(Client(replicas[0], stream)) for _ in range(1_000)]
        for client in clients:
            client.wait_until_open()
        for batch in np.array_split(changing(2_000), 4):
            replicas[1].send(stream, batch)
        logged = replicas[0].alarms(stream)
        assert logged
        assert all(client.read(len(logged)) == logged for client in clients)


def test_clients_that_stop_reading_hold_no_memory_and_miss_nothing(replicas, stream):
    service, rng = replicas[0], np.random.default_rng(0)
    bulky = dict.fromkeys("abcd", "x" * 2000)
    service.ok("PUT", path_of(stream), {"detectors": [{"kind": "cusum"}], "labels": bulky})
    worker = psutil.Process(service.process.pid)

    def flood():
        """About 10 MB of alarms, which is more than sockets and the live feed hold."""
        sizes = np.repeat([1, 100] * 20, 200)
        replies = [service.send(stream, sizes * rng.normal(size=len(sizes))) for _ in range(30)]
        return [alarm["id"] for reply in replies for alarm in reply["alarms"]]

    with ExitStack() as stack:
        clients = [stack.enter_context(Client(service, stream)) for _ in range(30)]
        for client in clients:
            client.wait_until_open()
        first = flood()
        before = worker.memory_info().rss
        second = flood()
        growth = worker.memory_info().rss - before

        unsent = len(clients) * len(second) * 8_000
        assert len(first) > 1_000
        assert growth < unsent / 8
        assert [alarm["id"] for alarm in clients[0].read(len(first + second))] == first + second


def test_nginx_passes_on_ids_origins_big_bodies_and_each_event_at_once(nginx, replicas):
    stream = "site/7//pump%2F"
    address = f"{nginx.url}{path_of(stream)}/observations"
    with listen(nginx.url, stream=stream) as events:
        batch = json.dumps(body(changing(1_000))) + " " * 2**22  # nginx's own limit is 1 MB
        headers = {"Origin": nginx.url, "Content-Type": "application/json"}
        reply = httpx.post(address, content=batch, headers=headers, timeout=30)
        assert reply.status_code == 200, reply.text
        assert reply.json()["stream"] == stream
        logged = replicas[0].alarms(stream)
        assert logged
        assert [alarm for _, _, alarm in islice(events, len(logged))] == logged
    foreign = httpx.post(address, json={"value": 1}, headers={"Origin": "http://127.0.0.1:1"})
    assert foreign.status_code == 403


def test_no_alarm_is_missed_or_repeated_over_reconnects_and_a_killed_replica(
    nginx, replicas, stream
):
    chance, last = random.Random(0), f"{stream}-last"
    start = replicas[0].ok("GET", "/v1/alarms", params={"newest": True, "limit": 1})["next"]
    heard = []

    def follow():
        resume = {"Last-Event-ID": start}
        for _ in range(1_000):
            with suppress(httpx.TransportError), listen(nginx.url, resume) as events:
                for _, cursor, alarm in islice(events, chance.randint(1, 4)):
                    if alarm["stream"] == last:
                        return
                    resume["Last-Event-ID"] = cursor
                    heard.append(alarm)

    with ThreadPoolExecutor(1) as pool:
        following = pool.submit(follow)
        try:
            with Traffic(stream, [nginx], pause=0.005) as traffic:
                traffic.flows(40)
                replicas[1].kill()
                traffic.flows(40)
            streams = [name for name, *_ in traffic.parts()]
            for name, *sent in traffic.parts():  # the killed replica may have left some to relay
                count = len(replicas[0].backtest(*sent))
                until(lambda s=name, n=count: len(replicas[0].alarms(s)) == n)
        finally:
            replicas[0].send(last, changing(1_000))
        following.result()

    assert len(heard) > 8  # so it reconnected
    assert heard == [alarm for alarm in replicas[0].alarms() if alarm["stream"] in streams]
