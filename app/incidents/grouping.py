"""Which incident an alarm belongs to, and when alarms are enough to open one."""

from hashlib import blake2b

from msgspec.structs import replace

from app.incidents import paging
from app.incidents.evidence import Case
from app.incidents.members import join
from app.incidents.model import Header, Incident, Key, Member, keys_of, window_of
from app.incidents.noise import Extent
from app.incidents.state import EngineState
from app.ingest.times import FURTHEST
from app.streams import alert_state
from app.streams.signals import Changed


def take_alarm(state: EngineState, signal: Changed, now: int) -> None:
    """Add it to an incident that it continues or is near to, or else keep it as evidence."""
    member, keys = _screened(state, signal, now), keys_of(signal)
    signal = member.signal
    if signal.weak:
        return _weigh(state, member, now)
    if (incident := _outgrown_by(state, member)) is not None:
        incident.header.lane, incident.header.release_due = "live", None
        join(state, incident, member, now)
        note = "It has become much larger than what was not worth a page."
        return state.announce(incident, signal.stamp, now, note)
    if (incident := _continued_by(state, signal)) is not None:
        alone = signal.group_size <= paging.FEW or member.is_vital
        if alone or incident.is_near(signal, keys[0]):
            state.evidence.add_spent(member)
            return join(state, incident, member, now)
        # In a large group it may have only come along, and be part of the next problem.
        if member.weight < paging.WORSE_BY * incident.members[signal.stream].weight:
            state.evidence.add(replace(member))
            return join(state, incident, member, now)
    for key in keys:
        if (incident := _near(state, signal, key, proven=True)) is not None:
            weighty = member.is_vital or member.weight >= paging.base_threshold(signal.group_size)
            if weighty and not member.is_minor:
                member.proven = ["group"]
            state.evidence.add_spent(member)
            return _join_all(state, incident, [member], now)
    state.evidence.add(member)
    for key in keys:
        if case := state.evidence.take_case(signal, key):
            return _join_all(state, _open(state, case, now), case.members, now)
    return None


def _screened(state: EngineState, signal: Changed, now: int) -> Member:
    """The like of what was not worth a page is held back, unless it is part of something."""
    member = Member.of(signal, now)
    found = state.marks.covering(signal.stream, Extent.of(signal)) if state.marks.all else None
    if found is None or signal.lane == "history":
        return member
    if signal.lane == "live" and _near(state, signal, keys_of(signal)[0], proven=True):
        return member
    mark, like = found
    # A stream that flaps says that it is back only after a long calm.
    calm = 2 * alert_state.FLAP_MEMORY_ROWS * signal.step * signal.flapping
    member.signal, member.mark = replace(signal, lane="held"), mark.id
    member.quiet_until = min(now + (like.lasting or FURTHEST) + calm, FURTHEST)
    return member


def _outgrown_by(state: EngineState, member: Member) -> Incident | None:
    """The incident that was held back as noise, of whose change this is a larger stage."""
    signal = member.signal
    if signal.lane != "live" or member.is_minor:
        return None
    for incident in state.by_stream.get(signal.stream, {}).values():
        old = incident.alerting.get(signal.stream)
        held = old and old.mark and incident.header.lane == "held"
        if old and held and incident.header.id not in state.unannounced:
            alike = any(one.is_kind_of(Extent.of(signal)) for one in old.extents())
            if alike and not incident.was_over_by(signal.time):
                return incident
    return None


def _weigh(state: EngineState, member: Member, now: int) -> None:
    """Take evidence that is no alarm. It counts in its own group, if that is a large one."""
    signal, key = member.signal, keys_of(member.signal)[0]
    if signal.group_size <= paging.FEW:
        return
    if (incident := _near(state, signal, key, proven=True)) is not None:
        state.evidence.add_spent(member)
        if member.weight >= paging.base_threshold(signal.group_size) / 2:
            join(state, incident, member, now)
        return
    state.evidence.add(member)
    if case := state.evidence.take_case(signal, key):
        _join_all(state, _open(state, case, now), case.members, now)


def _continued_by(state: EngineState, signal: Changed) -> Incident | None:
    """The incident in which this stream has the same problem already."""
    for incident in reversed(state.by_stream.get(signal.stream, {}).values()):
        header, member = incident.header, incident.members[signal.stream]
        if header.lane not in (signal.lane, "live") or incident.was_over_by(signal.time):
            continue
        if signal.flapping or (member.ended is None and _is_alike(signal, member.signal)):
            return incident
    return None


def _near(
    state: EngineState, signal: Changed, key: Key, proven: bool, but: str = ""
) -> Incident | None:
    for name, is_proven in reversed(state.by_key.get(key, {}).items()):
        if name != but and is_proven >= proven and state.incidents[name].is_near(signal, key):
            return state.incidents[name]
    return None


def _open(state: EngineState, case: Case, now: int) -> Incident:
    signal = case.last
    seed = f"{signal.alarm} {signal.index}" if signal.again else signal.alarm
    header = Header(
        id=blake2b(seed.encode(), digest_size=10).hexdigest(),
        group=signal.group,
        lane=signal.lane,
        opened_at=signal.stamp,
        labels=signal.labels,
        onset=signal.onset,
        first=signal.time,
        last=signal.time,
        latest=signal.time,
        grouping_window=window_of(signal),
        settle_due=now,
        threshold=case.threshold,
        lead_span=paging.WINDOW_ROWS * signal.step * signal.timed,
    )
    if header.id not in state.incidents:
        state.incidents[header.id] = state.unannounced[header.id] = Incident(header)
    return state.incidents[header.id]


def _join_all(state: EngineState, incident: Incident, members: list[Member], now: int) -> None:
    """Add members, and make one of two incidents that they link, unless both are announced."""
    for member in members:
        join(state, incident, member, now)
    for member in members:
        for key in keys_of(member.signal) if member.proven else ():
            other = _near(state, member.signal, key, proven=False, but=incident.header.id)
            if other is not None:
                incident = _merge(state, other, incident, now)


def _merge(state: EngineState, one: Incident, other: Incident, now: int) -> Incident:
    """Returns the incident that now holds `other`'s streams."""
    unannounced = [incident for incident in (other, one) if incident.header.id in state.unannounced]
    if not unannounced:
        return other
    gone = min(unannounced, key=lambda incident: len(incident.members))
    kept = one if gone is other else other
    state.forget(gone)
    del state.unannounced[gone.header.id]
    state.changes.incidents.pop(gone.header.id, None)
    state.changes.members.pop(gone.header.id, None)
    alarms = state.changes.alarms.pop(gone.header.id, [])
    state.changes.alarms.setdefault(kept.header.id, []).extend(alarms)
    for member in gone.members.values():
        join(state, kept, member, now)
    return kept


def _is_alike(new: Changed, old: Changed) -> bool:
    if new.time - old.time <= window_of(old):
        return True
    if new.type == "limit" and old.type != "limit":
        return False  # whoever has heard of a change has not heard that it breaks a bound
    if new.type in ("variance", "pattern") and old.type in ("level", "trend", "limit"):
        return True  # such as a reading that freezes in the middle of an outage
    return new.direction == old.direction and (new.type == "silence") == (old.type == "silence")
