"""An incident, in the one form it has in replies, SSE and webhooks."""

from collections.abc import Sequence
from typing import NotRequired, TypeVar

from typing_extensions import TypedDict

from app.common import limits
from app.incidents import paging
from app.incidents.annotations import (
    Annotation,
    AnnotationView,
    Context,
    annotation_view,
    explaining,
    mention,
)
from app.incidents.model import Action, EventKind, Incident, Member, Remark, State
from app.incidents.titles import title_of
from app.ingest.times import SECOND, format_time
from app.streams.alarm import AlarmType
from app.streams.config import Importance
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
    start_time: NotRequired[str]  # of its first change in this incident
    importance: NotRequired[Importance]  # these four are the stream's, if it has them
    unit: NotRequired[str]
    description: NotRequired[str]
    runbook: NotRequired[str]


class TimelineItem(TypedDict):
    event: EventKind | Remark
    time: str
    stream_count: int
    severity: float
    note: str | None
    by: NotRequired[str | None]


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
    importance: NotRequired[Importance]  # format 2 stored none of these six: see `completed`
    runbook: NotRequired[str | None]
    annotations: NotRequired[list[AnnotationView]]
    acknowledged_after: NotRequired[float | None]  # seconds from its page
    noise: NotRequired[bool]  # it is marked as not worth a page
    held_by: NotRequired[str | None]  # the marked incident that it is like, if that mutes it
    timeline: NotRequired[list[TimelineItem]]  # when one incident is read
    cursor: NotRequired[str]  # of its opening in a list, and of the event in an event


class IncidentEvent(IncidentView):
    event: EventKind
    note: str | None
    by: NotRequired[str | None]


V = TypeVar("V", bound=IncidentView)


def completed(view: IncidentView) -> None:
    """Give a stored incident the fields that its format lacked."""
    view.setdefault("importance", "normal")
    view.setdefault("runbook", None)
    view.setdefault("annotations", [])
    view.setdefault("acknowledged_after", None)
    view.setdefault("noise", False)
    view.setdefault("held_by", None)
    for item in view.get("timeline", ()):
        item.setdefault("by", None)


def view_of(incident: Incident) -> IncidentView:
    """Without its annotations."""
    header, ranked = incident.header, incident.ranked()
    return IncidentView(
        id=header.id,
        state=header.state,
        group=header.group,
        title="".join(title_of(incident, ranked[0].signal)),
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
        importance=header.importance,
        runbook=next((m.signal.runbook for m in ranked if m.signal.runbook), None),
        annotations=[],
        acknowledged_after=header.acknowledged_after,
        noise=header.noise,
        held_by=header.held_by,
    )


def context_of(incident: Incident) -> Context:
    header, ranked = incident.header, incident.ranked()
    onset, lead = ranked[0].onset, ranked[0].signal
    labels = {tuple(m.signal.labels.items()): m.signal.labels for m in ranked}
    return Context(
        since=onset - max(header.grouping_window, paging.ANNOTATION_SECONDS * SECOND),
        onset=onset,
        # An onset is an estimate, and a rolling deploy may be announced when it is through.
        until=min(lead.time, onset + header.grouping_window),
        labels=list(labels.values()),
        cut=len(title_of(incident, lead)[0]),
    )


def annotated(view: V, context: Context | None, annotations: Sequence[Annotation]) -> V:
    if context is not None and (found := explaining(annotations, context)):
        title, cut = view["title"], context.cut
        view["title"] = title[:cut] + mention(found[0], context.onset) + title[cut:]
        view["annotations"] = list(map(annotation_view, found))
    return view


def event_of(
    incident: Incident,
    kind: EventKind,
    annotations: Sequence[Annotation],
    note: str | None = None,
    by: str | None = None,
) -> IncidentEvent:
    event: IncidentEvent = {**view_of(incident), "event": kind, "note": note, "by": by}
    return annotated(event, context_of(incident), annotations) if annotations else event


def timeline_of(incident: Incident) -> list[TimelineItem]:
    return [
        TimelineItem(
            event=m.event,
            time=m.time,
            stream_count=m.stream_count,
            severity=m.severity,
            note=m.note,
            by=m.by,
        )
        for m in incident.header.timeline
    ]


def add_remark(view: IncidentView, remark: Remark, action: Action, now: int) -> None:
    """To the timeline of a resolved incident. A note that is sent again adds nothing."""
    timeline = view["timeline"]
    if remark != "noted":
        view["noise"] = remark == "noise"
    elif any((action.note, action.by) == (item["note"], item["by"]) for item in timeline[-2:]):
        return
    timeline.append(
        TimelineItem(
            event=remark,
            time=format_time(now),
            stream_count=view["stream_count"],
            severity=view["severity"],
            note=action.note,
            by=action.by,
        )
    )
    if len(timeline) > limits.TIMELINE:
        del timeline[1]


def _part(member: Member) -> StreamPart:
    signal = member.signal
    part = StreamPart(
        stream=signal.stream,
        alarm=signal.alarm,
        severity=signal.severity,
        type=signal.type,
        time=signal.stamp,
        start_time=format_time(member.onset),
        message=signal.message,
        group=signal.group,
        recovered=member.ended == "recovered" and not signal.weak,
    )
    if signal.importance:
        part["importance"] = signal.importance
    if signal.unit:
        part["unit"] = signal.unit
    if signal.description:
        part["description"] = signal.description
    if signal.runbook:
        part["runbook"] = signal.runbook
    return part
