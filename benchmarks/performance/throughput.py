"""Detectors beside river's ADWIN, and HTTP beside a route that does nothing."""

import tempfile
import time
from pathlib import Path

import msgspec
import numpy as np

import detectors
from benchmarks.performance.fleet import columns
from benchmarks.performance.rig import (
    MATURE,
    Bare,
    cpu_seconds,
    fill,
    served,
    show_pairs,
    signal,
    wrk,
)
from benchmarks.quality import real
from benchmarks.quality.peers import Auto
from tests.support.processes import Process, Service

_TURNS = {1: 300, 1_000: 15}  # by the values in a request: more than a run gets through


def library() -> None:
    rng, size = np.random.default_rng(0), 500_000
    inputs = {"noise": rng.normal(size=size), "a cycle": signal(rng, 0, size)}

    def adwin(values: np.ndarray) -> float:
        return size / real.adwin_seconds(values)

    def ours(kind: str, values: np.ndarray) -> float:
        detector, began = detectors.create({"kind": kind}), time.process_time()
        for start in range(0, size, 1_000):
            detector.update(values[start : start + 1_000])
        return size / (time.process_time() - began)

    for kind, name in (
        ("auto", "noise"),
        ("auto", "a cycle"),
        ("ssa", "a cycle"),
        ("cusum", "noise"),
    ):
        ours(kind, inputs[name])
        show_pairs(
            f"{kind} on {name}, points/s",
            [(ours(kind, inputs[name]), adwin(inputs[name])) for _ in range(5)],
        )


def real_streams(folder: Path) -> None:
    show_pairs("auto on real streams, points/s", real.rates(Auto(), folder, runs=5))


def _requests(service: Service, series: list[np.ndarray], values: int, file: Path) -> Path:
    """For wrk: the streams in turn, each going on through its column from where it is."""
    counts = [service.ok("GET", f"/v1/streams/s{n}")["count"] for n in range(len(series))]
    with file.open("wb") as lines:
        for turn in range(_TURNS[values]):
            for number, (column, count) in enumerate(zip(series, counts, strict=True)):
                part = column.take(count + turn * values + np.arange(values), mode="wrap").tolist()
                body = msgspec.json.encode({"values": part} if values > 1 else {"value": part[0]})
                lines.write(b"s%d %s\n" % (number, body))
    return file


def http(data: Path, seconds: int = 3) -> None:
    """Requests a processor second, with Redis' time counted as the service's."""
    series = columns(data)

    def rate(servers: list[Process], values: int, file: Path | None) -> float:
        before = sum(map(cpu_seconds, servers))
        requests = seconds * wrk(servers[0].url, len(series), values, seconds, 32, file)
        return requests / (sum(map(cpu_seconds, servers)) - before)

    for name in ("real series", "noise"):
        with (
            served() as (service, redis),
            tempfile.TemporaryDirectory() as folder,
            Bare(Path(folder)) as bare,
        ):
            if name == "noise":
                fill(service, [f"s{n}" for n in range(len(series))], MATURE)
            else:
                for number, column in enumerate(series):
                    service.send(f"s{number}", column[:5_000])
            for values in _TURNS:
                pairs, file = [], None
                for _ in range(7):
                    if name != "noise":
                        file = _requests(service, series, values, Path(folder, "requests"))
                    pairs.append([rate(one, values, file) for one in ([service, redis], [bare])])
                show_pairs(f"HTTP, {values:,} a request, {name}", pairs)
