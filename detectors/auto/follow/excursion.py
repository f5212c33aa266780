"""The one excursion that may be open, with the normal from before it, and the test for its end."""

from typing import Annotated

from detectors.auto.expect.model import Model
from detectors.auto.measure.measures import MEASURES
from detectors.auto.measure.scores import Scores
from detectors.auto.record import Record, inlined
from detectors.base import Floats

NONE, LEVEL, NOISE, STUCK = range(4)
LEAP = -1  # in place of a measure: an excursion has leapt further
LONGEST_SPIKE = 2
SURE = 12.0  # nats that the stream is back
_LEAP = 2.0  # times the furthest so far, in one value
_GROWN = 5.0  # or this many times what was told
_OUTGROWN, _SUBSIDED, _STAYS = 2.0, 1 / 3, 10  # times what was told, for this many values
_SIZE_SPAN = 128
TAIL = 0.1  # of an excursion's size: so much may be left at its all-clear


class Suspicion(Record):
    """A measure has passed its bar, and the next values must show what has happened."""

    since: int  # on the history's clock, the first value that was out; 0 if there is none
    measure: int
    wild: bool  # it began with one value far out
    severity: float
    due: int  # when to look again
    horizon: int  # no change can start before this: it has been dealt with
    # The last spike or excursion, to tell a burst once
    last_end: int
    last_size: float


class Course(Record):
    """A departure from some normal, and the evidence that it is over."""

    side: float  # 1 or -1
    since: int  # on the history's clock
    normal: float  # the level without the seasons, or the noise
    slope: float
    distance: float  # of the newest value
    size: float  # its recent mean
    own_variance: float
    furthest: float
    told_at: float  # how far it had been when it was last looked into
    ordinary: float  # a distance at which the stream is not far off
    familiar: float  # and one at which it has often been
    variance: float  # of the normal, allowing for correlation
    most: float  # evidence that one value can give
    back: float
    back_since: int


class Excursion(Record):
    kind: int
    course: Course
    nested: bool  # it has changed again, and may yet take back just that
    latest: Course
    latest_regime: int
    start: float  # on the stream's wall clock
    time: float  # and in Unix seconds
    told: int  # the `index` of its latest alarm; -1 while it is untold
    severity: float
    as_trend: bool
    reached: float  # the furthest it had been when the model last learnt it
    told_size: float  # the distance that its latest alarm gave; 0 if that is not held against it
    astray: int  # values in a row that were far above that, or (negative) far below
    owed_size: float  # an untold one is told past this size or this clock; 0 for never
    owed_at: int
    settling: bool  # the model still holds the normal from before, and learns nothing
    peaks: Annotated[Floats, MEASURES]  # they become routine only if it comes back
    restorable: bool  # `model` and `scores` still fit the seasons
    model: Model
    scores: Scores


@inlined
def has_leapt(course: Course, deseasoned: float) -> bool:
    distance = (deseasoned - course.normal) * course.side
    return distance > min(_LEAP * course.furthest, _GROWN * course.told_at) + course.ordinary


@inlined
def belies_its_alarm(away: Excursion, scale: float, wary: bool) -> bool:
    """Then it is news whatever the measures say, so that one change does not hide the next."""
    distance, ordinary = away.course.distance, away.course.ordinary * scale
    if distance > _OUTGROWN * away.told_size + ordinary and wary and not away.as_trend:
        away.astray = max(away.astray, 0) + 1
    elif max(distance, ordinary) < _SUBSIDED * away.told_size and away.settling:
        away.astray = min(away.astray, 0) - 1
    else:
        away.astray = 0
    return abs(away.astray) >= _STAYS and away.told_size > 0


@inlined
def is_over(course: Course, deseasoned: float, scale: float, clock: int, learning: bool) -> bool:
    """A CUSUM chart of the old normal against the excursion's level."""
    course.normal += course.slope
    course.distance = distance = (deseasoned - course.normal) * course.side
    course.furthest = max(course.furthest, distance * learning)
    size, ordinary = course.size, course.ordinary * scale
    boundary = min(size / 2, max(ordinary, TAIL * size, min(course.familiar, size / 3)))
    variance = max(course.variance * scale * scale, course.own_variance)
    gain = size * ((size / 2 if distance < boundary else boundary) - distance) / variance
    gain = -SURE if distance < -2 * max(ordinary, boundary) else min(gain, course.most)
    if course.back <= 0:
        course.back_since = clock - 1
    # Where the two overlap, leaving out the near values would make the excursion seem larger.
    if learning and (size < ordinary or (distance > boundary and course.back <= 0)):
        share = 1 / min(clock - course.since + 1, _SIZE_SPAN)
        square = min((distance - size) ** 2, 4 * size * size)
        course.size = max(size + share * (distance - size), course.ordinary / 16)
        course.own_variance += share * (square - course.own_variance)
    course.back = max(course.back + gain, 0.0)
    return course.back >= SURE
