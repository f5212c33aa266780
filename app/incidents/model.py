"""An incident as the engine keeps it.

There are two clocks. What belongs together goes by the observations' times; timers, whose names
end in `_due`, go by the server's. Both count nanoseconds.
"""

import heapq
import math
from typing import Literal, Self

import msgspec
from msgspec.structs import replace

from app.common import limits
from app.incidents import paging
from app.incidents.noise import Extent, Like, Mark
from app.ingest.times import FURTHEST, SECOND, format_time
from app.streams import alert_state
from app.streams.config import Importance
from app.streams.signals import Changed, Resolution

State = Literal["open", "acknowledged", "resolved"]
EventKind = Literal["opened", "grew", "acknowledged", "resolved", "reminder"]
Remark = Literal["noted", "noise", "unmarked"]  # in the timeline, but no event
Verb = Literal["acknowledge", "resolve", "expected", "note", "noise", "unmark"]
Key = tuple[Literal["group", "metric"], str]  # what alarms can have in common
_Rank = tuple[int, float, str]


def keys_of(signal: Changed) -> tuple[Key, Key]:
    return ("group", signal.group), ("metric", signal.metric)


def window_of(signal: Changed) -> int:
    """The grouping window: how far apart two alarms may be and still belong together."""
    return max(paging.WINDOW_ROWS * signal.step, int(paging.WINDOW_SECONDS * SECOND))


class Action(msgspec.Struct, tag_field="kind"):
    """What a person did."""

    incident: str
    verb: Verb
    note: str | None = None
    by: str | None = None
    force: bool = False  # a mark of noise is also for limits and high importance
    mark: Mark | None = None  # of an incident that the engine no longer has


class Member(msgspec.Struct, omit_defaults=True):
    """A stream's part in an incident, or in the evidence for one."""

    signal: Changed  # its weightiest alarm, but a lasting change before a spike
    onset: int  # of its first
    ended: Resolution | None = None
    ended_time: int = 0
    ended_stamp: str = ""
    # Which of its keys had the evidence for an incident. With none, it was only near in time.
    proven: list[str] = []
    arrived: int = 0  # by the server's clock
    weight: float = 0.0
    spent: bool = False  # as evidence: it is in an incident already
    largest: list[Extent] = []  # of each kind among its alarms, if it has had several
    mark: str | None = None  # of noise, which it is like
    quiet_until: int = 0  # when it has lasted too long for that, by the server's clock

    @classmethod
    def of(cls, signal: Changed, now: int) -> Self:
        member = cls(signal, signal.onset, arrived=now, weight=paging.weight(signal))
        if signal.weak:  # its stream will say no more of it
            member.ended_time = min(signal.time + alert_state.SPIKE_ROWS * signal.step, FURTHEST)
            member.ended, member.ended_stamp = "recovered", format_time(member.ended_time)
        return member

    @property
    def is_lasting(self) -> bool:
        return self.signal.type != "spike"

    @property
    def is_minor(self) -> bool:
        """Of low importance: it is listed, but neither opens an incident nor holds one open."""
        return self.signal.importance == "low"

    @property
    def is_vital(self) -> bool:
        """An alarm that opens an incident by itself, and holds it open until it has ended."""
        signal = self.signal
        asked_for = signal.importance == "high" or signal.type == "limit"
        return asked_for and not (signal.weak or self.is_minor)

    @property
    def extends_window(self) -> bool:
        """Whether it extends the grouping window. A large group's background alarms must not."""
        threshold = paging.base_threshold(self.signal.group_size)
        weighty = not threshold or (self.is_lasting and self.weight >= threshold / 2)
        return self.is_vital or (weighty and not self.is_minor)

    def extents(self) -> list[Extent]:
        return self.largest or [Extent.of(self.signal)]

    def _prominence(self) -> tuple[bool, float, bool, float]:
        signal = self.signal
        latest_limit = signal.time if signal.type == "limit" else -math.inf
        return not signal.weak, latest_limit, self.is_lasting, self.weight

    def follow(self, old: "Member") -> None:
        """Keep what still counts of the same stream's earlier part."""
        if self.ended and old.ended is None and old.signal.time > self.ended_time:
            self.ended = None  # this is the older of the two
        new = self.signal
        shown = max(old, self, key=Member._prominence)
        self.largest = _largest([*old.extents(), *self.extents()])
        if old.mark and self.mark and old.ended is None and not new.flapping:
            self.quiet_until = min(old.quiet_until, self.quiet_until)
        elif not self.mark:
            self.mark, self.quiet_until = old.mark, old.quiet_until
        self.signal = replace(
            shown.signal,
            muted_until=new.muted_until,
            flapping=old.signal.flapping or new.flapping,
            importance=max(
                new.importance, old.signal.importance, key=paging.IMPORTANCE.__getitem__
            ),
        )
        self.weight = max(shown.weight, old.weight * bool(old.signal.weak))
        self.onset, self.proven = old.onset, old.proven or self.proven


