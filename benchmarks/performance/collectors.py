"""Remote write, by the processor time of the service and Redis together."""

import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np

from app.store.redis import keys
from benchmarks.performance.fleet import KINDS, Fleet
from benchmarks.performance.rig import cpu_seconds, resident_mb, served, show, show_pairs
from tests.support.processes import Redis, Service, until
from tests.support.prometheus import Prometheus
from tests.support.remote_write import SNAPPY
from tests.support.transport import PerThreadTransport

AGE = 2_000
_SHARDS = 50
_SETTLING = 128  # scrapes, after which segments are flushed at their lasting rate
_client = httpx.Client(headers=SNAPPY, timeout=120, trust_env=False, transport=PerThreadTransport())


def _post(url: str, requests: Iterable[bytes]) -> None:
    """As Prometheus does, each until it is stored."""
    for body in requests:
        while (reply := _client.post(f"{url}/api/v1/write", content=body)).status_code == 503:
            show("sent again", reply.json()["detail"])
            time.sleep(1)
        assert reply.status_code == 204, reply.text


class _Side(NamedTuple):
    receivers: Sequence[Service | Prometheus]  # each request goes to any of these
    redis: Redis | None
    turns: Sequence[list[bytes]]


def _costs(*sides: _Side) -> list[float]:
    """Each side's processor seconds. They take short turns, as a machine's speed comes and goes."""

    def used() -> np.ndarray:
        servers = ([*side.receivers, side.redis] for side in sides)
        return np.array([sum(map(cpu_seconds, filter(None, some))) for some in servers])

    rng, before = np.random.default_rng(), used()
    for turn in range(len(sides[0].turns)):
        for receivers, _, turns in sides:
            for body in turns[turn]:
                _post(receivers[rng.integers(len(receivers))].url, [body])
    return (used() - before).tolist()


def _show_rates(name: str, observations: int, costs: list[list[float]]) -> None:
    """Also of the sums, since a median would leave out Redis' rewrites of its log."""
    show_pairs(name, observations / np.array(costs))
    ours, theirs = observations / np.mean(costs, axis=0)
    show("  over all the runs", f"{ours:,.0f} beside {theirs:,.0f}: {ours / theirs:.3g}x")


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
            costs = []
            for count in (_SETTLING, *[rounds] * 5):
                turns = [fleet.scrape() for _ in range(count)]
                costs.append(
                    _costs(_Side([service], redis, turns), _Side([prometheus], None, turns))
                )
        _show_rates(f"age {age:,}: observations a processor second", size * rounds, costs[1:])


def young(data: Path) -> None:
    """Streams that are still learning refit far more often."""
    beside_prometheus(data, age=200)


def large(data: Path, size: int = 100_000) -> None:
    """On default settings, beside a service with a tenth of the streams; then after a kill."""
    fleet, few = (Fleet(data, count, AGE, 500) for count in (size, size // 10))
    with _aged(fleet) as (service, redis):
        with _aged(few) as (other, other_redis):
            for _ in range(48):
                _post(service.url, fleet.scrape())
                _post(other.url, few.scrape())
            costs = []
            for _ in range(4):
                turns = [fleet.scrape() for _ in range(8)]
                as_many = [[body for _ in range(10) for body in few.scrape()] for _ in turns]
                sides = _Side([service], redis, turns), _Side([other], other_redis, as_many)
                costs.append(_costs(*sides))
        _show_rates(f"{size:,} streams beside a tenth, a processor second", 8 * size, costs)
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


def worker(data: Path, size: int = 20_000, rounds: int = 512) -> None:
    """What a stream takes of a worker's memory, and of a processor to load after a kill.

    After these rounds, the streams have as many values to replay as they do in the long run.
    """
    fleet = Fleet(data, size, AGE, rounds + 2)
    with _aged(fleet) as (service, redis):
        service.kill()
        empty = resident_mb(service.start())
        for _ in range(rounds):
            _post(service.url, fleet.scrape())
        show("a worker without streams", f"{empty:,.0f} MB")
        show("each cached stream", f"{(resident_mb(service) - empty) * 2**20 / size / 1e3:.1f} KB")
        service.kill()
        (cost,) = _costs(_Side([service.start()], redis, [fleet.scrape()]))
        show("loading a stream, and storing its next value", f"{1e3 * cost / size:.2f} ms")


def ended(data: Path, size: int = 50_000, rounds: int = 20) -> None:
    """Short-lived series, which stale markers end."""
    fleet = Fleet(data, size, 0, rounds + 1)
    with served() as (service, _):
        sizes = [resident_mb(service)]
        for _ in range(rounds):
            _post(service.url, fleet.scrape())
        sizes.append(resident_mb(service))
        _post(service.url, fleet.scrape(stale=True))
        time.sleep(12)
        text = "{:,.0f} MB before, {:,.0f} with them, {:,.0f} after"
        show(f"a worker, as {size:,} series come and go", text.format(*sizes, resident_mb(service)))


def replicas(data: Path, size: int = 10_000, rounds: int = 30) -> None:
    """Each request goes to either of two replicas, beside the same requests to a lone one."""
    fleet = Fleet(data, size, AGE, _SETTLING + 5 * rounds)
    with (
        tempfile.TemporaryDirectory() as folder,
        _aged(fleet) as (lone, its_redis),
        _aged(fleet) as (one, redis),
        Service(folder, redis_url=one.env["KNICKPOINT_REDIS_URL"]) as two,
    ):
        costs = []
        for count in (_SETTLING, *[rounds] * 5):
            turns = [fleet.scrape() for _ in range(count)]
            costs.append(_costs(_Side([lone], its_redis, turns), _Side([one, two], redis, turns)))
        _show_rates("one replica beside two, a processor second", size * rounds, costs[1:])


def memory(data: Path, size: int = 2_000, rounds: int = 512) -> None:
    """Redis' own count, between snapshots and with a share of the segments, one value at a time."""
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
