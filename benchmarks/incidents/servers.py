"""Incidents on whole servers, against the outages that their operators labelled.

training/data.py gives the folder's layout. The weights were fitted on these sets, so this flatters
them: `benchmarks.quality.held_out` does not.
"""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from app.incidents import IncidentView, incidents_of
from app.ingest.batch import Batch
from app.ingest.times import SECOND, parse_time
from app.streams.engine import Outcome, observe
from app.streams.rules import Rulebook
from app.streams.stream import Settings, Stream
from benchmarks.quality import labelled
from benchmarks.quality.peers import line
from detectors import AutoConfig
from detectors.auto.record import Singles
from detectors.auto.score import network
from detectors.base import Floats
from training.data import EARLY, LATE, SERVER_SETS, Series, read
from training.recording import Trial

Pages = list[tuple[int, IncidentView]]  # each with the row at which it opened


def pages(server: Series, weights: Singles) -> Pages:
    """The incidents of its labelled part."""
    assert server.times is not None
    times = server.times.astype(np.int64) * SECOND

    def run(metric: str, values: Floats) -> tuple[Stream, Outcome]:
        stream = Stream.new(metric, Settings(), Rulebook(), int(times[-1]))
        stream.watchers[0].detector = Trial(AutoConfig(), weights)
        return stream, observe(stream, Batch(values, times), int(times[-1]))

    found = incidents_of(map(run, server.metrics, server.table))
    rows = times.searchsorted([parse_time(one["opened_at"]) for one in found]).tolist()
    return [page for page in zip(rows, found, strict=True) if page[0] >= server.probation]


def paging(runs: Sequence[tuple[Series, Pages]]) -> dict[str, float]:
    return labelled.events([(server, [row for row, _ in paged]) for server, paged in runs])


def ranking(runs: Sequence[tuple[Series, Pages]]) -> dict[str, float]:
    """Of each window's first incident: how often its first stream is a labelled cause."""
    scores = []
    for server, paged in runs:
        labels = server.labels
        for (first, last), causes in zip(labels.windows, labels.window_causes, strict=False):
            incident = next(
                (one for row, one in paged if first - EARLY <= row <= last + LATE), None
            )
            if incident is not None and causes:
                led = incident["streams"][0]["stream"] in causes
                scores.append((led, len(causes) / len(server.metrics)))
    names = ("led by a cause", "by chance")
    return dict(zip(names, map(fmean, zip(*scores, strict=True)), strict=False))


def report(folder: Path) -> None:
    for name in SERVER_SETS:
        runs = [(server, pages(server, network.fitted())) for server in read(folder / name)]
        print(line(name, paging(runs) | ranking(runs)), flush=True)
