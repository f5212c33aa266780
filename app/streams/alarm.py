"""An alarm, in the one form it has in replies, the log, SSE and webhooks."""

from typing import Literal, NotRequired

from typing_extensions import TypedDict

AlarmType = Literal["level", "variance", "trend", "pattern", "spike", "silence"]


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
    severity: NotRequired[float]  # this and `ends` are absent from alarms that format 1 stored
    ends: NotRequired[str | None]  # on an all-clear, the id of the alarm that it ends
    measure: NotRequired[str]  # what `before` and `after` are, if the type does not say
    period: NotRequired[float]  # of the cycle whose pattern changed, in observations
    withheld: NotRequired[bool]  # an all-clear for incidents only: no alarm route shows it
    muted: NotRequired[bool]  # present when it was logged but not delivered
    cursor: NotRequired[str]  # present when read from the log
