"""What the service answers."""

from dataclasses import dataclass, field
from typing import Literal, NotRequired, TypedDict


class Alarm(TypedDict):
    id: str
    stream: str
    labels: dict[str, str]
    detector: str
    type: Literal["level", "variance", "trend", "pattern", "spike", "silence"]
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
    severity: float
    ends: str | None  # on an all-clear, the id of the alarm that it ends
    measure: NotRequired[str]
    period: NotRequired[float]
    muted: NotRequired[bool]
    cursor: NotRequired[str]  # when read from the log


@dataclass
class Receipt:
    """What became of the observations of one `send`."""

    stream: str
    accepted: int = 0
    skipped: dict[str, int] = field(default_factory=dict)  # late, duplicate and future
    count: int = 0  # all that the stream has ever accepted
    status: str = ""
    alarms: list[Alarm] = field(default_factory=list)
