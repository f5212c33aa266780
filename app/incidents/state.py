"""What the incident engine holds, and the steps that keep its indexes, timers and events right."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from app.common import limits
from app.incidents.annotations import Annotation
from app.incidents.evidence import Evidence
from app.incidents.maintenance import Window, covered_until
from app.incidents.model import (
    Action,
    EventKind,
    Header,
    Incident,
    Key,
    Member,
    Moment,
    Remark,
    keys_of,
)
from app.incidents.noise import Marks
from app.incidents.views import IncidentEvent, event_of
from app.ingest.times import SECOND
from app.streams.signals import Resolution

LINGER = 3 * SECOND  # before it resolves, for streams whose batches come a little later
_PER_KEY = 16  # the latest incidents that an alarm is tried against


@dataclass(slots=True)
class Changes:
    """What has happened since the engine was last stored."""

    events: list[IncidentEvent] = field(default_factory=list)
    incidents: dict[str, Incident] = field(default_factory=dict)
    members: dict[str, dict[str, Member]] = field(default_factory=dict)  # by incident and stream
    alarms: dict[str, list[str]] = field(default_factory=dict)  # that joined each incident
    # For the timelines of incidents that are resolved, and so no longer the engine's.
    remarks: list[tuple[Remark, Action]] = field(default_factory=list)


class EngineState:
    def __init__(self) -> None:
        self.incidents: dict[str, Incident] = {}  # those not resolved, oldest first
        self.evidence, self.marks, self.changes = Evidence(), Marks(), Changes()
        self.windows: Sequence[Window] = ()
        self.annotations: Sequence[Annotation] = ()  # by time
        self.by_stream: dict[str, dict[str, Incident]] = {}
        self.by_key: dict[Key, dict[str, bool]] = {}  # incidents, and whether the key is proven
        self.unannounced: dict[str, Incident] = {}
        self._timers: list[tuple[int, str]] = []
        self._scheduled: dict[str, int] = {}

    def index(self, incident: Incident, member: Member) -> None:
        incident.put(member)
        name = incident.header.id
        self.by_stream.setdefault(member.signal.stream, {})[name] = incident
        for key in keys_of(member.signal) if member.proven else ():
            holders = self.by_key.setdefault(key, {})
            holders[name] = holders.get(name, False) or key[0] in member.proven
            if len(holders) > _PER_KEY:
                del holders[next(iter(holders))]

    def resolve(
        self,
        incident: Incident,
        how: Resolution,
        stamp: str,
        note: str | None = None,
        by: str | None = None,
    ) -> None:
        header = incident.header
        header.state, header.resolution, header.resolved_at = "resolved", how, stamp
        self.emit(incident, "resolved", stamp, note, by)
        self.forget(incident)

    def forget(self, incident: Incident) -> None:
        name = incident.header.id
        del self.incidents[name]
        self._scheduled.pop(name, None)
        for stream in incident.members:
            del self.by_stream[stream][name]
            if not self.by_stream[stream]:
                del self.by_stream[stream]
        keys: list[Key] = [("group", group) for group in incident.groups]
        for key in keys + [("metric", metric) for metric in incident.metrics]:
            holders = self.by_key.get(key, {})
            if holders.pop(name, None) is not None and not holders:
                del self.by_key[key]

    def announce(self, incident: Incident, stamp: str, now: int, note: str | None = None) -> None:
        """Emit its opening, or the end of its being muted."""
        header = incident.header
        header.announced_streams, header.announced_severity = len(incident.members), header.severity
        header.announced_at, header.grow_due = now, None
        if header.held_by:
            self.marks.count(header.held_by, header.id, header.opened_at, header.lane != "live")
            header.held_by = None if header.lane == "live" else header.held_by
        self.emit(incident, "opened", stamp, note)

    def emit(
        self,
        incident: Incident,
        kind: EventKind,
        stamp: str,
        note: str | None = None,
        by: str | None = None,
    ) -> None:
        header = incident.header
        add_moment(header, Moment(kind, stamp, len(incident.members), header.severity, note, by))
        self.changes.events.append(event_of(incident, kind, self.annotations, note, by))
        self.touch(incident)

    def touch(self, incident: Incident) -> None:
        self.changes.incidents[incident.header.id] = incident
        self.schedule(incident)

    def schedule(self, incident: Incident) -> None:
        name, due = incident.header.id, incident.header.due
        if name not in self._scheduled or due < self._scheduled[name]:
            self._scheduled[name] = due
            heapq.heappush(self._timers, (due, name))
        if len(self._timers) > 2 * len(self._scheduled) + 1_000:  # most are of resolved ones
            self._timers = sorted((due, name) for name, due in self._scheduled.items())

    def held_until(self, member: Member, now: int) -> int:
        signal = member.signal
        window = covered_until(self.windows, signal.stream, signal.labels, now)
        quiet = member.quiet_until if member.mark in self.marks.all else 0
        return max(now, signal.muted_until, window, quiet)

    def has_due_timer(self, now: int) -> bool:
        return bool(self._timers) and self._timers[0][0] <= now

    def pop_due(self, now: int) -> Iterator[Incident]:
        """Each incident with a timer that is due, also those that come to have one meanwhile."""
        while self.has_due_timer(now):
            due, name = heapq.heappop(self._timers)
            if self._scheduled.get(name) == due:
                del self._scheduled[name]
                yield self.incidents[name]


def add_moment(header: Header, moment: Moment) -> None:
    header.timeline.append(moment)
    if len(header.timeline) > limits.TIMELINE:
        del header.timeline[1]
