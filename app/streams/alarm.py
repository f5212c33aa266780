"""An alarm, in the one form it has in replies, the log, SSE and webhooks."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

from app.streams.config import Importance
from detectors.base import MOST_SEVERE

AlarmType = Literal["level", "variance", "trend", "pattern", "spike", "limit", "silence"]


class Alarm(TypedDict):
    id: str
    stream: str
    labels: dict[str, str]
    detector: str
    type: AlarmType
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
    severity: NotRequired[float]  # format 1 stored neither this nor `ends`: see `completed`
    ends: NotRequired[str | None]  # on an all-clear, the id of the alarm that it ends
    measure: NotRequired[str]  # what `before` and `after` are, if the type does not say
    period: NotRequired[float]  # of the cycle whose pattern changed, in observations
    reasons: NotRequired[list[str]]  # from `auto`: the features that weighed most, in words
    importance: NotRequired[Importance]  # the stream's, if the user has set one
    unit: NotRequired[str]  # of the stream's values, if it is known
    description: NotRequired[str]  # the stream's, with its labels filled in
    runbook: NotRequired[str]  # likewise
    member: NotRequired[str]  # of a stream of peers: the one that stood furthest from the rest
    muted: NotRequired[bool]  # present when it was logged but not delivered
    cursor: NotRequired[str]  # present when read from the log


def completed(alarm: Alarm) -> Alarm:
    """A stored alarm, with the fields that its format lacked."""
    if "severity" not in alarm:
        plain = alarm["type"] == "silence" or not alarm["threshold"] > 0
        excess = 1.0 if plain else alarm["statistic"] / alarm["threshold"]
        alarm["severity"], alarm["ends"] = min(max(excess, 1.0), MOST_SEVERE), None
    return alarm


def size_of(alarm: Alarm) -> float | None:
    before, after = alarm["before"], alarm["after"]
    return None if before is None or after is None else abs(after - before)
