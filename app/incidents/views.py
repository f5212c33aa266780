"""An incident, in the one form it has in replies, SSE and webhooks."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from app.incidents.model import EventKind, Incident, Member, State
from app.streams.alarm import AlarmType
from app.streams.signals import Resolution


class StreamPart(TypedDict):
    stream: str
    alarm: str  # the id of its weightiest one, but of a lasting change before a spike
    severity: float
    type: AlarmType
    time: str
    message: str
    group: str
    recovered: bool


class TimelineItem(TypedDict):
    event: EventKind | Literal["noted"]
    time: str
    stream_count: int
    severity: float
    note: str | None


class IncidentView(TypedDict):
    id: str
    state: State
    group: str
    title: str
    opened_at: str
    resolved_at: str | None
    resolution: Resolution | None
    severity: float
    stream_count: int
    recovered_count: int
    group_count: int
    flapping: bool
    muted: bool
    labels: dict[str, str]
    streams: list[StreamPart]
    timeline: NotRequired[list[TimelineItem]]  # when one incident is read
    cursor: NotRequired[str]  # of its opening in a list, and of the event in an event


class IncidentEvent(IncidentView):
    event: EventKind
    note: str | None


def view_of(incident: Incident) -> IncidentView:
    header, ranked = incident.header, incident.ranked()
    return IncidentView(
        id=header.id,
        state=header.state,
        group=header.group,
        title=_title(incident, ranked[0]),
        opened_at=header.opened_at,
        resolved_at=header.resolved_at,
        resolution=header.resolution,
        severity=header.severity,
        stream_count=len(incident.members),
        recovered_count=incident.recovered,
        group_count=len(incident.groups),
        flapping=incident.is_flapping(),
        muted=header.lane != "live",
        labels=header.labels,
        streams=[_part(member) for member in ranked],
    )


def event_of(incident: Incident, kind: EventKind, note: str | None = None) -> IncidentEvent:
    return {**view_of(incident), "event": kind, "note": note}


def timeline_of(incident: Incident) -> list[TimelineItem]:
    return [
        TimelineItem(
            event=m.event,
            time=m.time,
            stream_count=m.stream_count,
            severity=m.severity,
            note=m.note,
        )
        for m in incident.header.timeline
    ]


def _part(member: Member) -> StreamPart:
    signal = member.signal
    return StreamPart(
        stream=signal.stream,
        alarm=signal.alarm,
        severity=signal.severity,
        type=signal.type,
        time=signal.stamp,
        message=signal.message,
        group=signal.group,
        recovered=member.ended == "recovered" and not signal.weak,
    )


def _title(incident: Incident, lead: Member) -> str:
    signal, count, groups = lead.signal, len(incident.members), len(incident.groups)
    if count == 1:
        return f"{signal.stream}: {signal.message.removesuffix('.')}"
    where = f"on {signal.group}" if groups == 1 else f"in {groups:,} groups"
    if incident.silent == count:
        return f"{count:,} streams went silent {where}"
    if groups == 1:
        return f"{count:,} streams changed {where}, led by {signal.metric}"
    if len(incident.metrics) == 1:
        return f"{signal.metric} changed {where}, led by {signal.group}"
    return f"{count:,} streams changed {where}, led by {signal.metric} on {signal.group}"