def _largest(extents: list[Extent]) -> list[Extent]:
    kept: list[Extent] = []
    for extent in sorted(extents, key=lambda one: (one.size or 0, one.severity), reverse=True):
        if not any(other.is_kind_of(extent) for other in kept):
            kept.append(extent)
    return kept


class Moment(msgspec.Struct):
    event: EventKind | Remark
    time: str
    stream_count: int
    severity: float
    note: str | None = None
    by: str | None = None


class Header(msgspec.Struct):
    """All of an incident but its members."""

    id: str
    group: str
    lane: str
    opened_at: str
    labels: dict[str, str]  # those that all its streams share
    onset: int
    first: int
    last: int  # of the alarms that extend the grouping window
    latest: int  # of all its alarms
    grouping_window: int = msgspec.field(name="reach")
    settle_due: int
    # The weight with which one alarm would have opened it.
    threshold: float = msgspec.field(default=0.0, name="bar")
    state: State = "open"
    resolution: Resolution | None = None
    resolved_at: str | None = None
    severity: float = 0.0
    importance: Importance = "normal"
    over: int | None = None  # when its streams came back, while it waits for any that lag
    over_stamp: str = ""
    resolve_due: int | None = None
    grow_due: int | None = None
    release_due: int | None = None
    announced_streams: int = msgspec.field(default=0, name="told_streams")  # at its opening
    announced_severity: float = msgspec.field(default=0.0, name="told_severity")
    grew: bool = False
    lead_span: int = 0  # the unit of a stream's lead in the ranking, if its streams have times
    announced_at: int = msgspec.field(default=0, name="told_at")  # by the server's clock
    acknowledged_after: float | None = None  # seconds
    noise: bool = False
    held_by: str | None = None  # the mark of noise that mutes it
    timeline: list[Moment] = []

    @property
    def due(self) -> int:
        # One that waits to be delivered does not settle.
        waiting = self.settle_due if self.release_due is None else self.release_due
        timers = (self.resolve_due, self.grow_due, waiting)
        return min(timer for timer in timers if timer is not None)


