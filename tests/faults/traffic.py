"""Senders that carry on through faults, and the promise that their alarms must keep."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

from tests.support.alarms import essence, listen
from tests.support.incidents import incidents
from tests.support.processes import body, path_of, until
from tests.support.remote_write import SNAPPY, remote_write

FIRST_TIME = 1_700_000_000


def changing(size, seed=0):
    """Noise whose level jumps every 150 to 450 points, in no pattern that could be learnt."""
    rng = np.random.default_rng(seed)
    count = size // 150 + 1
    levels = np.cumsum(rng.choice([-1, 1], count) * rng.uniform(15, 30, count))
    return np.repeat(levels, rng.integers(150, 450, count))[:size] + rng.normal(size=size)


def subscribe(service, receiver, streams="*"):
    webhook = {"url": receiver.url, "streams": streams, "rate": 1_000}
    return service.ok("POST", "/v1/webhooks", webhook)["id"]


def assert_told_once(service, receiver, stream, values, times=None):
    """The stream's alarms are its backtest's: once in the log, and at the webhook under one id."""
    expected, timed = service.backtest(values, times), times is not None
    assert expected, "with no alarms, nothing would be proved"
    assert service.ok("GET", path_of(stream))["count"] == len(values)
    until(lambda: len(service.alarms(stream)) >= len(expected), what="the relay")
    logged = service.alarms(stream)
    assert essence(logged, timed) == essence(expected, timed)
    by_id = {alarm["id"]: alarm for alarm in logged}
    assert len(by_id) == len(logged)
    until(lambda: set(by_id) <= set(receiver.ids), what="the webhook")
    for request in list(receiver.requests):
        if request.json["stream"] == stream:
            assert request.json == by_id[request.headers["webhook-id"]]
    assert_incidents_told_once(service, stream, values, times)
    return logged


def assert_incidents_told_once(service, stream, values, times):
    """With times they are its backtest's. Each has in the log what its timeline says, once."""
    found = until(lambda: incidents(service, stream=stream), what="an incident")
    if times is not None:
        expected = service.ok("POST", "/v1/backtest", body(values, times))["incidents"]
        until(lambda: len(incidents(service, stream=stream)) >= len(expected), what="incidents")
        found = incidents(service, stream=stream)
        assert [one["opened_at"] for one in found] == [one["opened_at"] for one in expected]
    expected = {}
    for one in found:
        timeline = service.ok("GET", f"/v1/incidents/{one['id']}")["timeline"]
        expected[one["id"]] = [item["event"] for item in timeline]
        assert expected[one["id"]].count("opened") == 1
    assert len(expected) == len(found)
    with listen(service.url, log="incidents", after="0-0") as events:
        while any(expected.values()):
            event = next(events)[2]
            if expected.get(event["id"]):
                assert event["event"] == expected[event["id"]].pop(0)
            elif event["id"] in expected:
                assert event["event"] != "opened"


class Sender:
    """Sends a stream's batches to any replica, each again and again until it is acknowledged.

    A repeat is made safe by times if `timed`, and otherwise by an Idempotency-Key.
    """

    def __init__(self, stream, urls, seed, timed):
        self.stream, self.urls, self.timed = stream, urls, timed
        self.random, self.values = random.Random(seed), changing(500_000, seed)
        self.sent = self.batches = self.failures = 0

    def acknowledged(self, start=0, end=None):
        """Values and times."""
        places = np.arange(start, self.sent if end is None else end)
        return self.values[places], FIRST_TIME + 60 * places if self.timed else None

    def parts(self):
        """Each stream, with its values and times."""
        return [(self.stream, *self.acknowledged())]

    def run(self, stop, pause):
        with httpx.Client(timeout=30, trust_env=False) as http:
            while not stop.wait(pause):
                self._send(http, self.sent + self.random.choice([1, 1, 5, 30, 120]))

    def _post(self, http, url, end):
        batch = body(*self.acknowledged(self.sent, end))
        headers = {} if self.timed else {"Idempotency-Key": f"from-{self.sent}"}
        return http.post(f"{url}{path_of(self.stream)}/observations", json=batch, headers=headers)

    def _check(self, reply, end):
        assert reply.status_code == 200, reply.text
        assert reply.json()["count"] == end

    def _send(self, http, end):
        deadline = time.monotonic() + 90
        while True:
            try:
                reply = self._post(http, self.random.choice(self.urls), end)
                if reply.status_code != 503:
                    break
                assert reply.headers["Retry-After"]
            except httpx.TransportError:
                pass
            self.failures += 1
            assert time.monotonic() < deadline, "the service did not recover"
            time.sleep(0.05)
        self._check(reply, end)
        self.sent, self.batches = end, self.batches + 1


class Collector(Sender):
    """Sends several streams together by remote write, mostly enough for the batch executor."""

    def __init__(self, name, urls, streams):
        super().__init__(name, urls, seed=0, timed=True)
        self.streams = [f"{name}-{number}" for number in range(streams)]

    def parts(self, start=0, end=None):
        values, times = self.acknowledged(start, end)
        return [(name, values * (1 + n), times) for n, name in enumerate(self.streams)]

    def _post(self, http, url, end):
        series = [
            ({"__name__": name}, [(value, 1_000 * moment)])
            for name, values, times in self.parts(self.sent, end)
            for value, moment in zip(values.tolist(), times.tolist(), strict=True)
        ]
        return http.post(f"{url}/api/v1/write", content=remote_write(*series), headers=SNAPPY)

    def _check(self, reply, end):
        assert reply.status_code == 204, reply.text


class Traffic:
    """While it is open, a thread sends to each of several streams, and one by remote write."""

    def __init__(self, name, replicas, streams=4, pause=0.0, collected=3):
        urls = [replica.url for replica in replicas]
        self.senders = [Sender(f"{name}-{n}", urls, n, timed=n % 2 == 1) for n in range(streams)]
        self.senders.append(Collector(f"{name}-collected", urls, collected))
        self._pause, self._stop = pause, threading.Event()

    def __enter__(self):
        self._pool = ThreadPoolExecutor(len(self.senders))
        self._runs = [self._pool.submit(s.run, self._stop, self._pause) for s in self.senders]
        return self

    def __exit__(self, failure, *_):
        try:
            if failure is None:
                self._until(lambda: all(sender.sent > 1_000 for sender in self.senders))
        finally:
            self._stop.set()
            self._pool.shutdown()
        for run in self._runs:
            run.result()

    @property
    def failures(self):
        return sum(sender.failures for sender in self.senders)

    def flows(self, batches=5):
        """Wait until every stream has had some more batches acknowledged."""
        goals = [(sender, sender.batches + batches) for sender in self.senders]
        self._until(lambda: all(sender.batches >= goal for sender, goal in goals))

    def assert_told_once(self, service, receiver):
        for part in self.parts():
            assert_told_once(service, receiver, *part)

    def parts(self):
        return [part for sender in self.senders for part in sender.parts()]

    def _until(self, condition):
        # A run is only ever done early because it failed.
        until(lambda: any(run.done() and run.result() for run in self._runs) or condition(), 90)
