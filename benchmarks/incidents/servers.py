"""Incidents on whole servers, against the outages that their operators labelled.

The folder holds `asd`, `jumpstarter` and `smd`. Each has a NAME.csv.gz for each server, with a
column for each metric, and a labels.json that maps NAME to `windows` (first and last rows),
`labelled_from` (a row) and, where they are known, `window_causes` (each window's metrics).
"""

import gzip
import json
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import msgspec
import numpy as np

from app.incidents import IncidentView
from app.incidents.replay import replay
from app.ingest.batch import Batch
from app.ingest.times import SECOND, parse_time
from app.streams.config import StreamConfig
from app.streams.engine import backtest
from app.streams.signals import Changed, Ended

STEPS = {"asd": 300 * SECOND, "jumpstarter": 300 * SECOND, "smd": 60 * SECOND}
_MONDAY = parse_time("2024-12-30T00:00:00Z")  # the files have no times
_EARLY, _LATE = 2, 10  # rows by which a page may miss a window
_SAME_OUTAGE = 12  # rows between windows that count as one


class Server(msgspec.Struct):
    source: str
    rows: int
    metrics: int
    windows: list[tuple[int, int]]
    causes: list[list[str]]
    labelled_from: int
    signals: list[Changed | Ended]

    def pages(self) -> list[tuple[int, IncidentView]]:
        """The incidents of its labelled part, each with the row at which it opened."""
        found = replay(self.signals, "server", self.metrics)
        rows = [(parse_time(one["opened_at"]) - _MONDAY) // STEPS[self.source] for one in found]
        return [page for page in zip(rows, found, strict=True) if page[0] >= self.labelled_from]

    def outages(self) -> list[list[int]]:
        spans: list[list[int]] = []
        for first, last in self.windows:
            if spans and first - spans[-1][1] <= _SAME_OUTAGE:
                spans[-1][1] = last
            elif last >= self.labelled_from:
                spans.append([first, last])
        return spans


def _servers(folder: Path) -> Iterator[Server]:
    for source, step in STEPS.items():
        for name, labels in json.loads((folder / source / "labels.json").read_text()).items():
            with gzip.open(folder / source / f"{name}.csv.gz", "rt") as file:
                metrics = file.readline().strip().split(",")
                table = np.array(
                    [[cell or "nan" for cell in r.strip().split(",")] for r in file], float
                )
            times, signals = _MONDAY + step * np.arange(len(table)), []
            for metric, values in zip(metrics, table.T, strict=True):
                batch = Batch(values.copy(), times)
                signals += backtest(batch, StreamConfig(), int(times[-1]), metric)[1].signals
            causes, first = labels.get("window_causes", []), labels["labelled_from"]
            yield Server(
                source, len(table), len(metrics), labels["windows"], causes, first, signals
            )


def load(folder: Path, cache: Path | None) -> list[Server]:
    if cache is not None and cache.exists():
        return msgspec.msgpack.decode(cache.read_bytes(), type=list[Server])
    servers = list(_servers(folder))
    if cache is not None:
        cache.write_bytes(msgspec.msgpack.encode(servers))
    return servers


def _hits(row: int, first: int, last: int) -> bool:
    return first - _EARLY <= row <= last + _LATE


def paging(servers: list[Server]) -> dict[str, float]:
    outages = caught = inside = outside = rows = 0
    for server in servers:
        spans, pages = server.outages(), [row for row, _ in server.pages()]
        outages, rows = outages + len(spans), rows + server.rows - server.labelled_from
        caught += sum(any(_hits(row, *span) for row in pages) for span in spans)
        within = sum(any(_hits(row, *span) for span in spans) for row in pages)
        inside, outside = inside + within, outside + len(pages) - within
    return {
        "F1": 2 * caught / (outages + caught + outside),
        "caught": caught / outages,
        "outside per 10,000 rows": 10_000 * outside / rows,
        "incidents a window": inside / max(caught, 1),
    }


def ranking(servers: list[Server]) -> dict[str, float]:
    """Of each window's first incident: how often its first stream is a labelled cause."""
    scores = []
    for server in servers:
        pages = server.pages()
        for span, causes in zip(server.windows, server.causes, strict=False):
            incident = next((one for row, one in pages if _hits(row, *span)), None)
            if incident is not None and causes:
                right = [part["stream"] in causes for part in incident["streams"]]
                scores.append(
                    (right[0], any(right[:3]), fmean(right), len(causes) / server.metrics)
                )
    names = ("first", "in the first 3", "any of its streams", "any metric")
    return dict(zip(names, map(fmean, zip(*scores, strict=True)), strict=False))


def report(servers: list[Server]) -> None:
    for score in (paging, ranking):
        for source in STEPS:
            if figures := score([server for server in servers if server.source == source]):
                print(
                    f"{score.__name__:8}{source:12}",
                    ", ".join(f"{k} {v:.2f}" for k, v in figures.items()),
                )
