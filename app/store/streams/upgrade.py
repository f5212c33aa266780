"""Streams whose snapshot is of an earlier format.

The entries after such a snapshot were judged by an `auto` that is gone, so replaying them does not
show which alarms were raised. The alarm log does. The stream's next write is a snapshot, which ends
all this.
"""

from collections.abc import Iterator, Sequence

from app.ingest.times import parse_time
from app.store.redis import keys
from app.store.repositories.alarms import AlarmLog
from app.streams import reporting
from app.streams.alarm import Alarm
from app.streams.stream import Stream
from detectors.auto import Auto
from detectors.auto.upgrade.handover import Handover, Verdict

_VERSION_AT = 16  # after an element's version, the length of its settings, and their checksum
_OUTDATED = (b"\1", b"\2")
_ALARMS_READ = 32


def is_due(elements: list[bytes]) -> bool:
    return bool(elements) and elements[0][_VERSION_AT : _VERSION_AT + 1] in _OUTDATED


async def latest_alarms(log: AlarmLog, stream_ids: list[str]) -> dict[str, list[Alarm]]:
    for partition in set(map(keys.partition_of, stream_ids)):
        await log.relay(partition)  # the earlier release may have stopped before it did so
    return {
        name: (await log.read(limit=_ALARMS_READ, stream=name, newest=True)).items
        for name in stream_ids
    }


def begin(stream: Stream) -> int:
    """Call before the entries are replayed. Returns the count of observations, for `finish`."""
    for _, _, _, handover in _handovers(stream):
        handover.catching_up = True
    return stream.ledger.count


def finish(stream: Stream, in_snapshot: int, alarms: Sequence[Alarm]) -> None:
    """Call after them, with the stream's latest alarms."""
    ledger = stream.ledger
    born = ledger.created - 10**6  # those from before are a deleted namesake's
    alarms = [alarm for alarm in alarms if parse_time(alarm["raised_at"]) >= born]
    if alarms and alarms[-1]["index"] >= in_snapshot:
        ledger.last_alarm = alarms[-1].copy()
        del ledger.last_alarm["cursor"]
    ticks = stream.history.last(len(stream.history)).points["tick"].tolist() if alarms else []
    first = ledger.count - len(ticks)
    logged = [a for a in alarms if a["detector"] == "auto" and first <= a["index"] < ledger.count]
    for place, origin, detector, handover in _handovers(stream):
        verdicts, unended = [], None
        for alarm in logged:
            start, at = (ticks[max(i - first, 0)] for i in (alarm["start_index"], alarm["index"]))
            if at < origin:
                continue
            kind, step = alarm["type"], (alarm["after"] or 0) - (alarm["before"] or 0)
            lasts = kind != "spike" and not alarm["ends"]
            step *= kind == "level" and lasts
            verdicts.append(Verdict(kind, start - origin, at - origin, step, lasts))
            if lasts:
                ledger.open_alarms[at] = [alarm["id"]]
            if alarm["index"] >= in_snapshot:
                _note_alert(stream, place, alarm)
                unended = verdicts[-1] if step else None if alarm["ends"] else unended
        handover.settle(detector.follower, verdicts)
        if unended:
            handover.reopen(detector.follower, unended)


def _note_alert(stream: Stream, place: int, alarm: Alarm) -> None:
    """As the earlier release did. The incident engine has had its signals."""
    if alarm["ends"]:
        reporting.all_clear(stream, place, alarm["index"])
    else:
        reporting.of_alarm(stream, place, alarm, 0, alarm["type"] not in ("spike", "pattern"))


def _handovers(stream: Stream) -> Iterator[tuple[int, int, Auto, Handover]]:
    for place, watcher in enumerate(stream.watchers):
        if isinstance(watcher.detector, Auto) and watcher.detector.handover:
            yield place, watcher.origin, watcher.detector, watcher.detector.handover
