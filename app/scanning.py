"""A file's streams through the engine, with no service: for `scan`, as command and as function."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from app.incidents import IncidentView, incidents_of
from app.ingest.files import Table
from app.ingest.files.grid import count
from app.ingest.times import SECOND, format_time
from app.streams.alarm import Alarm
from app.streams.config import StreamConfig
from app.streams.engine import Outcome, backtest
from app.streams.stream import Stream


@dataclass(slots=True)
class Findings:
    streams: int
    observations: int = 0
    alarms: list[Alarm] = field(default_factory=list)  # stream by stream
    incidents: list[IncidentView] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Streams that kept all their points, with their alarms and whether they have times.
    drawn: list[tuple[Stream, list[Alarm], bool]] = field(default_factory=list)

    def summary(self) -> str:
        found = count(len(self.alarms), "alarm") if self.alarms else "No alarms"
        streams = f" of {self.streams:,} streams" if self.streams > 1 else ""
        incidents = f", making {count(len(self.incidents), 'incident')}" if self.incidents else ""
        return f"{found} in {count(self.observations, 'observation')}{streams}{incidents}."


def scan_table(table: Table, config: StreamConfig, group: str, drawn: int = 0) -> Findings:
    """The first `drawn` streams keep what a picture needs."""
    found, now = Findings(len(table.columns)), time.time_ns()

    def runs() -> Iterator[tuple[Stream, Outcome]]:
        for place, (name, batch) in enumerate(table.columns.items()):
            # A file may run ahead of the clock: unlike a live stream, it has nothing to block.
            until = now if batch.times is None else int(batch.times.max(initial=now))
            stream, outcome = backtest(batch, config, until, name, keep=place < drawn)
            for alarm in outcome.alarms:
                alarm["raised_at"] = format_time(now)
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
