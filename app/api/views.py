"""Streams and their points as the API shows them."""

import time
from dataclasses import asdict
from typing import Any, NotRequired

import numpy as np
from typing_extensions import TypedDict

from app.ingest.times import format_time, format_times
from app.streams import counters, meaning
from app.streams.alarm import Alarm, completed
from app.streams.cadence import FEWEST_POINTS
from app.streams.config import Importance
from app.streams.grouping import place_of
from app.streams.history import Stretch
from app.streams.stream import Stream, StreamStatus, Watcher
from detectors.base import LOWER, SCORE, THRESHOLD, UPPER, Status

Numbers = list[float | None]


class Learning(TypedDict):
    kind: str
    watching: bool
    progress: float
    learnt: dict[str, Any]
    note: str | None


class StreamView(TypedDict):
    id: str
    status: StreamStatus
    count: int
    timed: bool  # whether any observation has come with a time
    labels: dict[str, str]
    detectors: list[dict[str, Any]]
    counter: bool
    counter_reason: str | None  # who or what decided `counter`, in plain words
    silence_after: float | str | None
    expire_after: float | str | None
    history: int
    group: str
    group_by: list[str]
    resolve_after: float | str
    importance: Importance
    unit: str | None  # as set, sent or found in its name
    description: str | None  # with its labels filled in
    runbook: str | None  # likewise
    templates: dict[str, str]  # those two as they were set, if they hold a {label}
    changed: bool  # whether a change has yet to end
    learning: list[Learning]
    created_at: str
    last_arrival: str | None
    missing_since: str | None  # set while missing values are all that arrives
    muted_until: str | None
    last_alarm: Alarm | None
    recent: NotRequired[Numbers]


class Scores(TypedDict):
    kind: str
    score: Numbers
    threshold: Numbers
    lower: Numbers
    upper: Numbers


class Chart(TypedDict):
    """Points, as columns of equal length."""

    indices: list[int]
    times: list[str]
    values: Numbers
    detectors: list[Scores]


def _learning(watcher: Watcher) -> Any:
    waiting = Status(False, 0, note=f"Needs {FEWEST_POINTS} observations with times to start.")
    status = watcher.detector.status() if watcher.detector else waiting
    return {"kind": watcher.spec.kind, **asdict(status)}


def stream_view(stream: Stream, recent: int = 0) -> StreamView:
    config, ledger = stream.config, stream.ledger
    muted = ledger.muted_until > time.time_ns()
    written = {"description": config.description, "runbook": config.runbook}
    view = StreamView(
        id=stream.id,
        status=stream.status,
        count=ledger.count,
        timed=stream.intake.timed,
        labels=config.labels,
        detectors=[spec.model_dump(mode="json") for spec in config.detectors],
        counter=config.counter,
        counter_reason=counters.reason(stream),
        silence_after=config.silence_after,
        expire_after=config.expire_after,
        history=config.history,
        group=place_of(stream.id, config).group,
        group_by=config.group_by,
        resolve_after=config.resolve_after,
        importance=config.importance,
        unit=meaning.unit_of(stream.id, config),
        description=meaning.description_of(config),
        runbook=meaning.runbook_of(config),
        templates={name: text for name, text in written.items() if text and "{" in text},
        changed=ledger.is_changed,
        learning=[_learning(watcher) for watcher in stream.watchers],
        created_at=format_time(ledger.created),
        last_arrival=None if ledger.last_arrival is None else format_time(ledger.last_arrival),
        missing_since=None if ledger.missing_since is None else format_time(ledger.missing_since),
        muted_until=format_time(ledger.muted_until) if muted else None,
        last_alarm=ledger.last_alarm and completed(ledger.last_alarm),
    )
    if recent:
        view["recent"] = stream.history.last(recent).points["value"].tolist()
    return view


def chart(stretch: Stretch, kinds: list[str], count: int, most: int | None = None) -> Chart:
    """The points that end a stream of `count`. Thinned to `most`, it keeps the extremes."""
    indices = np.arange(len(stretch))
    if most is not None and len(stretch) > most:
        indices = _extremes(stretch, most)
    points, traces = stretch.points[indices], stretch.traces[:, indices]
    return Chart(
        indices=(indices + count - len(stretch)).tolist(),
        times=format_times(points["time"]),
        values=points["value"].tolist(),
        detectors=[
            Scores(
                kind=kind,
                score=trace[:, SCORE].tolist(),
                threshold=trace[:, THRESHOLD].tolist(),
                lower=trace[:, LOWER].tolist(),
                upper=trace[:, UPPER].tolist(),
            )
            for kind, trace in zip(kinds, traces, strict=True)
        ],
    )


def stream_chart(stream: Stream, last: int, most: int | None = None) -> Chart:
    kinds = [str(watcher.spec.kind) for watcher in stream.watchers]
    return chart(stream.history.last(last), kinds, stream.ledger.count, most)


def _extremes(stretch: Stretch, most: int) -> Any:
    """In each run of points, those with the lowest value, the highest, and the highest score."""
    values = stretch.points["value"]
    measures = (values, -values, stretch.traces[0, :, SCORE])
    width = -(-len(values) // (most // len(measures)))
    picks = []
    for measure in measures:
        padded = np.full(-(-len(values) // width) * width, -np.inf)
        padded[: len(values)] = np.nan_to_num(measure, nan=-np.inf)
        picks.append(padded.reshape(-1, width).argmax(axis=1) + np.arange(0, len(padded), width))
    return np.unique(picks)
