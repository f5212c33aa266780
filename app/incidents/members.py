"""A stream's part in an incident: joining, being muted, and coming back."""

from msgspec.structs import replace

from app.incidents import paging
from app.incidents.model import Incident, Member
from app.incidents.state import LINGER, EngineState
from app.ingest.times import FURTHEST, SECOND
from app.streams.signals import Changed, Ended, Muted

_LONGEST_LULL = 30 * SECOND  # in a storm, before `grew` is emitted


def join(state: EngineState, incident: Incident, member: Member, now: int) -> None:
    header, signal = incident.header, member.signal
    if old := incident.members.get(signal.stream):
        if signal.weak and not old.signal.weak:
            return None
        member.follow(old)
    elif (
        member.extends_window
        and signal.time <= header.first + paging.LONGEST_SPREAD * header.grouping_window
    ):
        header.last = max(header.last, signal.time)
    state.changes.alarms.setdefault(header.id, []).append(signal.alarm)
    header.latest = max(header.latest, signal.time)
    header.labels = {k: v for k, v in header.labels.items() if signal.labels.get(k) == v}
    state.index(incident, member)
    if member.is_minor:
        return _review(state, incident, member, now)
    rose = signal.importance == "high" and header.importance != "high"
    header.importance = "high" if rose else header.importance
    header.severity = max(header.severity, signal.severity)
    header.settle_due = max(header.settle_due, now + signal.resolve_after)
    if header.lane == "held":
        until = state.held_until(member, now)
        if not header.announced_streams:
            header.held_by = header.held_by or member.mark
        header.release_due = min(until, header.release_due or until)
    if signal.lane == header.lane and _has_grown(incident, signal, rose):
        header.grow_due = now + min(max(2 * signal.step, LINGER), _LONGEST_LULL)
    return _review(state, incident, member, now)


def take_end(state: EngineState, signal: Ended, now: int) -> None:
    for member in state.evidence.unended(signal.stream):
        _end(member, signal)
    for incident in state.by_stream.get(signal.stream, {}).values():
        for_good = signal.stale or incident.members[signal.stream].quiet_until == FURTHEST
        if signal.how == "settled" and not for_good and incident.header.lane == "held":
            continue  # nobody has had the chance to look
        if standing := incident.alerting.get(signal.stream):
            standing = _end(replace(standing), signal)
            incident.put(standing)
            _review(state, incident, standing, now)


def take_mute(state: EngineState, signal: Muted, now: int) -> None:
    for member in state.evidence.unended(signal.stream):
        member.signal.muted_until = signal.until
    for incident in state.by_stream.get(signal.stream, {}).values():
        if incident.header.lane == "held" and signal.stream in incident.alerting:
            member = incident.alerting[signal.stream]
            member.signal.muted_until, incident.header.release_due = signal.until, now
            _review(state, incident, member, now)


def _review(state: EngineState, incident: Incident, member: Member, now: int) -> None:
    """After a member has changed."""
    if not member.is_minor:
        _judge_end(state, incident, member, now)
    state.changes.members.setdefault(incident.header.id, {})[member.signal.stream] = member
    state.touch(incident)


def _judge_end(state: EngineState, incident: Incident, member: Member, now: int) -> None:
    header = incident.header
    if member.ended is None and header.over is not None:
        header.over = header.resolve_due = None
    if not incident.is_over():
        header.over = header.resolve_due = None
    else:
        last = member if member.ended else None
        if header.over is None or (last and last.ended_time > header.over):
            header.over = last.ended_time if last else member.signal.time
            header.over_stamp = last.ended_stamp if last else member.signal.stamp
        # Mere evidence is over by the observations' clock, which may be still to get there.
        wait = min(header.over - now, header.grouping_window) if member.signal.weak else 0
        header.resolve_due = now + max(wait, LINGER)


def _has_grown(incident: Incident, signal: Changed, more_important: bool) -> bool:
    """`grew` comes once: when it has spread, matters more, or gets far worse some time later."""
    header = incident.header
    if header.grew or not header.announced_streams:
        return False
    if more_important or len(incident.members) >= max(paging.GREW_BY * header.announced_streams, 3):
        return True
    late = header.latest > header.last + header.grouping_window
    worse = (
        signal.type != "spike" and signal.severity >= paging.WORSE_BY * header.announced_severity
    )
    return late and (worse or signal.type == "limit")  # as when a bound that was ahead is reached


def _end(member: Member, signal: Ended) -> Member:
    member.ended, member.ended_time, member.ended_stamp = signal.how, signal.time, signal.stamp
    return member
