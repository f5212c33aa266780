"""Observations in, alarms out. Live streams, backtests and `scan` all come through `observe`.

The result depends on the arguments alone, and not on how observations are split into batches. The
stream is updated in place, since copying it would cost far more than one observation does.

`_take` is right for every batch. `_took_next` and the batch executor only do the same more quickly,
by as much as `python -m benchmarks.performance paths` shows.
"""

import math
import threading
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from app.common.errors import BadInputError
from app.ingest.batch import Batch, Parts
from app.ingest.metric_types import MetricType
from app.ingest.times import format_time
from app.streams import angles, counters, meaning, reporting, stale, starts
from app.streams.alarm import Alarm
from app.streams.cadence import FEWEST_POINTS, RECENT_POINTS, recent_cadence
from app.streams.config import StreamConfig, needs_times
from app.streams.folding import Fold
from app.streams.history import Stretch
from app.streams.intake import FIRST_LOOK, PointBuffer, Points
from app.streams.odd_member import OddMembers
from app.streams.rules import Rulebook
from app.streams.signals import Signal
from app.streams.stream import Settings, Stream
from detectors.base import Change, Floats

KEYS_REMEMBERED = 64
_OPEN_REMEMBERED = 16  # a detector that is replaced leaves its open alarm behind
_SLICE = 32_768  # bounds the memory that a huge batch needs
_CHART_LEAD = 256  # the fewest points an alarm's chart shows before the change
_PATTERN_LEAD = 1_024  # enough for a few periods of the old shape
_CHART_MOST = 4_096


@dataclass(slots=True)
class Raised:
    alarm: Alarm
    chart: Stretch  # the points up to the alarm, with its detector's trace


@dataclass(slots=True)
class Outcome:
    accepted: int = 0
    late: int = 0
    duplicate: int = 0
    future: int = 0
    raised: list[Raised] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)  # for the incident engine

    @property
    def alarms(self) -> list[Alarm]:
        return [raised.alarm for raised in self.raised]

    @property
    def skipped(self) -> dict[str, int]:
        return {"late": self.late, "duplicate": self.duplicate, "future": self.future}


class _Accepted(NamedTuple):
    points: Points
    values: Floats
    span: int  # in ticks
    batch: Batch  # that they came in

    @property
    def timed(self) -> bool:
        return self.batch.times is not None


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.buffer = PointBuffer()


_scratch = _Scratch()


def observe(stream: Stream, batch: Batch, now: int, key: int = 0) -> Outcome:
    """Feed a batch that arrived at `now`. `key` is the digest of its idempotency key, or 0.

    A batch that is refused, or of which nothing is accepted, leaves the stream as it was.
    """
    if type(batch) is Parts:
        stream.fold = stream.fold or Fold()
        batch = stream.fold.take(batch, now)
    ledger, size = stream.ledger, len(batch.values)
    if key and key in ledger.keys:
        return Outcome(duplicate=size)
    if batch.times is None and size:
        for watcher in stream.watchers:
            if needs_times(watcher.spec):
                cause = "are needed, because this stream's false_alarm_every is a duration"
                raise BadInputError(cause, "times")
    outcome = Outcome()
    for piece in (batch,) if batch.starts is None else starts.pieces(stream, batch, now):
        if len(piece.values) == 1 and _took_next(stream, piece, now, outcome):
            outcome.accepted += 1
        else:
            _take(stream, piece, now, outcome)
    outcome.duplicate = size - outcome.accepted - outcome.late - outcome.future
    if outcome.accepted and key:
        ledger.keys = [*ledger.keys[1 - KEYS_REMEMBERED :], key]
    return outcome


def _take(stream: Stream, batch: Batch, now: int, outcome: Outcome) -> None:
    ledger, start, size = stream.ledger, 0, len(batch.values)
    while start < size:
        end = start + _next_slice(stream, batch.values[start : start + _SLICE])
        part, counter = batch[start:end] if start or end < size else batch, stream.config.counter
        points, values, late, future, span, switched = stream.intake.admit(part, now, counter)
        start = start + switched if switched else end
        outcome.accepted += len(values)
        outcome.late += late
        outcome.future += future
        if len(values):
            sent = part.values if counter else values  # a rate is missing across a restart
            has_value = stream.lives_on_missing or bool(np.isfinite(sent).any())
            ledger.arrived(now, has_value)
            if ledger.silent and has_value:
                ledger.silent = False
                reporting.end_silence(stream)
            if angles.are_in(stream):
                points["value"] = values = angles.unwrapped(values, stream)
            _feed(stream, _Accepted(points, values, span, batch), now, outcome)
            outcome.signals += stale.reemit(stream)
        if switched:
            counters.watch_as(stream, stream.intake.looks_like_counter)