class Incident:
    """A header, its members, and tallies that save going through them."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.members: dict[str, Member] = {}
        self.alerting: dict[str, Member] = {}
        self.groups: set[str] = set()
        self.metrics: set[str] = set()
        self.recovered = self.silent = 0
        self.past_limit = 0  # streams whose `limit` alarm has not ended
        self._vital = self._minor = 0  # of the alerting ones
        self._ranks: dict[str, _Rank] = {}  # of the streams that may be shown
        self._all = self._left = self._flapping = self._flapping_left = (
            0.0  # sums of squared weights
        )
        self._alarmed = self._open_ended = self._lasting_back = 0
        self._is_ending = False  # a stream has come back since it opened
        self._holder = ""  # the straggler that was last found too weighty

    def put(self, member: Member) -> None:
        """Add a member, or replace the stream's."""
        signal, header = member.signal, self.header
        if old := self.members.get(signal.stream):
            self._count(old, -1)
        self._count(member, 1)
        self.members[signal.stream] = member
        self.alerting.pop(signal.stream, None)
        if member.ended is None:
            self.alerting[signal.stream] = member
        elif member.ended_time > header.first and not (signal.weak or member.is_minor):
            self._is_ending = True
        self.groups.add(signal.group)
        self.metrics.add(signal.metric)
        lag = (member.onset - header.onset) / (header.lead_span or header.grouping_window)
        lag = min(max(lag, paging.EARLIEST), paging.LATEST)
        weight = max(member.weight, paging.FEW_RANK * (signal.group_size <= paging.FEW))
        score = weight * math.exp(-paging.EARLY * lag)
        score *= 1 if member.is_lasting else paging.SPIKE_RANK
        score *= paging.PEERS_RANK if signal.of_peers else 1
        importance = min(paging.IMPORTANCE[signal.importance], 0 if signal.weak else 1)
        self._ranks[signal.stream] = (-importance, -score, signal.stream)
        if len(self._ranks) > 2 * limits.STREAMS_SHOWN:
            self._ranks = {rank[-1]: rank for rank in self._best()}

    def _count(self, member: Member, sign: int) -> None:
        if member.signal.weak:
            return
        self.recovered += sign * (member.ended == "recovered")
        self.silent += sign * (member.signal.type == "silence")
        if member.is_minor:
            self._minor += sign * (member.ended is None)
            return
        self._alarmed += sign
        # In squares, so that a few strong streams outweigh many weak ones.
        square, signal = sign * member.weight**2, member.signal
        self._all += square
        self._flapping += square * signal.flapping
        if member.ended is None:
            self._left += square
            self._flapping_left += square * signal.flapping
            self._open_ended += sign * signal.open_ended
            self._vital += sign * member.is_vital
            self.past_limit += sign * (signal.type == "limit")
        else:
            self._lasting_back += sign * (member.is_lasting and not signal.open_ended)

    def ranked(self) -> list[Member]:
        """By importance, and then the likeliest causes first: large and early."""
        return [self.members[stream] for *_, stream in self._best()]

    def _best(self) -> list[_Rank]:
        return sorted(self._ranks.values())[: limits.STREAMS_SHOWN]

    def is_flapping(self) -> bool:
        """Whether most of it is, or most of what holds it open."""
        holds = len(self.alerting) > self._minor and self._flapping_left > self._left / 2
        return holds or self._flapping > self._all / 2

    def likes(self) -> list[Like]:
        """What marking it as noise would mute."""
        counted = (member for member in self.members.values() if not member.is_minor)
        likes = []
        for member in heapq.nlargest(limits.NOISE_STREAMS, counted, lambda one: one.weight):
            signal, lasting = member.signal, None
            if member.ended == "recovered":
                length = max(member.ended_time - member.onset, window_of(signal))
                lasting = min(int(paging.NOISE_LENGTH * length), FURTHEST // 4)
            likes += [Like(signal.stream, one, lasting, signal.unit) for one in member.extents()]
        return likes

    def is_over(self) -> bool:
        """Whether the streams that mattered have come back."""
        if self._vital:
            return False
        alerting = len(self.alerting) - self._minor
        remnant = min(self.header.threshold**2, paging.REMNANT * self._all)
        if not alerting or (self._is_ending and 0 < self._left < remnant):
            return True
        # Some changes never get an all-clear (`open_ended`). For each stream that has come back,
        # one of those is taken to have come back too.
        waited_for = alerting - min(self._open_ended, self._lasting_back)
        if waited_for > paging.STRAGGLERS * self._alarmed or self._holder in self.alerting:
            return False
        if self.header.over is None:
            gross = math.log(paging.WORSE_BY) + math.sqrt(max(self._all, 0) / self._alarmed)
            weighty = (s for s, m in self.alerting.items() if m.weight > gross and not m.is_minor)
            self._holder = next(weighty, "")
        return self._holder not in self.alerting

    def was_over_by(self, time: int) -> bool:
        """Data that comes faster than the clock must not revive what a backtest would resolve."""
        return self.header.over is not None and time > self.header.over

    def is_near(self, signal: Changed, key: Key) -> bool:
        """Whether an alarm with this key in common is close enough in time to join."""
        header, window = self.header, max(self.header.grouping_window, window_of(signal))
        if header.lane != signal.lane or len(self.members) >= limits.INCIDENT_STREAMS:
            return False
        if self.was_over_by(signal.time):
            return False
        if header.state == "acknowledged" and key[0] == "group" and signal.onset > header.last:
            return False  # whoever took it on has not seen this
        start, end = header.first - window, header.last + window
        if key[0] == "group" and signal.group_size > paging.FEW and header.state == "open":
            end = max(end, header.first + paging.UNFOLDING * window)
        if start <= signal.onset <= end:
            end += paging.SLOWEST_ALARM * window
        return start <= signal.time <= end
