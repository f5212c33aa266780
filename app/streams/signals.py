"""What a stream tells the incident engine. Times are nanoseconds, by the observations' clock."""

from typing import Literal

import msgspec

from app.streams.alarm import Alarm, AlarmType
from app.streams.config import Importance

Resolution = Literal["recovered", "expected", "manual", "settled"]


class Changed(msgspec.Struct, tag_field="kind", omit_defaults=True):
    """An alarm that is bad news, or evidence that falls short of one."""

    stream: str
    alarm: str
    group: str
    metric: str
    labels: dict[str, str]
    type: AlarmType
    direction: str
    severity: float
    message: str
    stamp: str  # the alarm's `time`
    time: int
    onset: int
    index: int
    start_index: int
    step: int  # between observations
    resolve_after: int
    evidence: float | None = None  # what it adds to its group's, if its detector knows
    weak: Alarm | None = None  # if it is only evidence: what stands in for the alarm in no log
    size: float | None = None  # how far `after` is from `before`
    timed: bool = False  # its times are the sender's, and not those of arrival
    open_ended: bool = False  # its detector gives no all-clear for it
    flapping: bool = False
    of_peers: bool = False  # it names the one member that stands apart
    again: bool = False  # its alarm was emitted before the series went stale
    # Whom it may wake: anyone; nobody until a mute or a maintenance window ends; nobody ever.
    lane: Literal["live", "held", "history"] = "live"
    muted_until: int = 0  # by the server's clock
    group_size: int = 1
    metric_size: int = 1
    importance: Importance | None = None  # if the user has set one
    unit: str | None = None
    description: str | None = None
    runbook: str | None = None


class Ended(msgspec.Struct, tag_field="kind"):
    """Nothing is wrong with the stream any more."""

    stream: str
    how: Resolution
    stamp: str
    time: int
    index: int
    stale: bool = False  # its sender said that the series has ended
    silent: bool = False  # someone gave up on it, and yet its data has not come back


class Muted(msgspec.Struct, tag_field="kind"):
    """The stream's mute was set or lifted."""

    stream: str
    until: int


Signal = Changed | Ended | Muted