def _next_slice(stream: Stream, values: Floats) -> int:
    """How many to take together. A slice ends where a silence does, or a stale stream's grace."""
    ledger, size = stream.ledger, len(values)
    if ledger.silent:
        size = int(np.isfinite(values).argmax()) or size
    if ledger.stale is not None:
        size = min(size, max(ledger.stale.reemit_at - ledger.count, 1))
    return size


def backtest(
    batch: Batch, config: StreamConfig, now: int, name: str = "backtest", *, keep: bool = False
) -> tuple[Stream, Outcome]:
    """What a new stream would make of `batch`. With `keep`, its history holds every point."""
    stream = Stream.new(name, Settings(put=config.chosen()), Rulebook(), now)
    if keep:
        stream.config = stream.config.model_copy(update={"history": max(len(batch), 1)})
        stream.fit_history()
    return stream, observe(stream, batch, now)


def _took_next(stream: Stream, batch: Batch, now: int, outcome: Outcome) -> bool:
    """The short path: one value, on time, for a lone detector. It makes no arrays."""
    watchers, ledger, buffer = stream.watchers, stream.ledger, _scratch.buffer
    if len(watchers) > 1 or watchers[0].detector is None or ledger.silent or ledger.stale:
        return False
    if angles.are_in(stream):
        return False
    if not stream.intake.admit_next(batch, now, stream.config.counter, buffer):
        return False
    timed = batch.times is not None or watchers[0].goes_by_arrival
    changes = watchers[0].advance(buffer.values, buffer.trace, buffer.seconds if timed else None)
    stream.history.append_buffer(buffer)
    ledger.count += 1
    ledger.arrived(now, math.isfinite(batch.values.item()) or stream.lives_on_missing)
    if changes or (ledger.alert is not None and ledger.alert.active):
        emit_for_newest(stream, batch, buffer.points, changes, now, outcome)
    return True


def emit_for_newest(
    stream: Stream, batch: Batch, point: Points, changes: list[Change], now: int, outcome: Outcome
) -> None:
    """Report what a lone detector made of a batch of one, which is the history's last point."""
    found = [(stream.watchers[0].origin + change.index, 0, change) for change in changes]
    new = _Accepted(point, point["value"], 1, batch)
    _emit(stream, new, found, now, outcome)


def _feed(stream: Stream, new: _Accepted, now: int, outcome: Outcome) -> None:
    for watcher in stream.watchers:
        if watcher.detector is None:
            _feed_until_started(stream, new, now, outcome)
            return
    _detect(stream, new, now, outcome)


def _feed_until_started(stream: Stream, new: _Accepted, now: int, outcome: Outcome) -> None:
    """One point at a time, so that a waiting detector starts at the same one in any batching."""
    points, values, span, batch = new
    head = int(points["tick"][0] - points["tick"][-1]) + span
    _detect(stream, _Accepted(points[:1], values[:1], head, batch), now, outcome)
    recent = stream.history.last(FEWEST_POINTS).points
    for watcher in stream.watchers:
        if watcher.detector is None:
            watcher.start(recent[recent["tick"] >= watcher.origin], timed=True)
    stream.fit_history()
    if len(points) > 1:
        _feed(stream, _Accepted(points[1:], values[1:], span - head, batch), now, outcome)


def _detect(stream: Stream, new: _Accepted, now: int, outcome: Outcome) -> None:
    points, values = new.points, new.values
    found: list[tuple[int, int, Change]] = []
    traces = []
    for place, watcher in enumerate(stream.watchers):
        changes, trace = watcher.feed(points, values, new.span, new.timed)
        traces.append(trace)
        if changes:
            found += [(watcher.origin + change.index, place, change) for change in changes]
    stream.history.append(points, traces)
    stream.ledger.count += len(values)
    _emit(stream, new, found, now, outcome)


def _emit(
    stream: Stream, new: _Accepted, found: list[tuple[int, int, Change]], now: int, outcome: Outcome
) -> None:
    """Report the changes, each with its tick and its detector's place, and the calm around them."""
    points, values = new.points, new.values
    if found:
        changes, past = [change for _, _, change in found], RECENT_POINTS
        if not all(change.weak for change in changes):
            past = min(max(map(_span_of, changes)), stream.history.size)
        recent = stream.history.last(past + len(values))
        ticks = np.ascontiguousarray(recent.points["tick"])
        for tick, place, change in sorted(found, key=lambda item: item[:2]):
            if _is_premature(stream, place, change):
                continue
            at, start = ticks.searchsorted([tick, tick - change.index + change.start_index])
            raised = _raise(stream, place, change, new, recent, int(start), int(at), now)
            alarm, step = raised.alarm, recent_cadence(recent.points[: at + 1], new.timed)
            outcome.signals += reporting.of_calm(stream, points, alarm["index"])
            if change.weak:
                outcome.signals.append(reporting.of_evidence(stream, alarm, step, change.evidence))
            elif change.ends is None:
                about = change.opens, change.evidence
                outcome.signals += reporting.of_alarm(stream, place, alarm, step, *about)
            elif not change.others_open:
                reporting.all_clear(stream, place, alarm["index"])
            if not (change.withheld or change.weak):
                outcome.raised.append(note(stream, raised, now))
    if stream.ledger.alert is not None:
        outcome.signals += reporting.of_calm(stream, points, stream.ledger.count)


