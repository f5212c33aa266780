"""Scores on public series that people have labelled."""

import time
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import numpy as np

from app.ingest.batch import Batch
from app.ingest.times import SECOND
from app.streams.intake import Intake
from benchmarks.quality.peers import Detect, Row, waking
from training.data import STREAM_SETS, Series, read

_FALSE_ALARM_COST = 0.11  # NAB's standard profile, in which a miss costs 1
Runs = Sequence[tuple[Series, list[int]]]  # each with the rows that woke someone


def _matched(marked: set[int], found: set[int], margin: int) -> int:
    """How many marks have a found change of their own within `margin`."""
    unused = set(found)
    for mark in sorted(marked):
        nearest = min(unused, key=lambda start: abs(start - mark), default=None)
        if nearest is not None and abs(nearest - mark) <= margin:
            unused.discard(nearest)
    return len(found) - len(unused)


def f1(annotators: list[list[int]], starts: list[int], margin: int) -> float:
    """As van den Burg and Williams (2020) define it: the series' start counts as a change."""
    found, marks = {0, *starts}, [{0, *marked} for marked in annotators]
    precision = _matched(set.union(*marks), found, margin) / len(found)
    recall = fmean(_matched(marked, found, margin) / len(marked) for marked in marks)
    return 2 / (1 / precision + 1 / recall)


def cover(annotators: list[list[int]], starts: list[int], length: int) -> float:
    """The mean, over values, of how well some found segment overlaps the value's true one."""
    edges = np.unique([0, *starts, length])
    scores = []
    for marked in annotators:
        total = 0.0
        for first, end in pairwise(np.unique([0, *marked, length]).tolist()):
            shared = np.minimum(edges[1:], end) - np.maximum(edges[:-1], first)
            joined = np.maximum(edges[1:], end) - np.minimum(edges[:-1], first)
            total += (end - first) * float((shared / joined).max())
        scores.append(total / length)
    return fmean(scores)


def segments(detect: Detect, folder: Path) -> Iterator[Row]:
    """An all-clear marks a change too, but a spike does not."""
    for name in ("tcpd", "tssb"):
        f1s, covers = [], []
        for series in read(folder / name):
            marks, length = series.labels.changes, len(series.values)
            starts = [alarm.start for alarm in detect(series.values) if alarm.type != "spike"]
            f1s.append(f1(marks, starts, 5 if name == "tcpd" else length // 100))
            covers.append(cover(marks, starts, length))
        yield name, {"F1": fmean(f1s), "cover": fmean(covers)}


def raised(detect: Detect, series: Series) -> list[int]:
    """The rows that woke someone. As in the service, late rows are skipped and gaps are missing."""
    assert series.times is not None
    stamps = series.times.astype(np.int64) * SECOND
    points, values, *_ = Intake().admit(Batch(series.values, stamps), time.time_ns(), False)
    ticks = points["tick"] - points["tick"][0]
    filled = np.full((2, ticks[-1] + 1), np.nan)
    filled[:, ticks] = values, points["time"] / SECOND
    woke = ticks.searchsorted([alarm.index for alarm in waking(detect(filled[0], filled[1]))])
    rows = np.maximum.accumulate(stamps).searchsorted(points["time"][woke])
    return [row for row in rows.tolist() if row >= series.probation]


def _sigmoid(position: float) -> float:
    """NAB's worth of an alarm, by its place: -1 at a window's start, and 0 at its end."""
    return float(-np.tanh(2.5 * position))


def nab(runs: Runs) -> dict[str, float]:
    """The standard score of Lavin and Ahmad (2015): 0 for silence, 100 for perfection."""
    worths: list[float] = []  # of each window
    costs: list[float] = []  # of each alarm outside them
    scored = 0
    for series, rows in runs:
        windows, earliest = series.labels.windows, dict[int, int]()
        for row in rows:
            begun = [window for window in windows if window[0] <= row]
            first, last = begun[-1] if begun else (0, 0)
            if begun and row <= last:
                earliest.setdefault(first, row)
            else:
                costs.append(-_sigmoid((row - last) / (last - first)) if begun else 1.0)
        for first, last in windows:
            place = (earliest.get(first, 0) - first) / (last + 1 - first) - 1
            worths.append(_sigmoid(place) / _sigmoid(-1) if first in earliest else -1.0)
        scored += len(series.values) - series.probation
    mean = (sum(worths) - _FALSE_ALARM_COST * sum(costs)) / len(worths)
    return {
        "score": 100 * (mean + 1) / 2,
        "caught": fmean(worth > -1 for worth in worths),
        "outside per 10,000": 10_000 * len(costs) / scored,
    }


def events(runs: Runs) -> dict[str, float]:
    """F1 by events: an incident counts once, and so does each page outside all of them."""
    caught: list[bool] = []
    outside = scored = 0
    for series, rows in runs:
        paged, incidents = set(rows), series.incidents()
        caught += [not paged.isdisjoint(incident) for incident in incidents]
        outside += len(paged.difference(*incidents))
        scored += len(series.values) - series.probation
    found, missed = caught.count(True), caught.count(False)
    return {
        "F1": found / (found + (missed + outside) / 2),
        "caught": fmean(caught),
        "outside per 10,000": 10_000 * outside / scored,
    }


def streams(detect: Detect, folder: Path) -> Iterator[Row]:
    for name in STREAM_SETS:
        runs = [(series, raised(detect, series)) for series in read(folder / name)]
        yield name, (nab if name == "nab" else events)(runs)
