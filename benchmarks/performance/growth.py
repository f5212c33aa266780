"""How cost grows with a stream's age and the size of a batch or a file, and the time to start."""

import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import msgspec
import numpy as np

from benchmarks.performance.rig import MATURE, START, served, show, signal
from tests.support.processes import COMMAND, Service, environment


def _seconds(work: Callable[[], object], runs: int = 1) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return median(once() for _ in range(runs))


def _post(service: Service, stream: str, body: bytes) -> None:
    service.ok("POST", f"/v1/streams/{stream}/observations", content=body)


def age() -> None:
    rng = np.random.default_rng(0)
    with served() as (service, _):
        for points in (50_000, 500_000, 5_000_000):
            for _ in range(points // 50_000):
                service.send(f"s{points}", signal(rng, 0, 50_000))
            bodies = [
                msgspec.json.encode({"values": signal(rng, 0, 1_000).tolist()}) for _ in range(300)
            ]
            took = sum(_seconds(partial(_post, service, f"s{points}", body)) for body in bodies)
            show(f"at an age of {points:,} points", f"{took / 300_000 * 1e6:.2f} µs a point")


def sizes() -> None:
    rng = np.random.default_rng(0)
    with served() as (service, _), tempfile.TemporaryDirectory() as folder:
        service.send("s", signal(rng, 0, MATURE))
        for size in (10_000, 100_000, 1_000_000):
            values, file = signal(rng, 0, size).tolist(), Path(folder, "values.csv")
            posting = _seconds(
                partial(_post, service, "s", msgspec.json.encode({"values": values})), 3
            )
            rows = (f"{START + n},{value}\n" for n, value in enumerate(values))
            file.write_text("".join(["time,value\n", *rows]))
            scanning = _seconds(partial(_command, "scan", file), 3)
            show(f"{size:,} values", f"a batch {posting * 1e3:,.0f} ms; a file {scanning:.2f} s")


def _command(*words: object) -> None:
    subprocess.run([*COMMAND, *map(str, words)], env=environment(), capture_output=True, check=True)


def start() -> None:
    with tempfile.TemporaryDirectory() as folder:
        service, took = Service(folder), []
        for _ in range(4):
            took.append(_seconds(service.start))
            service.stop()
    show("a warm start, until ready", f"{median(took[1:]):.2f} s")
    show("--help", f"{_seconds(partial(_command, '--help'), 5):.2f} s")
