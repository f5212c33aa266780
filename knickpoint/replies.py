"""What the service answers."""

from dataclasses import dataclass, field
from typing import Literal, NotRequired, TypedDict


class Alarm(TypedDict):
    id: str
    stream: str
    labels: dict[str, str]
    detector: str
    type: Literal["level", "variance", "trend", "pattern", "spike", "limit", "silence"]
    direction: Literal["up", "down"]
    index: int
    time: str
    start_index: int
    start_time: str
    before: float | None
    after: float | None
    statistic: float
    threshold: float
    raised_at: str
    message: str
    severity: NotRequired[float]  # this and `ends` are absent only from an older service
    ends: NotRequired[str | None]  # on an all-clear, the id of the alarm that it ends
    measure: NotRequired[str]
    period: NotRequired[float]
    reasons: NotRequired[list[str]]
    importance: NotRequired[Literal["high", "normal", "low"]]
    unit: NotRequired[str]
    description: NotRequired[str]
    runbook: NotRequired[str]
    member: NotRequired[str]
    muted: NotRequired[bool]
    cursor: NotRequired[str]  # when read from the log


class StreamPart(TypedDict):
    """A stream's part in an incident, with its most severe alarm."""

    stream: str
    alarm: str
    severity: float
    type: str
    time: str
    message: str
    group: str
    recovered: bool
    start_time: NotRequired[str]
    importance: NotRequired[str]
    unit: NotRequired[str]
    description: NotRequired[str]
    runbook: NotRequired[str]


class Annotation(TypedDict):
    id: str
    time: str
    text: str
    labels: dict[str, str]
    url: str | None


class TimelineItem(TypedDict):
    event: str
    time: str
    stream_count: int
    severity: float
    note: str | None
    by: str | None


class Incident(TypedDict):
    id: str
    state: Literal["open", "acknowledged", "resolved"]
    group: str
    title: str
    opened_at: str
    resolved_at: str | None
    resolution: Literal["recovered", "expected", "manual", "settled"] | None
    severity: float
    stream_count: int
    recovered_count: int
    group_count: int
    flapping: bool
    muted: bool
    labels: dict[str, str]
    streams: list[StreamPart]  # the likeliest cause first
    importance: Literal["high", "normal"]
    runbook: str | None
    annotations: list[Annotation]
    acknowledged_after: float | None  # seconds
    noise: bool  # it is marked as not worth a page
    held_by: str | None  # the marked incident that it is like
    cursor: NotRequired[str]
    timeline: NotRequired[list[TimelineItem]]  # when one incident is read
    event: NotRequired[Literal["opened", "grew", "acknowledged", "resolved"]]  # in a watch
    note: NotRequired[str | None]
    by: NotRequired[str | None]


@dataclass
class Receipt:
    """What became of the observations of one `send`."""

    stream: str
    accepted: int = 0
    skipped: dict[str, int] = field(default_factory=dict)  # late, duplicate and future
    count: int = 0  # all that the stream has ever accepted
    status: str = ""
    alarms: list[Alarm] = field(default_factory=list)
