"""Turns a stream's alarms, and the calm between them, into signals for the incident engine."""

from app.common.durations import nanoseconds
from app.ingest.times import FURTHEST, format_time, parse_time
from app.streams.alarm import Alarm, size_of
from app.streams.alert_state import SILENCE, AlertState
from app.streams.cadence import RECENT_POINTS, recent_cadence
from app.streams.grouping import place_of
from app.streams.intake import Points
from app.streams.signals import Changed, Ended, Resolution, Signal
from app.streams.stream import Stream


def of_alarm(
    stream: Stream,
    detector: int,
    alarm: Alarm,
    step: int,
    opens: bool,
    evidence: float | None = None,
) -> list[Signal]:
    """For any alarm but an all-clear."""
    alert = stream.ledger.alert = stream.ledger.alert or AlertState()
    signal = _signal(stream, alarm, step, evidence)
    patience = min(signal.resolve_after, FURTHEST - signal.time)
    if not alert.enter(detector, alarm, signal.time, opens, patience):
        return []
    signal.open_ended = not opens and alarm["type"] not in ("level", "spike")
    signal.flapping, signal.of_peers = alert.hold > 0, "member" in alarm
    return [signal]


def of_evidence(stream: Stream, alarm: Alarm, step: int, evidence: float | None) -> Signal:
    signal = _signal(stream, alarm, step, evidence)
    signal.weak = alarm
    return signal


def of_lasting(stream: Stream, alarm: Alarm) -> Signal:
    """For a change that is still there at the stream's newest point."""
    points = stream.history.last(RECENT_POINTS).points
    signal = _signal(stream, alarm, recent_cadence(points, stream.intake.timed), None)
    signal.time = signal.onset = int(points["time"][-1])
    signal.index = signal.start_index = stream.ledger.count - 1
    signal.stamp, signal.again = format_time(signal.time), True
    return signal


def _signal(stream: Stream, alarm: Alarm, step: int, evidence: float | None) -> Changed:
    config = stream.config
    group, metric = place_of(stream.id, config)
    return Changed(
        stream=stream.id,
        alarm=alarm["id"],
        group=group,
        metric=metric,
        labels=alarm["labels"],
        type=alarm["type"],
        direction=alarm["direction"],
        severity=alarm["severity"],
        message=alarm["message"],
        stamp=alarm["time"],
        time=parse_time(alarm["time"]),
        onset=parse_time(alarm["start_time"]),
        index=alarm["index"],
        start_index=alarm["start_index"],
        step=step,
        resolve_after=nanoseconds(config.resolve_after),
        evidence=evidence,
        size=size_of(alarm),
        timed=stream.intake.timed,
        importance=config.importance if "importance" in config.model_fields_set else None,
        unit=alarm.get("unit"),
        description=alarm.get("description"),
        runbook=alarm.get("runbook"),
    )


def all_clear(stream: Stream, detector: int, index: int) -> None:
    stream.ledger.alert = stream.ledger.alert or AlertState()
    stream.ledger.alert.clear(detector, index)


def end_silence(stream: Stream) -> None:
    all_clear(stream, SILENCE, stream.ledger.count)


def of_calm(stream: Stream, points: Points, end: int) -> list[Signal]:
    """What has run out before the index `end`. `points` are the stream's newest."""
    alert, first = stream.ledger.alert, stream.ledger.count - len(points)
    if alert is None or end <= first:
        return []
    how: Resolution
    if alert.over_at is not None and alert.over_at < end:
        how, at = "manual" if alert.abandoned else "recovered", max(alert.over_at - first, 0)
        alert.over_at, alert.abandoned = None, False
    elif alert.is_settled_by(points["time"][end - first - 1]):
        how, at = "settled", int((points["time"] >= alert.settles_at).argmax())
        at = min(max(at, alert.cleared_at - first), len(points) - 1)  # a limit may have held it
        stream.ledger.alert = None
    else:
        return []
    time = int(points["time"][at])
    return [Ended(stream.id, how, format_time(time), time, first + at)]


def give_up(stream: Stream, how: Resolution, now: int) -> list[Signal]:
    """For a stream that is deleted or reset, or whose change was expected."""
    alert, stream.ledger.alert = stream.ledger.alert, None
    if not stream.ledger.silent and (alert is None or not alert.active):
        return []
    ledger = stream.ledger
    return [Ended(stream.id, how, format_time(now), now, ledger.count, silent=ledger.silent)]
