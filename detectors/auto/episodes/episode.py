"""The episodes that may be open, each with the normal from before it."""

from typing import Annotated

from detectors.auto.features.statistics import WIDTH
from detectors.auto.record import Record, Singles
from detectors.base import Floats

LONGEST_SPIKE = 2  # values
KINDS = ("level", "noise", "stuck", "pattern")


class Episode(Record):
    phase: int
    since: int  # on the history's clock
    moved: int  # the start of its latest change
    time: float  # of its start, in Unix seconds
    alarm: int  # the `index` of its latest alarm
    as_trend: bool  # which called it that
    side: float  # 1 or -1
    normal: float  # the level without the season, the noise, or the SSA row function
    slope: float
    period: float  # of the cycle that has changed
    size: float  # its distance from that level, or the noise since
    ordinary: float  # a distance at which the stream is not far off
    tail: float  # and one that is nothing beside the episode
    variance: float  # of the normal, allowing for correlation
    too_small: float  # for the settings, unless it grows past this; 0 if they do not say so
    back: float  # the evidence that it is over, in nats
    back_since: int
    # To put the forecast back as it was
    fitted_since: int
    offset: float
    trend: float
    gain: float
    pivot: float


class Suspicion(Record):
    """The score has passed its threshold, and the next values must show what has happened."""

    since: int  # on the history's clock; 0 if there is none
    due: int  # when to look again
    source: int  # the model, or a family of charts
    inputs: Annotated[Singles, WIDTH]
    horizon: int  # no change can start before this: it has been dealt with


class Episodes(Record):
    level: Episode
    noise: Episode
    stuck: Episode
    pattern: Episode
    accepted: Episode  # a level that was, while another episode is open
    expected_at: int  # when a person last said that what the stream does is expected
    # Until then, smaller spikes, changes of noise, and steps are part of the latest change.
    suppressed_until: Annotated[Floats, 3]
    suppressed_below: Annotated[Floats, 3]
