"""The servers and the load that the measurements share. All of it stays on loopback."""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import httpx
import msgspec
import numpy as np
import psutil

from tests.support.processes import Process, Redis, Service, environment, free_port

MATURE = 10_000  # points; a multiple of the cycle
CYCLE = 50
START = 1_600_000_000


def signal(rng: np.random.Generator, start: int, count: int) -> np.ndarray:
    """A cycle in noise that never changes."""
    steps = np.arange(start, start + count)
    return (100 + 5 * np.sin(2 * np.pi * steps / CYCLE) + rng.normal(size=count)).round(3)


@contextmanager
def served(**settings: object) -> Iterator[tuple[Service, Redis]]:
    """The service on its defaults, with a Redis that has AOF on."""
    with tempfile.TemporaryDirectory() as folder:
        socket = Path(folder, "redis.sock")
        with (
            Redis(Path(folder, "redis"), "--unixsocket", socket) as redis,
            Service(Path(folder, "service"), redis_url=f"unix://{socket}", **settings) as service,
        ):
            yield service, redis


class Bare(Process):
    """A FastAPI route that only reads the body, on the service's server settings."""

    def __init__(self, folder: Path) -> None:
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        command = [sys.executable, "-m", "benchmarks.performance.bare", port]
        super().__init__(command, folder, environment())

    def answers(self) -> bool:
        try:
            return httpx.post(f"{self.url}/v1/streams/x/observations").is_success
        except httpx.TransportError:
            return False


def fill(service: Service, names: list[str], points: int) -> None:
    """Give each stream a past of noise."""
    rng, each = np.random.default_rng(0), max(1, min(2_000, 200_000 // points))
    for first in range(0, len(names), each):
        items = [
            {"stream": name, "values": (100 + rng.normal(size=points)).round(3).tolist()}
            for name in names[first : first + each]
        ]
        service.ok("POST", "/v1/observations", content=msgspec.json.encode(items))


def wrk(
    url: str,
    streams: int,
    values: int,
    seconds: int = 5,
    connections: int = 64,
    file: Path | None = None,
) -> float:
    """Requests a second, each with `values` of fresh noise for a stream chosen at random.

    Or else they are the lines of `file`, in turn: a stream's id, a space, and a body.
    """
    script = Path(__file__).with_name("load.lua")
    command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "30s", "-s", script]
    seed = time.time_ns() % 10**9
    text = subprocess.check_output(
        [*command, url, "--", *map(str, (streams, values, seed, file or ""))], text=True
    )
    assert "Non-2xx" not in text, text
    found = re.search(r"Requests/sec:\s*([\d.]+)", text)
    assert found, text
    return float(found[1])


def resident_mb(service: Service) -> float:
    status = Path(f"/proc/{service.process.pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1024


def cpu_seconds(server: Process) -> float:
    """Of the server and its children."""
    parent = psutil.Process(server.process.pid)
    return sum(sum(one.cpu_times()[:4]) for one in (parent, *parent.children(recursive=True)))


def show(name: str, text: str) -> None:
    print(f"{name:52}{text}", flush=True)


def show_pairs(name: str, pairs: Sequence[Sequence[float]]) -> None:
    ours, theirs = map(median, zip(*pairs, strict=True))
    ratios = [a / b for a, b in pairs]
    spread = f"{min(ratios):.3g} to {max(ratios):.3g}"
    show(name, f"{ours:,.0f} beside {theirs:,.0f}: {median(ratios):.3g}x ({spread})")
