"""A file's streams through the engine, with no service: for `scan`, as command and as function."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NotRequired, cast

import numpy as np

from app.incidents import IncidentView, incidents_of
from app.ingest.batch import Batch
from app.ingest.files import Table
from app.ingest.files.grid import Column, count, listed
from app.ingest.times import SECOND, format_time
from app.streams.alarm import Alarm
from app.streams.config import StreamConfig
from app.streams.engine import Outcome, backtest
from app.streams.stream import Stream


class LabelledAlarm(Alarm):
    start_label: NotRequired[str]  # the name of the row at `start_index`


@dataclass(slots=True)
class Findings:
    streams: int
    observations: int = 0
    alarms: list[Alarm] = field(default_factory=list)  # stream by stream
    incidents: list[IncidentView] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Streams that kept all their points, with their alarms and whether they have times.
    drawn: list[tuple[Stream, list[Alarm], bool]] = field(default_factory=list)
    # Alarms whose change has not ended, each with the length of its stream.
    lasting: list[tuple[Alarm, int]] = field(default_factory=list)

    def lasting_since(self, row: int) -> list[Alarm]:
        """A negative row counts from the end of each stream."""
        return [
            alarm
            for alarm, length in self.lasting
            if alarm["start_index"] >= (row if row >= 0 else length + row)
        ]

    def summary(self) -> str:
        found = count(len(self.alarms), "alarm") if self.alarms else "No alarms"
        streams = f" of {self.streams:,} streams" if self.streams > 1 else ""
        incidents = f", making {count(len(self.incidents), 'incident')}" if self.incidents else ""
        return f"{found} in {count(self.observations, 'observation')}{streams}{incidents}."


def configs_for(table: Table, config: StreamConfig, notes: list[str]) -> dict[str, StreamConfig]:
    """Unless `counter` was set either way, the rate of each running total is watched."""
    totals = [] if "counter" in config.model_fields_set else table.totals()
    if totals:
        notes.append(
            f"Watching the rate of {listed(totals)}, as of a running total; "
            "--no-counter (?counter= over HTTP) changes that."
        )
    counting = config.model_copy(update={"counter": True})
    return dict.fromkeys(table.columns, config) | dict.fromkeys(totals, counting)


def scan_table(table: Table, config: StreamConfig, group: str, drawn: int = 0) -> Findings:
    """The first `drawn` streams keep what a picture needs."""
    found, now = Findings(len(table.columns)), time.time_ns()
    configs = configs_for(table, config, found.notes)

    def runs() -> Iterator[tuple[Stream, Outcome]]:
        for place, (name, batch) in enumerate(table.columns.items()):
            # A file may run ahead of the clock: unlike a live stream, it has nothing to block.
            until = now if batch.times is None else int(batch.times.max(initial=now))
            stream, outcome = backtest(batch, configs[name], until, name, keep=place < drawn)
            for alarm in outcome.alarms:
                alarm["raised_at"] = format_time(now)
            if name in table.labels:
                _label(outcome, batch, table.labels[name])
            found.lasting += [(alarm, outcome.accepted) for alarm in _lasting(stream, outcome)]
            notes = [*_on_running(stream, outcome), *_on_the_end(stream, outcome)]
            if until > now + 3_600 * SECOND:
                notes.append("some times are in the future, and the service would skip those.")
            found.notes += [f"{name}: {note}" for note in notes]
            found.observations += outcome.accepted
            found.alarms += outcome.alarms
            if place < drawn:
                found.drawn.append((stream, outcome.alarms, batch.times is not None))
            yield stream, outcome

    found.incidents = incidents_of(runs(), group)
    return found


def _label(outcome: Outcome, batch: Batch, column: Column) -> None:
    labels = column.cells
    if outcome.duplicate and batch.times is not None:  # an index does not count skipped rows
        pairs = np.stack([batch.times, batch.values.view(np.int64)], axis=1)
        labels = labels[np.sort(np.unique(pairs, axis=0, return_index=True)[1])]
    for alarm in outcome.alarms:
        label = str(labels[min(alarm["start_index"], len(labels) - 1)])
        cast(LabelledAlarm, alarm)["start_label"] = label
        if label:
            place = f"{column.name} {label}" if column.named else label
            alarm["message"] += f" It began at {place:.120}."


def _lasting(stream: Stream, outcome: Outcome) -> list[Alarm]:
    """`auto` says itself when a change has ended. Another's ends with an alarm that undoes it."""
    waiting = {name for names in stream.ledger.open_alarms.values() for name in names}
    lasting: list[Alarm] = []
    for alarm in outcome.alarms:
        if alarm["id"] in waiting:
            lasting.append(alarm)
        elif alarm["detector"] != "auto" and not alarm["ends"]:
            kept = [earlier for earlier in lasting if not _undoes(alarm, earlier)]
            lasting = kept if len(kept) < len(lasting) else [*lasting, alarm]
    ended = {alarm["ends"] for alarm in outcome.alarms}
    return [alarm for alarm in lasting if alarm["id"] not in ended]


def _undoes(alarm: Alarm, earlier: Alarm) -> bool:
    # The level between the two is better known at its end than at its first alarm.
    before, after, now = earlier["before"], alarm["before"], alarm["after"]
    alike = (alarm["detector"], alarm["type"]) == (earlier["detector"], earlier["type"])
    if not alike or before is None or after is None or now is None:
        return False
    return abs(now - before) < abs(after - before) / 2


def _on_running(stream: Stream, outcome: Outcome) -> Iterator[str]:
    if outcome.duplicate:
        yield f"skipped {count(outcome.duplicate, 'row')} with a repeated time and value."
    for watcher in stream.watchers:
        status = watcher.detector.status() if watcher.detector else None
        if status and status.note:
            if status.note != status.learnt.get("open"):  # which has a note of its own
                yield f"{watcher.spec.kind}: {status.note}"
        elif not outcome.raised and not (status and status.watching):
            yield f"too few values for {watcher.spec.kind} to finish learning."


def _on_the_end(stream: Stream, outcome: Outcome) -> Iterator[str]:
    """What more rows could still change: an alarm with no all-clear yet, or one about to come."""
    learnt = [w.detector.status().learnt for w in stream.watchers if w.detector is not None]
    waiting = {name for names in stream.ledger.open_alarms.values() for name in names}
    still_open = [str(each["open"]) for each in learnt if each.get("open")] or [
        f"the {alarm['type']} alarm at #{alarm['index']} has had no all-clear"
        for alarm in outcome.alarms
        if alarm["id"] in waiting
    ]
    for sentence in still_open:
        yield f"still open at the end: {_clause(sentence)}"
    for each in learnt:
        if each.get("undecided"):
            yield f"undecided at the end: {_clause(each['undecided'])}"


def _clause(sentence: str) -> str:
    return f"{sentence[0].lower()}{sentence[1:].removesuffix('.')}."
