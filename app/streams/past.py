"""Teaching a stream its past.

A stream takes only times after its last. So a stand-in learns the past and then the stream's own
history, which takes a while, and the stream then takes over the stand-in's detectors in one step.
"""

from dataclasses import dataclass, field, replace

from app.errors import UnavailableError
from app.ingest.batch import Batch, Parts
from app.ingest.metric_types import MetricType
from app.ingest.times import FURTHEST, parse_time
from app.streams import counters, reporting
from app.streams.engine import Outcome, Raised, observe
from app.streams.folding import Fold
from app.streams.intake import Points
from app.streams.rules import Rulebook
from app.streams.signals import Changed, Ended, Signal
from app.streams.stream import Stream
from app.streams.trouble import SILENCE
from detectors import Limit


@dataclass(slots=True)
class Lesson:
    """What a stand-in made of a stream's past."""

    past: Batch
    fold: Fold | None  # at the end of the past
    raised: list[Raised] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)


@dataclass(slots=True)
class Taught:
    learnt: int = 0  # observations that the stream did not have
    raised: list[Raised] = field(default_factory=list)  # by those, and muted
    rehearsed: list[Signal] = field(default_factory=list)  # all the past's, for no one's ears
    signals: list[Signal] = field(default_factory=list)  # for the incident engine


@dataclass(slots=True)
class Rehearsal:
    """What a stream would have told the incident engine in its past."""

    group: str
    metric: str
    signals: list[Changed | Ended]
    learnt: int


@dataclass(slots=True)
class Imported:
    streams: list[Rehearsal] = field(default_factory=list)
    ignored: int = 0
    rejected: list[str] = field(default_factory=list)


def rehearse(stream: Stream, past: Batch, now: int) -> tuple[Stream, Lesson]:
    """A stand-in that has seen the past and the stream's history. The stream does not change."""
    lesson = Lesson(past, None)
    if isinstance(past, Parts):
        lesson.fold = Fold()
        lesson.past = lesson.fold.take(past, now)
        lesson.fold.whole = False  # these were a classic histogram's, which will come in parts
    # An empty rulebook of a version below any leaves the stream's rules as they are.
    stand_in = Stream.new(stream.id, replace(stream.settings), Rulebook(version=-1), now)
    counters.take_type(stand_in, stream.intake.type)
    own = _points(stream)
    start, end = own["time"][[0, -1]].tolist() if len(own) else (FURTHEST, FURTHEST)
    outcomes = [observe(stand_in, _between(lesson.past, -FURTHEST, start), now)]
    if stand_in.config.counter == stream.config.counter:
        outcomes.append(_observe_points(stand_in, own, now))
    else:  # totals and rates do not mix
        outcomes.append(observe(stand_in, _between(lesson.past, start, end + 1), now))
    for outcome in outcomes:
        lesson.raised += outcome.raised
        lesson.signals += outcome.signals
    return stand_in, lesson


def teach(stream: Stream, stand_in: Stream, lesson: Lesson, now: int) -> Taught:
    """Give the stream what it lacks of the past. The stand-in is used up."""
    if stream.config.detectors != stand_in.config.detectors or (
        _chosen_counter(stream) != _chosen_counter(stand_in)
    ):
        raise UnavailableError(f"the settings of {stream.id!r} changed while it learnt its past")
    ledger, taught = stream.ledger, Taught(rehearsed=list(lesson.signals))
    count, own = ledger.count, _points(stream)
    first = min([stream.intake.first_time or FURTHEST, *own["time"][:1].tolist()])
    if earlier := len(_between(lesson.past, -FURTHEST, min(first, now))):
        taught.raised = [one for one in lesson.raised if parse_time(one.alarm["time"]) < first]
        taught.signals = _take_over(stream, stand_in, earlier, now)
    # What follows the last observation of a live stream is its sender's to bring, and may page.
    if ledger.last_arrival is None:
        last = int(_points(stream)["time"].max(initial=-FURTHEST))
        outcome = observe(stream, _between(lesson.past, last + 1, FURTHEST), now)
        taught.raised += outcome.raised
        taught.rehearsed += outcome.signals
        # Nobody waits for it yet, so it is neither silent nor in trouble.
        stream.fold, ledger.last_arrival, ledger.trouble = stream.fold or lesson.fold, None, None
        ledger.last_value_at = None
    for one in taught.raised:
        one.alarm["muted"] = True
    if taught.raised and ledger.last_alarm is None:
        ledger.last_alarm = taught.raised[-1].alarm
    for watcher in stream.watchers:
        if isinstance(watcher.detector, Limit) and not (ledger.trouble and ledger.trouble.shifts):
            watcher.detector.forget_alarms()  # a bound that is past must page yet
    taught.learnt = ledger.count - count
    return taught


def _take_over(stream: Stream, stand_in: Stream, earlier: int, now: int) -> list[Signal]:
    ledger, counter = stream.ledger, stand_in.settings.sent.get("counter", False)
    counters.watch_as(stream, counter)
    own, last = _points(stream), _points(stand_in)["time"].max(initial=-FURTHEST)
    if len(own) and own["time"][-1] >= last:
        _observe_points(stand_in, own[own["time"] > last], now)  # what has come meanwhile
        stream.intake.continue_from(stand_in.intake)
        stream.watchers, stream.history = stand_in.watchers, stand_in.history
        counters.weigh_afresh(stream, stream.intake.type, counter)
    else:
        stream.intake = stand_in.intake
        stream.watchers, stream.history = stand_in.watchers, stand_in.history
    stream.fit_history()
    gained = max(stand_in.ledger.count - ledger.count, earlier)
    ledger.count, ledger.touched = ledger.count + gained, now
    told = [name for names in ledger.open_alarms.values() for name in names]
    ledger.open_alarms = stand_in.ledger.open_alarms
    for tick in ledger.open_alarms:  # an all-clear ends the alarm that people were told of
        ledger.open_alarms[tick] = [told.pop()] if told else ledger.open_alarms[tick]
    if ledger.stale is not None:
        ledger.stale.retell_at += gained
    if (trouble := ledger.trouble) is None:
        return []
    trouble.over_at = trouble.over_at and trouble.over_at + gained
    trouble.calm_since = trouble.calm_since and trouble.calm_since + gained
    still = {SILENCE, *(stand_in.ledger.trouble.shifts if stand_in.ledger.trouble else ())}
    if trouble.shifts and still.isdisjoint(trouble.shifts):  # given its past, it is normal
        return reporting.give_up(stream, "settled", now)
    return []


def _observe_points(stream: Stream, points: Points, now: int) -> Outcome:
    """Feed points of a history, which are rates already if they are a counter's."""
    if not len(points):
        return Outcome()
    config = stream.config
    stream.config = config.model_copy(update={"counter": False})
    stream.intake.retype(MetricType.NONE, counter=False, has_fallen=False)
    outcome = observe(stream, Batch(points["value"].copy(), points["time"].copy()), now)
    stream.config = config
    return outcome


def _points(stream: Stream) -> Points:
    return stream.history.last(stream.history.size).points


def _between(batch: Batch, start: int, end: int) -> Batch:
    assert batch.times is not None
    return batch[slice(*batch.times.searchsorted([start, end]).tolist())]


def _chosen_counter(stream: Stream) -> bool | None:
    return (stream.settings.ruled | stream.settings.put).get("counter")
