"""A series that its sender has marked stale holds no incident open.

Prometheus also marks every series of a scrape that fails. So one that comes back, and after a few
values is still changed, says so again.
"""

from app.ingest.times import format_time
from app.streams import reporting
from app.streams.signals import Ended, Signal
from app.streams.stream import Stale, Stream

_VALUES_TO_RECOVER = 8


def mark(stream: Stream, time: int) -> list[Signal]:
    """Take a stale marker of a time after the stream's last. With no signal, nothing changed."""
    ledger, alarm = stream.ledger, stream.ledger.last_alarm
    reemit_at = ledger.count + _VALUES_TO_RECOVER
    if ledger.silent or ledger.alert is None or not ledger.alert.active:
        return []
    if ledger.stale is not None and ledger.stale.reemit_at == reemit_at:
        return []
    if alarm is None or alarm["ends"] is not None or alarm["type"] == "silence":
        alarm = ledger.stale.alarm if ledger.stale else None
    ledger.stale = Stale(alarm, reemit_at)
    return [Ended(stream.id, "settled", format_time(time), time, ledger.count, stale=True)]


def reemit(stream: Stream) -> list[Signal]:
    """After each observation of a stream that was stale."""
    ledger, stale = stream.ledger, stream.ledger.stale
    if stale is None or ledger.count < stale.reemit_at:
        return []
    ledger.stale = None
    if stale.alarm is None or ledger.alert is None or not ledger.alert.shifts:
        return []
    return [reporting.of_lasting(stream, stale.alarm)]
