"""Streams whose snapshot is of format 1.

The entries after such a snapshot were judged by an `auto` that is gone, so replaying them does not
show what was told. The alarm log does. The stream's next write is a snapshot, which ends all this.
"""

from collections.abc import Iterator, Sequence

from app.ingest.times import parse_time
from app.store import keys
from app.store.log import AlarmLog
from app.streams.alarm import Alarm
from app.streams.stream import Stream
from detectors.auto import Auto
from detectors.auto.upgrade import Handover, Verdict

_VERSION_AT = 16  # after an element's version, the length of its settings, and their checksum
_ALARMS_READ = 32


def is_due(elements: list[bytes]) -> bool:
    return bool(elements) and elements[0][_VERSION_AT : _VERSION_AT + 1] == b"\1"


async def latest_alarms(log: AlarmLog, stream_ids: list[str]) -> dict[str, list[Alarm]]:
    for partition in set(map(keys.partition_of, stream_ids)):
        await log.relay(partition)  # the earlier release may have stopped before it did so
    return {
        name: (await log.read(limit=_ALARMS_READ, stream=name, newest=True)).items
        for name in stream_ids
    }


def begin(stream: Stream) -> None:
    """Call before the entries are replayed."""
    for _, _, handover in _handovers(stream):
        handover.catching_up = True


def finish(stream: Stream, alarms: Sequence[Alarm]) -> None:
    """Call after them, with the stream's latest alarms."""
    ledger = stream.ledger
    ticks = stream.history.last(len(stream.history)).points["tick"].tolist() if alarms else []
    first = ledger.count - len(ticks)
    told = [
        alarm
        for alarm in alarms
        if alarm["detector"] == "auto"
        and first <= alarm["index"] < ledger.count
        and parse_time(alarm["raised_at"]) >= ledger.created - 10**6  # not a deleted namesake's
    ]
    for origin, detector, handover in _handovers(stream):
        verdicts = []
        for alarm in told:
            start, at = (ticks[max(i - first, 0)] for i in (alarm["start_index"], alarm["index"]))
            kind, step = alarm["type"], (alarm["after"] or 0) - (alarm["before"] or 0)
            lasts = kind != "spike"
            if at >= origin:
                step *= kind == "level"
                verdicts.append(Verdict(kind, start - origin, at - origin, step, lasts))
                if lasts and alarm["index"] == told[-1]["index"]:
                    ledger.open_alarms[at] = [alarm["id"]]
        handover.settle(detector, verdicts)


def _handovers(stream: Stream) -> Iterator[tuple[int, Auto, Handover]]:
    for watcher in stream.watchers:
        if isinstance(watcher.detector, Auto) and watcher.detector.handover:
            yield watcher.origin, watcher.detector, watcher.detector.handover
