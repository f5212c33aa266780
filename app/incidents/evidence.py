"""The recent evidence of large groups: alarms that others may yet confirm, and their rate."""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

from msgspec.structs import replace

from app.common import limits
from app.incidents import paging
from app.incidents.model import Key, Member, keys_of, window_of
from app.ingest.times import SECOND
from app.streams.signals import Changed

_POOL = 256  # alarms kept under one key, which bounds the work for the next
_LONGEST_WAIT = 7 * 86_400 * SECOND


class Case(NamedTuple):
    """Alarms that are enough for an incident."""

    last: Changed  # the one that tipped them
    members: list[Member]
    threshold: float  # the least weight with which a lone one would have been


class Evidence:
    def __init__(self) -> None:
        self.changed: dict[str, Member | None] = {}  # by alarm, since last stored; None if gone
        self._all: dict[str, Member] = {}
        self._pools: dict[tuple[str, Key], dict[str, Member]] = {}
        self._by_stream: dict[str, dict[str, Member]] = {}
        self._expiries: list[tuple[int, str]] = []

    def add(self, member: Member) -> None:
        signal = member.signal
        self._all[signal.alarm] = self.changed[signal.alarm] = member
        self._by_stream.setdefault(signal.stream, {})[signal.alarm] = member
        expiry = member.arrived + min((paging.BACKGROUND_SPANS + 1) * _span(signal), _LONGEST_WAIT)
        heapq.heappush(self._expiries, (expiry, signal.alarm))
        for key in keys_of(signal)[: 1 if signal.weak else 2]:
            pool = self._pools.setdefault((signal.lane, key), {})
            pool[signal.alarm] = member
            if len(pool) > _POOL:
                del pool[next(iter(pool))]
        while len(self._all) > limits.WAITING_ALARMS:
            self.remove(heapq.heappop(self._expiries)[1])

    def add_spent(self, member: Member) -> None:
        """An alarm that is in an incident counts only towards what is usual."""
        self.remove(member.signal.alarm)
        if member.signal.group_size > paging.FEW:
            self.add(replace(member, spent=True))

    def remove(self, alarm: str) -> None:
        if (member := self._all.pop(alarm, None)) is None:
            return
        self.changed[alarm], signal = None, member.signal
        del self._by_stream[signal.stream][alarm]
        if not self._by_stream[signal.stream]:
            del self._by_stream[signal.stream]
        for key in keys_of(signal):
            pool = self._pools.get((signal.lane, key), {})
            if pool.pop(alarm, None) and not pool:
                del self._pools[signal.lane, key]

    def is_due(self, now: int) -> bool:
        return bool(self._expiries) and self._expiries[0][0] <= now

    def expire(self, now: int) -> None:
        while self.is_due(now):
            self.remove(heapq.heappop(self._expiries)[1])

    def unended(self, stream: str) -> list[Member]:
        """The stream's alarms that still stand, for the caller to change."""
        found = [
            m for m in self._by_stream.get(stream, {}).values() if m.ended is None and not m.spent
        ]
        self.changed.update((member.signal.alarm, member) for member in found)
        return found

    def take_case(self, signal: Changed, key: Key) -> Case | None:
        """If the alarms around this one are enough."""
        if signal.importance == "low":
            return None
        pool = list(self._pools.get((signal.lane, key), {}).values())
        window, span = window_of(signal), _span(signal)
        near = [m for m in pool if not m.spent and abs(m.signal.time - signal.time) <= window]
        near.sort(key=lambda member: member.signal.time)
        size = signal.group_size if key[0] == "group" else signal.metric_size
        calm = paging.base_threshold(size)
        threshold = paging.threshold(size, _background_rate(pool, signal, size))
        # Later ones are here already when their streams were sent first.
        counted = [member for member in near if not member.is_minor]
        later = {
            m.signal.time: m.signal for m in counted if 0 < m.signal.time - signal.time <= span
        }
        for last in (signal, *later.values()):
            at_once = [m for m in counted if 0 <= last.time - m.signal.time <= span]
            if _is_enough(at_once, key, threshold):
                for member in near:
                    self.add_spent(member)
                    if member.is_minor:
                        continue
                    if 0 <= last.time - member.signal.time <= span:
                        member.proven = [key[0]]
                    elif threshold and member.signal.time < last.time:
                        # Amid background alarms, it may be there by chance.
                        member.weight *= calm / threshold
                return Case(last, near, min(threshold, paging.SEVERE))
        return None


def _span(signal: Changed) -> int:
    return max(paging.AT_ONCE_ROWS * signal.step, int(paging.AT_ONCE_SECONDS * SECOND))


def _background_rate(pool: list[Member], signal: Changed, streams: int) -> float:
    """The usual weight of a span's alarms before this one's."""
    # A span counts for no more, or one storm would hide the next.
    most = max(paging.base_threshold(streams), paging.BACKGROUND_EACH * streams)
    span, weights = _span(signal), defaultdict[int, float](float)
    for member in pool:
        ago = (signal.time - member.signal.time - 1) // span
        weights[ago] += 0 if member.is_minor else member.weight
    past = (weight for ago, weight in weights.items() if 1 <= ago <= paging.BACKGROUND_SPANS)
    # The pool may be too short for all the spans, and the streams too young.
    known = max(weights) if len(pool) == _POOL else signal.index // paging.AT_ONCE_ROWS - 2
    return sum(min(weight, most) for weight in past) / min(max(known, 1), paging.BACKGROUND_SPANS)


def _is_enough(members: list[Member], key: Key, threshold: float) -> bool:
    if key[0] == "group" and any(m.is_vital or m.weight >= paging.SEVERE for m in members):
        return True
    if key[0] == "metric" and len({m.signal.group for m in members}) < paging.FEWEST_GROUPS:
        return False
    weightiest = {m.signal.stream: m for m in sorted(members, key=lambda member: member.weight)}
    # One hiccup shows in many series of a metric, such as those of each processor.
    squares: dict[tuple[str, str], float] = defaultdict(float)
    for member in weightiest.values():
        squares[member.signal.group, member.signal.metric] += member.weight**2
    return sum(map(math.sqrt, squares.values())) >= threshold
