"""Signals, people's actions and ticks of the clock in; incident events out.

The result depends on those alone. No step goes through the open incidents, and only an incident's
end, or the end of its maintenance, goes through its streams.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b

from msgspec.structs import replace

from app.common import limits
from app.incidents import paging
from app.incidents.annotations import Annotation
from app.incidents.evidence import Case, Evidence
from app.incidents.maintenance import Window, covered_until
from app.incidents.model import (
    Action,
    EventKind,
    Header,
    Incident,
    Key,
    Member,
    Moment,
    Remark,
    keys_of,
    window_of,
)
from app.incidents.noise import Extent, Mark, Marks
from app.incidents.views import IncidentEvent, event_of, view_of
from app.ingest.times import FURTHEST, SECOND, format_time
from app.streams import alert_state
from app.streams.signals import Changed, Ended, Muted, Resolution, Signal

Entry = Signal | Action

_LINGER = 3 * SECOND  # before it resolves, for streams whose batches come a little later
_LONGEST_LULL = 30 * SECOND  # in a storm, before `grew` is emitted
_PER_KEY = 16  # the latest incidents that an alarm is tried against


@dataclass(slots=True)
class Changes:
    """What has happened since the engine was last stored."""

    events: list[IncidentEvent] = field(default_factory=list)
    incidents: dict[str, Incident] = field(default_factory=dict)
    members: dict[str, dict[str, Member]] = field(default_factory=dict)  # by incident and stream
    alarms: dict[str, list[str]] = field(default_factory=dict)  # that joined each incident
    # For the timelines of incidents that are resolved, and so no longer the engine's.
    remarks: list[tuple[Remark, Action]] = field(default_factory=list)


class Engine:
    def __init__(self) -> None:
        self.incidents: dict[str, Incident] = {}  # those not resolved, oldest first
        self.evidence, self.marks, self.changes = Evidence(), Marks(), Changes()
        self.windows: Sequence[Window] = ()
        self.annotations: Sequence[Annotation] = ()  # by time
        self._by_stream: dict[str, dict[str, Incident]] = {}
        self._by_key: dict[Key, dict[str, bool]] = {}  # incidents, and whether the key is proven
        self._unannounced: dict[str, Incident] = {}
        self._timers: list[tuple[int, str]] = []
        self._scheduled: dict[str, int] = {}

    def restore(self, header: Header, members: Iterable[Member]) -> None:
        incident = self.incidents[header.id] = Incident(header)
        for member in members:
            self._index(incident, member)
        self._schedule(incident)

    def take(self, entry: Entry, now: int) -> None:
        match entry:
            case Changed():
                self._changed(entry, now)
            case Ended():
                self._ended(entry, now)
            case Muted():
                self._muted(entry, now)
            case Action():
                self._act(entry, now)

    def set_windows(self, windows: Sequence[Window], now: int) -> None:
        self.windows = windows
        self._reconsider_held(now)

    def _reconsider_held(self, now: int) -> None:
        for incident in self.incidents.values():
            if incident.header.lane == "held":
                incident.header.release_due = now
                self._schedule(incident)

    def is_due(self, now: int) -> bool:
        """Whether a tick may have anything to do."""
        return self.evidence.is_due(now) or (bool(self._timers) and self._timers[0][0] <= now)

    def tick(self, now: int) -> None:
        """Announce the incidents that have opened since the last tick, and run the timers."""
        for incident in self._unannounced.values():
            self._announce(incident, incident.header.opened_at, now)
        self._unannounced = {}
        self.evidence.expire(now)
        while self._timers and self._timers[0][0] <= now:
            due, name = heapq.heappop(self._timers)
            if self._scheduled.get(name) == due:
                del self._scheduled[name]
                self._run_timers(self.incidents[name], now)
        while len(self.incidents) > limits.OPEN_INCIDENTS:
            note = f"Over {limits.OPEN_INCIDENTS:,} incidents were open, and this was the oldest."
            self._resolve(next(iter(self.incidents.values())), "settled", format_time(now), note)

    def _changed(self, signal: Changed, now: int) -> None:
        member, keys = self._screened(signal, now), keys_of(signal)
        signal = member.signal
        if signal.weak:
            return self._weigh(member, now)
        if (incident := self._outgrown_by(member)) is not None:
            incident.header.lane, incident.header.release_due = "live", None
            self._join(incident, member, now)
            note = "It has become much larger than what was not worth a page."
            return self._announce(incident, signal.stamp, now, note)
        if (incident := self._continued_by(signal)) is not None:
            alone = signal.group_size <= paging.FEW or member.is_vital
            if alone or incident.is_near(signal, keys[0]):
                self.evidence.add_spent(member)
                return self._join(incident, member, now)
            # In a large group it may have only come along, and be part of the next problem.
            if member.weight < paging.WORSE_BY * incident.members[signal.stream].weight:
                self.evidence.add(replace(member))
                return self._join(incident, member, now)
        for key in keys:
            if (incident := self._near(signal, key, proven=True)) is not None:
                weighty = member.is_vital or member.weight >= paging.base_threshold(
                    signal.group_size
                )
                if weighty and not member.is_minor:
                    member.proven = ["group"]
                self.evidence.add_spent(member)
                return self._join_all(incident, [member], now)
        self.evidence.add(member)
        for key in keys:
            if case := self.evidence.take_case(signal, key):
                return self._join_all(self._open(case, now), case.members, now)
        return None

    def _screened(self, signal: Changed, now: int) -> Member:
        """The like of what was not worth a page is held back, unless it is part of something."""
        member = Member.of(signal, now)
        found = self.marks.covering(signal.stream, Extent.of(signal)) if self.marks.all else None
        if found is None or signal.lane == "history":
            return member
        if signal.lane == "live" and self._near(signal, keys_of(signal)[0], proven=True):
            return member
        mark, like = found
        # A stream that flaps says that it is back only after a long calm.
        calm = 2 * alert_state.FLAP_MEMORY_ROWS * signal.step * signal.flapping
        member.signal, member.mark = replace(signal, lane="held"), mark.id
        member.quiet_until = min(now + (like.lasting or FURTHEST) + calm, FURTHEST)
        return member

    def _outgrown_by(self, member: Member) -> Incident | None:
        """The incident that was held back as noise, of whose change this is a larger stage."""
        signal = member.signal
        if signal.lane != "live" or member.is_minor:
            return None
        for incident in self._by_stream.get(signal.stream, {}).values():
            old = incident.alerting.get(signal.stream)
            held = old and old.mark and incident.header.lane == "held"
            if old and held and incident.header.id not in self._unannounced:
                alike = any(one.is_kind_of(Extent.of(signal)) for one in old.extents())
                if alike and not incident.was_over_by(signal.time):
                    return incident
        return None

    def _weigh(self, member: Member, now: int) -> None:
        """Take evidence that is no alarm. It counts in its own group, if that is a large one."""
        signal, key = member.signal, keys_of(member.signal)[0]
        if signal.group_size <= paging.FEW:
            return
        if (incident := self._near(signal, key, proven=True)) is not None:
            self.evidence.add_spent(member)
            if member.weight >= paging.base_threshold(signal.group_size) / 2:
                self._join(incident, member, now)
            return
        self.evidence.add(member)
        if case := self.evidence.take_case(signal, key):
            self._join_all(self._open(case, now), case.members, now)

    def _continued_by(self, signal: Changed) -> Incident | None:
        """The incident in which this stream has the same problem already."""
        for incident in reversed(self._by_stream.get(signal.stream, {}).values()):
            header, member = incident.header, incident.members[signal.stream]
            if header.lane not in (signal.lane, "live") or incident.was_over_by(signal.time):
                continue
            if signal.flapping or (member.ended is None and _is_alike(signal, member.signal)):
                return incident
        return None

    def _near(self, signal: Changed, key: Key, proven: bool, but: str = "") -> Incident | None:
        for name, is_proven in reversed(self._by_key.get(key, {}).items()):
            if name != but and is_proven >= proven and self.incidents[name].is_near(signal, key):
                return self.incidents[name]
        return None

    def _open(self, case: Case, now: int) -> Incident:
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
        if header.id not in self.incidents:
            self.incidents[header.id] = self._unannounced[header.id] = Incident(header)
        return self.incidents[header.id]

    def _join_all(self, incident: Incident, members: list[Member], now: int) -> None:
        """Add members, and make one of two incidents that they link, unless both are announced."""
        for member in members:
            self._join(incident, member, now)
        for member in members:
            for key in keys_of(member.signal) if member.proven else ():
                other = self._near(member.signal, key, proven=False, but=incident.header.id)
                if other is not None:
                    incident = self._merge(other, incident, now)

    def _merge(self, one: Incident, other: Incident, now: int) -> Incident:
        """Returns the incident that now holds `other`'s streams."""
        unannounced = [
            incident for incident in (other, one) if incident.header.id in self._unannounced
        ]
        if not unannounced:
            return other
        gone = min(unannounced, key=lambda incident: len(incident.members))
        kept = one if gone is other else other
        self._forget(gone)
        del self._unannounced[gone.header.id]
        self.changes.incidents.pop(gone.header.id, None)
        self.changes.members.pop(gone.header.id, None)
        alarms = self.changes.alarms.pop(gone.header.id, [])
        self.changes.alarms.setdefault(kept.header.id, []).extend(alarms)
        for member in gone.members.values():
            self._join(kept, member, now)
        return kept

    def _join(self, incident: Incident, member: Member, now: int) -> None:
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
        self.changes.alarms.setdefault(header.id, []).append(signal.alarm)
        header.latest = max(header.latest, signal.time)
        header.labels = {k: v for k, v in header.labels.items() if signal.labels.get(k) == v}
        self._index(incident, member)
        if member.is_minor:
            return self._review(incident, member, now)
        rose = signal.importance == "high" and header.importance != "high"
        header.importance = "high" if rose else header.importance
        header.severity = max(header.severity, signal.severity)
        header.settle_due = max(header.settle_due, now + signal.resolve_after)
        if header.lane == "held":
            until = self._held_until(member, now)
            if not header.announced_streams:
                header.held_by = header.held_by or member.mark
            header.release_due = min(until, header.release_due or until)
        if signal.lane == header.lane and _has_grown(incident, signal, rose):
            header.grow_due = now + min(max(2 * signal.step, _LINGER), _LONGEST_LULL)
        return self._review(incident, member, now)

    def _index(self, incident: Incident, member: Member) -> None:
        incident.put(member)
        name = incident.header.id
        self._by_stream.setdefault(member.signal.stream, {})[name] = incident
        for key in keys_of(member.signal) if member.proven else ():
            holders = self._by_key.setdefault(key, {})
            holders[name] = holders.get(name, False) or key[0] in member.proven
            if len(holders) > _PER_KEY:
                del holders[next(iter(holders))]

    def _ended(self, signal: Ended, now: int) -> None:
        for member in self.evidence.unended(signal.stream):
            _end(member, signal)
        for incident in self._by_stream.get(signal.stream, {}).values():
            for_good = signal.stale or incident.members[signal.stream].quiet_until == FURTHEST
            if signal.how == "settled" and not for_good and incident.header.lane == "held":
                continue  # nobody has had the chance to look
            if standing := incident.alerting.get(signal.stream):
                standing = _end(replace(standing), signal)
                incident.put(standing)
                self._review(incident, standing, now)

    def _review(self, incident: Incident, member: Member, now: int) -> None:
        """After a member has changed."""
        if not member.is_minor:
            self._judge_end(incident, member, now)
        self.changes.members.setdefault(incident.header.id, {})[member.signal.stream] = member
        self._touch(incident)

    def _judge_end(self, incident: Incident, member: Member, now: int) -> None:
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
            header.resolve_due = now + max(wait, _LINGER)

    def _muted(self, signal: Muted, now: int) -> None:
        for member in self.evidence.unended(signal.stream):
            member.signal.muted_until = signal.until
        for incident in self._by_stream.get(signal.stream, {}).values():
            if incident.header.lane == "held" and signal.stream in incident.alerting:
                member = incident.alerting[signal.stream]
                member.signal.muted_until, incident.header.release_due = signal.until, now
                self._review(incident, member, now)

    def _held_until(self, member: Member, now: int) -> int:
        signal = member.signal
        window = covered_until(self.windows, signal.stream, signal.labels, now)
        quiet = member.quiet_until if member.mark in self.marks.all else 0
        return max(now, signal.muted_until, window, quiet)

    def _act(self, action: Action, now: int) -> None:
        incident, stamp = self.incidents.get(action.incident), format_time(now)
        if action.incident in self._unannounced:
            return
        if action.verb == "noise":
            self._mark(action, now)
        elif action.verb == "unmark":
            if self.marks.remove(action.incident):
                self.changes.remarks.append(("unmarked", action))
                self._reconsider_held(now)
        elif incident is None:  # it may have ended while someone typed
            self.changes.remarks += [("noted", action)] * bool(action.note)
        elif action.verb in ("resolve", "expected"):
            how: Resolution = "expected" if action.verb == "expected" else "manual"
            self._resolve(incident, how, stamp, action.note, action.by)
        elif action.verb == "acknowledge" and incident.header.state == "open":
            header = incident.header
            header.state = "acknowledged"
            header.acknowledged_after = (
                (now - header.announced_at) / SECOND if header.announced_at else None
            )
            self._emit(incident, "acknowledged", stamp, action.note, action.by)
        elif action.note:
            header, count = incident.header, len(incident.members)
            if (action.note, action.by) != (header.timeline[-1].note, header.timeline[-1].by):
                _record(
                    header, Moment("noted", stamp, count, header.severity, action.note, action.by)
                )
                self._touch(incident)

    def _mark(self, action: Action, now: int) -> None:
        name, mark = action.incident, action.mark
        incident = self.incidents.get(name) or self.changes.incidents.get(name)
        if incident is not None:
            mark = Mark(name, view_of(incident)["title"], incident.likes())
        if mark is None or name in self.marks.all:
            return
        likes = [like for like in mark.likes if action.force or not like.extent.vital]
        self.marks.add(replace(mark, likes=likes, time=now, by=action.by, note=action.note))
        if incident is not None and name in self.incidents:
            incident.header.noise = True
            self._resolve(incident, "manual", format_time(now), action.note, action.by)
            action = replace(action, note=None)
        self.changes.remarks.append(("noise", action))

    def _run_timers(self, incident: Incident, now: int) -> None:
        header = incident.header
        if header.resolve_due is not None and header.resolve_due <= now:
            endings = Counter(m.ended for m in incident.members.values() if m.ended)
            how = max(sorted(endings), key=endings.__getitem__)
            return self._resolve(incident, how, header.over_stamp)
        if header.release_due is not None and header.release_due <= now:
            self._release(incident, now)
        if header.release_due is None and header.settle_due <= now:
            if header.over is None and not incident.past_limit:
                return self._resolve(incident, "settled", format_time(now))
            header.settle_due = now + (header.grouping_window if incident.past_limit else _LINGER)
        if header.grow_due is not None and header.grow_due <= now:
            header.grow_due = None
            if header.over is None:
                header.grew = True
                self._emit(incident, "grew", format_time(header.latest))
        return self._touch(incident)

    def _release(self, incident: Incident, now: int) -> None:
        """Deliver an incident that has outlasted its mute or maintenance."""
        header = incident.header
        lasting = [m for m in incident.alerting.values() if m.is_lasting and not m.is_minor]
        header.release_due = min((self._held_until(m, now) for m in lasting), default=None)
        if header.release_due == now and header.over is not None:
            header.release_due = now + _LINGER
        elif header.release_due == now:
            header.lane, header.release_due = "live", None
            header.settle_due = now + max(member.signal.resolve_after for member in lasting)
            note = "It began while nobody was to be paged, and still lasts."
            self._announce(incident, format_time(now), now, note)

    def _resolve(
        self,
        incident: Incident,
        how: Resolution,
        stamp: str,
        note: str | None = None,
        by: str | None = None,
    ) -> None:
        header = incident.header
        header.state, header.resolution, header.resolved_at = "resolved", how, stamp
        self._emit(incident, "resolved", stamp, note, by)
        self._forget(incident)

    def _forget(self, incident: Incident) -> None:
        name = incident.header.id
        del self.incidents[name]
        self._scheduled.pop(name, None)
        for stream in incident.members:
            del self._by_stream[stream][name]
            if not self._by_stream[stream]:
                del self._by_stream[stream]
        keys: list[Key] = [("group", group) for group in incident.groups]
        for key in keys + [("metric", metric) for metric in incident.metrics]:
            holders = self._by_key.get(key, {})
            if holders.pop(name, None) is not None and not holders:
                del self._by_key[key]

    def _announce(self, incident: Incident, stamp: str, now: int, note: str | None = None) -> None:
        """Emit its opening, or the end of its being muted."""
        header = incident.header
        header.announced_streams, header.announced_severity = len(incident.members), header.severity
        header.announced_at, header.grow_due = now, None
        if header.held_by:
            self.marks.count(header.held_by, header.id, header.opened_at, header.lane != "live")
            header.held_by = None if header.lane == "live" else header.held_by
        self._emit(incident, "opened", stamp, note)

    def _emit(
        self,
        incident: Incident,
        kind: EventKind,
        stamp: str,
        note: str | None = None,
        by: str | None = None,
    ) -> None:
        header = incident.header
        _record(header, Moment(kind, stamp, len(incident.members), header.severity, note, by))
        self.changes.events.append(event_of(incident, kind, self.annotations, note, by))
        self._touch(incident)

    def _touch(self, incident: Incident) -> None:
        self.changes.incidents[incident.header.id] = incident
        self._schedule(incident)

    def _schedule(self, incident: Incident) -> None:
        name, due = incident.header.id, incident.header.due
        if name not in self._scheduled or due < self._scheduled[name]:
            self._scheduled[name] = due
            heapq.heappush(self._timers, (due, name))
        if len(self._timers) > 2 * len(self._scheduled) + 1_000:  # most are of resolved ones
            self._timers = sorted((due, name) for name, due in self._scheduled.items())


def _is_alike(new: Changed, old: Changed) -> bool:
    if new.time - old.time <= window_of(old):
        return True
    if new.type == "limit" and old.type != "limit":
        return False  # whoever has heard of a change has not heard that it breaks a bound
    if new.type in ("variance", "pattern") and old.type in ("level", "trend", "limit"):
        return True  # such as a reading that freezes in the middle of an outage
    return new.direction == old.direction and (new.type == "silence") == (old.type == "silence")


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


def _record(header: Header, moment: Moment) -> None:
    header.timeline.append(moment)
    if len(header.timeline) > limits.TIMELINE:
        del header.timeline[1]
