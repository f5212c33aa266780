"""What becomes of a stream when its data stops: a silence alarm, and expiry."""

from dataclasses import dataclass

from app.common.durations import nanoseconds, seconds, spoken
from app.ingest.times import SECOND, format_time
from app.streams import meaning, reporting
from app.streams.alarm import Alarm
from app.streams.alert_state import SILENCE
from app.streams.cadence import recent_cadence
from app.streams.engine import Outcome, Raised, alarm_id, note
from app.streams.history import Stretch
from app.streams.stream import Stream

_CHART_POINTS = 256


@dataclass(frozen=True, slots=True)
class Uptime:
    """The service's last outage, which is not the sender's fault.

    A wait starts again when the outage ends, but `grace_until` cuts that short, or daily restarts
    would put off a wait of a week for ever.
    """

    since: int = 0
    grace_until: int = 0

    def deadline(self, start: int, wait: float | str) -> int:
        length = nanoseconds(wait)
        return max(start + length, min(self.since + length, self.grace_until))


def silence_at(stream: Stream, uptime: Uptime) -> int | None:
    wait, last = stream.config.silence_after, stream.ledger.last_arrival
    if wait is None or last is None or stream.ledger.silent:
        return None
    return uptime.deadline(stream.ledger.missing_since or last, wait)


def expiry_at(stream: Stream, uptime: Uptime) -> int | None:
    wait = stream.config.expire_after
    return None if wait is None else uptime.deadline(stream.ledger.touched, wait)


def next_deadline(stream: Stream, uptime: Uptime) -> int | None:
    deadlines = (silence_at(stream, uptime), expiry_at(stream, uptime))
    return min((deadline for deadline in deadlines if deadline is not None), default=None)


def fall_silent(stream: Stream, now: int) -> Outcome:
    """Raise the one alarm of a silence. It points at the last observation."""
    last, wait = stream.ledger.last_arrival, stream.config.silence_after
    assert wait is not None
    assert last is not None
    since = stream.ledger.missing_since or last
    what = "Only missing values have" if now - last < (now - since) / 2 else "No data has"
    message = f"{what} arrived for {spoken((now - since) / SECOND)}."
    return raise_silence(stream, now, since, wait, message)


def raise_silence(stream: Stream, now: int, since: int, wait: float | str, message: str) -> Outcome:
    ledger, quiet = stream.ledger, (now - since) / SECOND
    ledger.silent = True
    alarm = Alarm(
        id=alarm_id(stream, "silence", ledger.count),
        stream=stream.id,
        labels=stream.config.labels,
        detector="silence",
        type="silence",
        direction="down",
        index=ledger.count - 1,
        time=format_time(now),
        start_index=ledger.count - 1,
        start_time=format_time(since),
        before=None,
        after=None,
        statistic=quiet,
        threshold=seconds(wait),
        raised_at=format_time(now),
        message=message,
        severity=1.0,
        ends=None,
    )
    meaning.describe(alarm, stream.config)
    recent = stream.history.last(_CHART_POINTS)
    raised = note(stream, Raised(alarm, Stretch(recent.points, recent.traces[:1])), now)
    # A host's streams stop up to one step apart, and the wait is longer than a step.
    step = min(recent_cadence(recent.points, stream.intake.timed), nanoseconds(wait))
    signals = reporting.of_alarm(stream, SILENCE, alarm, step, opens=True)
    return Outcome(raised=[raised], signals=signals)
