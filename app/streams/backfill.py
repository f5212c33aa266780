"""Backfill: giving a stream observations from before its first.

A stream takes only times after its last. So a shadow stream learns the past and then the
stream's own history, which takes a while. The stream then takes over its detectors in one step.
"""

from dataclasses import dataclass, field, replace

from app.common.errors import UnavailableError
from app.ingest.batch import Batch, Parts
from app.ingest.metric_types import MetricType
from app.ingest.times import FURTHEST, parse_time
from app.streams import counters, reporting
from app.streams.alert_state import SILENCE
from app.streams.engine import Outcome, Raised, observe
from app.streams.folding import Fold
from app.streams.intake import Points
from app.streams.rules import Rulebook
from app.streams.signals import Changed, Ended, Signal
from app.streams.stream import Stream
from detectors import Limit


@dataclass(slots=True)
class Replay:
    """What a shadow stream made of a stream's past."""

    past: Batch
    fold: Fold | None  # at the end of the past
    raised: list[Raised] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)


@dataclass(slots=True)
class Backfilled:
    learnt: int = 0  # observations that the stream did not have
    raised: list[Raised] = field(default_factory=list)  # by those, and muted
    past_signals: list[Signal] = field(default_factory=list)  # all the past's; they page nobody
    signals: list[Signal] = field(default_factory=list)  # for the incident engine


@dataclass(slots=True)
class PastSignals:
    """What a stream would have sent to the incident engine in its past."""

    group: str
    metric: str
    signals: list[Changed | Ended]
    learnt: int


@dataclass(slots=True)
class Imported:
    streams: list[PastSignals] = field(default_factory=list)
    ignored: int = 0
    rejected: list[str] = field(default_factory=list)


def replay_past(stream: Stream, past: Batch, now: int) -> tuple[Stream, Replay]:
    """A shadow that has seen the past and the stream's history. The stream does not change."""
    replay = Replay(past, None)
    if isinstance(past, Parts):
        replay.fold = Fold()
        replay.past = replay.fold.take(past, now)
        replay.fold.whole = False  # these were a classic histogram's, which will come in parts
    # An empty rulebook of a version below any leaves the stream's rules as they are.
    shadow = Stream.new(stream.id, replace(stream.settings), Rulebook(version=-1), now)
    counters.take_type(shadow, stream.intake.type)
    own = _points(stream)
    start, end = own["time"][[0, -1]].tolist() if len(own) else (FURTHEST, FURTHEST)
    outcomes = [observe(shadow, _between(replay.past, -FURTHEST, start), now)]
    if shadow.config.counter == stream.config.counter:
        outcomes.append(_observe_points(shadow, own, now))
    else:  # totals and rates do not mix
        outcomes.append(observe(shadow, _between(replay.past, start, end + 1), now))
    for outcome in outcomes:
        replay.raised += outcome.raised
        replay.signals += outcome.signals
    return shadow, replay


def merge(stream: Stream, shadow: Stream, replay: Replay, now: int) -> Backfilled:
    """Give the stream what it lacks of the past. The shadow stream is used up."""
    if stream.config.detectors != shadow.config.detectors or (
        _chosen_counter(stream) != _chosen_counter(shadow)
    ):
        raise UnavailableError(f"the settings of {stream.id!r} changed while it learnt its past")
    ledger, backfilled = stream.ledger, Backfilled(past_signals=list(replay.signals))
    count, own = ledger.count, _points(stream)
    first = min([stream.intake.first_time or FURTHEST, *own["time"][:1].tolist()])
    if earlier := len(_between(replay.past, -FURTHEST, min(first, now))):
        backfilled.raised = [one for one in replay.raised if parse_time(one.alarm["time"]) < first]
        backfilled.signals = _take_over(stream, shadow, earlier, now)
    # What follows the last observation of a live stream is its sender's to bring, and may page.
    if ledger.last_arrival is None:
        last = int(_points(stream)["time"].max(initial=-FURTHEST))
        outcome = observe(stream, _between(replay.past, last + 1, FURTHEST), now)
        backfilled.raised += outcome.raised
        backfilled.past_signals += outcome.signals
        # Nobody waits for it yet, so it is neither silent nor alerting.
        stream.fold, ledger.last_arrival, ledger.alert = stream.fold or replay.fold, None, None
        ledger.last_value_at = None
    for one in backfilled.raised:
        one.alarm["muted"] = True
    if backfilled.raised and ledger.last_alarm is None:
        ledger.last_alarm = backfilled.raised[-1].alarm
    for watcher in stream.watchers:
        if isinstance(watcher.detector, Limit) and not (ledger.alert and ledger.alert.shifts):
            watcher.detector.forget_alarms()  # a bound that is past must page yet
    backfilled.learnt = ledger.count - count
    return backfilled


def _take_over(stream: Stream, shadow: Stream, earlier: int, now: int) -> list[Signal]:
    ledger, counter = stream.ledger, shadow.settings.sent.get("counter", False)
    counters.watch_as(stream, counter)
    own, last = _points(stream), _points(shadow)["time"].max(initial=-FURTHEST)
    if len(own) and own["time"][-1] >= last:
        _observe_points(shadow, own[own["time"] > last], now)  # what has come meanwhile
        stream.intake.continue_from(shadow.intake)
        stream.watchers, stream.history = shadow.watchers, shadow.history
        counters.classify_afresh(stream, stream.intake.type, counter)
    else:
        stream.intake = shadow.intake
        stream.watchers, stream.history = shadow.watchers, shadow.history
    stream.fit_history()
    gained = max(shadow.ledger.count - ledger.count, earlier)
    ledger.count, ledger.touched = ledger.count + gained, now
    told = [name for names in ledger.open_alarms.values() for name in names]
    ledger.open_alarms = shadow.ledger.open_alarms
    for tick in ledger.open_alarms:  # an all-clear ends the alarm that people were told of
        ledger.open_alarms[tick] = [told.pop()] if told else ledger.open_alarms[tick]
    if ledger.stale is not None:
        ledger.stale.reemit_at += gained
    if (alert := ledger.alert) is None:
        return []
    alert.over_at = alert.over_at and alert.over_at + gained
    alert.calm_since = alert.calm_since and alert.calm_since + gained
    still = {SILENCE, *(shadow.ledger.alert.shifts if shadow.ledger.alert else ())}
    if alert.shifts and still.isdisjoint(alert.shifts):  # given its past, it is normal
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
