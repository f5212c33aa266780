"""Remote write, by the processor time of the service and Redis together."""

import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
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
_SETTLING = 96  # scrapes, after which sheets are spilt at their lasting rate
_client = httpx.Client(headers=SNAPPY, timeout=120, trust_env=False)


def _post(url: str, requests: Iterable[bytes]) -> None:
    """As Prometheus does, each until it is stored."""
    for body in requests:
        while (reply := _client.post(f"{url}/api/v1/write", content=body)).status_code == 503:
            show("sent again", reply.json()["detail"])
            time.sleep(1)
        assert reply.status_code == 204, reply.text


def _cost(servers: Sequence[Process], urls: Sequence[str], scrapes: list[list[bytes]]) -> float:
    """Processor seconds for these scrapes, with each request sent to any of `urls`."""
    rng, before = np.random.default_rng(), sum(map(cpu_seconds, servers))
    for body in (body for scrape in scrapes for body in scrape):
        _post(urls[rng.integers(len(urls))], [body])
    return sum(map(cpu_seconds, servers)) - before


def _rate(servers: Sequence[Process], fleet: Fleet, rounds: int) -> float:
    """Observations a processor second, sent to the first of the servers."""
    scrapes = [fleet.scrape() for _ in range(rounds)]
    return fleet.size * rounds / _cost(servers, [servers[0].url], scrapes)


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


def beside_prometheus(data: Path, size: int = 10_000, age: int = AGE, rounds: int = 30) -> None:
    fleet = Fleet(data, size, age, _SETTLING + 5 * rounds)
    with tempfile.TemporaryDirectory() as folder, _aged(fleet) as (service, redis):
        prometheus = Prometheus(Path(folder), "--web.enable-remote-write-receiver")
        prometheus.configure({})
        with prometheus:
            for _ in range(_SETTLING):
                _post(service.url, scrape := fleet.scrape())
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
    fleet, few = (Fleet(data, count, AGE, 300) for count in (size, size // 10))
    with _aged(fleet) as (service, redis):
        with _aged(few) as (other, other_redis):
            for _ in range(_SETTLING // 2):
                _post(service.url, fleet.scrape())
                _post(other.url, few.scrape())
            pairs = [
                (_rate([service, redis], fleet, 8), _rate([other, other_redis], few, 8))
                for _ in range(4)
            ]
        show_pairs(f"{size:,} streams beside a tenth, a processor second", pairs)
        show("the worker's memory", f"{resident_mb(service):,.0f} MB")
        show("Redis' memory", f"{redis.client.info()['used_memory'] / 2**20:,.0f} MB")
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


def replicas(data: Path, size: int = 10_000, rounds: int = 20) -> None:
    """Each request goes to either of two replicas, beside the same requests to a lone one."""
    fleet = Fleet(data, size, AGE, _SETTLING + 5 * rounds)
    with (
        tempfile.TemporaryDirectory() as folder,
        _aged(fleet) as (lone, its_redis),
        _aged(fleet) as (one, redis),
        Service(folder, redis_url=one.env["KNICKPOINT_REDIS_URL"]) as two,
    ):
        sides = ([one, two, redis], [one.url, two.url]), ([lone, its_redis], [lone.url])
        pairs = []
        for count in (_SETTLING, *[rounds] * 5):
            scrapes = [fleet.scrape() for _ in range(count)]
            pairs.append([_cost(*side, scrapes) / (size * count) * 1e9 for side in sides])
        show_pairs("two replicas beside one, ns an observation", pairs[1:])


def memory(data: Path, size: int = 2_000, rounds: int = 512) -> None:
    """Redis' own count, between snapshots and with a share of the sheets, one value at a time."""
    for name, age in (("about 600 points", 275), ("5,000 points or more", 5_000)):
        fleet, sizes = Fleet(data, size, age, rounds), []
        with _aged(fleet) as (service, redis):
            usage = partial(redis.client.memory_usage, samples=0)
            for step in range(rounds):
                _post(service.url, fleet.scrape())
                if step % 32 == 16:
                    share = sum(map(usage, redis.client.keys("*:sheet:*"))) / size
                    sizes.append([usage(keys.stream(one)) + share for one in fleet.streams])
        for kind in dict.fromkeys(KINDS):
            kb = np.array(sizes)[:, np.resize(KINDS, size) == kind] / 1e3
            show(f"Redis, a {kind} of {name}", f"mean {kb.mean():.1f} KB, most {kb.max():.1f} KB")
