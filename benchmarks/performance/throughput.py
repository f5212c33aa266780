"""Detectors beside river's ADWIN, and HTTP beside a route that does nothing."""

import struct
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import cramjam
import numpy as np

import detectors
from benchmarks.performance.rig import MATURE, START, Bare, fill, served, show, signal, wrk
from benchmarks.quality import real
from benchmarks.quality.peers import Auto
from tests.support.processes import Service

STREAMS = 500
SERIES, PER_REQUEST = 20_000, 2_000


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
        _paired(
            f"{kind} on {name}, points/s",
            [(ours(kind, inputs[name]), adwin(inputs[name])) for _ in range(5)],
        )


def real_streams(folder: Path) -> None:
    _paired("auto on real streams, points/s", real.rates(Auto(), folder, runs=5))


def _paired(name: str, pairs: list[tuple[float, float]]) -> None:
    ours, theirs = map(median, zip(*pairs, strict=True))
    ratios = [a / b for a, b in pairs]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    show(name, f"{ours:,.0f} beside {theirs:,.0f}: {median(ratios):.2f}x ({spread})")


def http() -> None:
    with (
        served() as (service, _),
        tempfile.TemporaryDirectory() as folder,
        Bare(Path(folder)) as bare,
    ):
        fill(service, [f"s{n}" for n in range(STREAMS)], MATURE)
        for values in (1, 1_000):
            pairs = [
                tuple(wrk(s.url, STREAMS, values, 4) for s in (service, bare)) for _ in range(3)
            ]
            _paired(f"HTTP, {values:,} a request, requests/s", pairs)


def _field(number: int, content: bytes) -> bytes:
    return bytes([number << 3 | 2, len(content)]) + content  # all are under 128 bytes


def _labels(series: int) -> dict[str, str]:
    return {"__name__": "node_load", "instance": f"host-{series:05}:9100", "job": "node"}


def _write_request(labels: list[bytes], values: np.ndarray, second: int) -> bytes:
    milliseconds = second * 1_000
    varint = bytes(milliseconds >> shift & 0x7F | 0x80 * (shift < 35) for shift in range(0, 36, 7))
    samples = (
        _field(2, b"\x09" + struct.pack("<d", v) + b"\x10" + varint) for v in values.tolist()
    )
    body = b"".join(_field(1, a + b) for a, b in zip(labels, samples, strict=True))
    return bytes(cramjam.snappy.compress_raw(body))


def _post(service: Service, body: bytes) -> None:
    service.ok("POST", "/api/v1/write", content=body)


def remote_write(age: int = 1_000, rounds: int = 200) -> None:
    """Enough rounds for most streams to take a snapshot, and for refits to be counted."""
    rng = np.random.default_rng(0)
    labels = [
        b"".join(
            _field(1, _field(1, k.encode()) + _field(2, v.encode())) for k, v in _labels(n).items()
        )
        for n in range(SERIES)
    ]

    def scrape(second: int) -> list[bytes]:
        return [
            _write_request(labels[n : n + PER_REQUEST], 100 + rng.normal(size=PER_REQUEST), second)
            for n in range(0, SERIES, PER_REQUEST)
        ]

    with served(cache_mb=8_192) as (service, _), ThreadPoolExecutor(2) as shards:
        list(map(partial(_post, service), scrape(START)))
        names, query = [], {"limit": 1_000}
        while query.get("after", "") is not None:
            page = service.ok("GET", "/v1/streams", params=query)
            names, query["after"] = names + [view["id"] for view in page["streams"]], page["next"]
        assert len(names) == SERIES
        fill(service, names, age)
        fill(service, [f"s{n}" for n in range(STREAMS)], MATURE)
        singles, took = [], 0.0
        for step in range(1, rounds + 1):
            requests, began = scrape(START + step), time.perf_counter()
            list(shards.map(partial(_post, service), requests))
            took += time.perf_counter() - began
            if step % -(-rounds // 3) == 1:
                singles.append(wrk(service.url, STREAMS, 1, 4))
        rate = rounds * SERIES / took
        _paired("remote write, observations/s", [(rate, single) for single in singles])
