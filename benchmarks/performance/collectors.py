"""Remote write, by the processor time of the service and Redis together."""

import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np

from app.store import keys
from benchmarks.performance.fleet import KINDS, Fleet
from benchmarks.performance.rig import cpu_seconds, resident_mb, served, show, show_pairs
from tests.support.processes import Process, Redis, Service, until
from tests.support.prometheus import Prometheus
from tests.support.remote_write import SNAPPY

AGE = 2_000
_SHARDS = 50
_client = httpx.Client(headers=SNAPPY, timeout=120, trust_env=False)


def _post(url: str, requests: Iterable[bytes]) -> None:
    for body in requests:
        reply = _client.post(f"{url}/api/v1/write", content=body)
        assert reply.status_code == 204, reply.text


def _cost(servers: Sequence[Process], urls: Sequence[str], scrapes: list[list[bytes]]) -> float:
    """Processor seconds for these scrapes, with each request sent to any of `urls`."""
    rng, before = np.random.default_rng(), sum(map(cpu_seconds, servers))
    for body in (body for scrape in scrapes for body in scrape):
        _post(urls[rng.integers(len(urls))], [body])
    return sum(map(cpu_seconds, servers)) - before


def _rewrite_log(redis: Redis) -> None:
    """Or Redis, whose log the copies have left short, would rewrite it far sooner than usual."""
    until(lambda: not redis.client.info()["aof_rewrite_in_progress"], 120)
    redis.client.bgrewriteaof()
    until(lambda: not redis.client.info()["aof_rewrite_in_progress"], 120)


@contextmanager
def _aged(fleet: Fleet) -> Iterator[tuple[Service, Redis]]:
    """A service that has every series' past in Redis. Those that repeat another get a copy."""
    with served() as (service, redis):
        _post(service.url, fleet.past())
        names, copies = list(map(keys.stream, fleet.streams)), redis.client.pipeline(False)
        for number in range(fleet.distinct, fleet.size):
            copies.copy(names[number % fleet.distinct], names[number])
        copies.execute()
        _rewrite_log(redis)
        yield service, redis


def beside_prometheus(data: Path, size: int = 10_000, age: int = AGE, rounds: int = 10) -> None:
    fleet = Fleet(data, size, age, 2 + 5 * rounds)
    with tempfile.TemporaryDirectory() as folder, _aged(fleet) as (service, redis):
        prometheus = Prometheus(Path(folder), "--web.enable-remote-write-receiver")
        prometheus.configure({})
        with prometheus:
            for scrape in (fleet.scrape(), fleet.scrape()):
                _post(service.url, scrape)
                _post(prometheus.url, scrape)
            pairs, redis_before = [], cpu_seconds(redis)
            for _ in range(5):
                scrapes = [fleet.scrape() for _ in range(rounds)]
                ours = _cost([service, redis], [service.url], scrapes)
                theirs = _cost([prometheus], [prometheus.url], scrapes)
                pairs.append((size * rounds / ours, size * rounds / theirs))
        show_pairs(f"age {age:,}: observations a processor second", pairs)
        each = (cpu_seconds(redis) - redis_before) / (5 * rounds * size)
        show("Redis' part of an observation", f"{each * 1e6:.1f} µs")


def young(data: Path) -> None:
    """Streams that are still learning refit far more often."""
    beside_prometheus(data, age=200)


def large(data: Path, size: int = 100_000) -> None:
    """On default settings, beside a service with a tenth of the streams; then after a kill."""
    fleet = Fleet(data, size, AGE, 100)
    with _aged(fleet) as (service, redis):
        _post(service.url, fleet.scrape())
        pairs = []
        with _aged(few := Fleet(data, size // 10, AGE, 100)) as (other, other_redis):
            _post(other.url, few.scrape())
            for _ in range(4):
                many = _cost([service, redis], [service.url], [fleet.scrape()])
                scrapes = [few.scrape() for _ in range(10)]
                pairs.append(
                    (size / many, size / _cost([other, other_redis], [other.url], scrapes))
                )
        show_pairs(f"{size:,} streams beside a tenth, a processor second", pairs)
        show("the worker's memory", f"{resident_mb(service):,.0f} MB")
        service.kill()
        _catch_up(service, [fleet.scrape() for _ in range(3)])


def _catch_up(service: Service, scrapes: list[list[bytes]]) -> None:
    """As Prometheus does: many shards, each sending a request until it is stored."""
    retries = []

    def insist(body: bytes) -> None:
        while True:
            with suppress(httpx.TransportError):
                reply = _client.post(f"{service.url}/api/v1/write", content=body, timeout=30)
                if reply.status_code != 503:
                    assert reply.status_code == 204, reply.text
                    return
            retries.append(body)
            time.sleep(1)

    began = time.monotonic()
    service.start()
    with ThreadPoolExecutor(_SHARDS) as shards:
        for number, scrape in enumerate(scrapes, 1):
            list(shards.map(insist, scrape))
            took, used = time.monotonic() - began, cpu_seconds(service)
            text = f"after {took:.0f} s, {used:.0f} of the worker's; {len(retries)} sent again"
            show(f"after a kill, scrape {number} is stored", text)


def replicas(data: Path, size: int = 10_000, rounds: int = 8) -> None:
    fleet = Fleet(data, size, AGE, 200)
    with tempfile.TemporaryDirectory() as folder, _aged(fleet) as (one, redis):
        with Service(folder, redis_url=one.env["KNICKPOINT_REDIS_URL"]) as two:
            costs = []
            for urls in ([one.url], [one.url, two.url]):
                _cost([], urls, [fleet.scrape() for _ in range(rounds)])
                servers = [one, two, redis]
                costs.append(
                    [
                        _cost(servers, urls, [fleet.scrape() for _ in range(rounds)])
                        for _ in range(3)
                    ]
                )
        each = np.array(costs[::-1]).T / (size * rounds) * 1e9
        show_pairs("two replicas beside one, ns an observation", each.tolist())


def memory(data: Path, size: int = 300, rounds: int = 256) -> None:
    """Redis' own count, at moments between snapshots, of streams fed one value at a time."""
    for name, age in (("about 600 points", 380), ("5,000 points or more", 5_000)):
        fleet, sizes = Fleet(data, size, age, rounds), []
        with _aged(fleet) as (service, redis):
            usage = redis.client.memory_usage
            for step in range(rounds):
                _post(service.url, fleet.scrape())
                if step % 16 == 15:
                    sizes.append([usage(keys.stream(one), samples=0) for one in fleet.streams])
        for kind in dict.fromkeys(KINDS):
            kb = np.array(sizes)[:, np.resize(KINDS, size) == kind] / 1e3
            show(f"Redis, a {kind} of {name}", f"mean {kb.mean():.1f} KB, most {kb.max():.1f} KB")