def _lead(change: Change, age: int) -> int:
    """The points that its chart shows before its start, which was `age` points ago."""
    return max(_PATTERN_LEAD if change.type == "pattern" else _CHART_LEAD, 2 * age)


def _span_of(change: Change) -> int:
    """No fewer points than its alarm needs. The older ones need not be unpacked."""
    age = change.index - change.start_index
    return age + _lead(change, age) + 1


def _is_premature(stream: Stream, place: int, change: Change) -> bool:
    """A collector's series start by the hundred, and a gauge may yet turn out to be a counter."""
    origin = stream.watchers[place].origin
    if change.ends is None:
        return stream.intake.type is not MetricType.NONE and origin + change.index < FIRST_LOOK
    began = origin + change.ends
    return began < FIRST_LOOK and began not in stream.ledger.open_alarms


def _raise(
    stream: Stream,
    place: int,
    change: Change,
    new: _Accepted,
    recent: Stretch,
    start: int,
    at: int,
    now: int,
) -> Raised:
    """Turn a change, from `recent[start]` to `recent[at]`, into an alarm."""
    kind, first = stream.watchers[place].spec.kind, stream.ledger.count - len(recent)
    sort = "evidence" if change.weak else change.type
    name = alarm_id(stream, place, sort, change.index, change.start_index, first + at)
    ends = _pair(stream, stream.watchers[place].origin, change, name)
    change = replace(change, index=first + at, start_index=first + start)
    unit, member = meaning.unit_of(stream.id, stream.config, new.batch.unit, new.timed), None
    if isinstance(new.batch, OddMembers):
        change, member = new.batch.told(change, int(recent.points["time"][at]))
    message = change.message_in(unit)
    if stream.config.counter:
        message = f"{message} Figures are the counter's rate."
    alarm = Alarm(
        id=name,
        stream=stream.id,
        labels=stream.config.labels,
        detector=kind,
        type=change.type,
        direction=change.direction,
        index=change.index,
        time=format_time(recent.points["time"][at]),
        start_index=change.start_index,
        start_time=format_time(recent.points["time"][start]),
        before=float(change.before),
        after=float(change.after),
        statistic=float(change.statistic),
        threshold=float(change.threshold),
        raised_at=format_time(now),
        message=message,
        severity=float(change.severity),
        ends=ends,
    )
    meaning.describe(alarm, stream.config, unit)
    if member:
        alarm["member"] = member
    if change.measure:
        alarm["measure"] = change.measure
    if change.period:
        alarm["period"] = float(change.period)
    if change.reasons:
        alarm["reasons"] = list(change.reasons)
    lead = _lead(change, at - start)
    chart = recent[max(0, start - lead, at + 1 - _CHART_MOST) : at + 1]
    return Raised(alarm, Stretch(chart.points, chart.traces[place : place + 1]))


def chart_of_evidence(alarm: Alarm, stream: Stream) -> Stretch:
    """The points up to it that the stream's history still has."""
    later = max(stream.ledger.count - 1 - alarm["index"], 0)
    recent = stream.history.last(later + _CHART_LEAD)
    kinds = [watcher.spec.kind for watcher in stream.watchers]
    place = kinds.index(alarm["detector"]) if alarm["detector"] in kinds else 0
    chart = recent[: max(len(recent) - later, 0)]
    return Stretch(chart.points, chart.traces[place : place + 1])


def _pair(stream: Stream, origin: int, change: Change, name: str) -> str | None:
    """Remember an alarm that awaits an all-clear; for an all-clear, find the alarm's id."""
    waiting = stream.ledger.open_alarms
    if change.opens:
        waiting.setdefault(origin + change.index, []).append(name)
        if len(waiting) > _OPEN_REMEMBERED:
            del waiting[min(waiting)]
    if change.ends is None or not (names := waiting.pop(origin + change.ends, None)):
        return None
    if names[1:]:
        waiting[origin + change.ends] = names[1:]
    return names[0]


def alarm_id(stream: Stream, *parts: object) -> str:
    """The same whenever these observations are fed to this stream, and never otherwise."""
    text = "\0".join(map(str, (stream.id, stream.ledger.created, *parts)))
    return blake2b(text.encode(), digest_size=12).hexdigest()


def note(stream: Stream, raised: Raised, now: int) -> Raised:
    """Enter an alarm in the stream's ledger."""
    if now < stream.ledger.muted_until:
        raised.alarm["muted"] = True
    stream.ledger.last_alarm = raised.alarm
    return raised
