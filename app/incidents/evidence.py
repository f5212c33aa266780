"""Alarms that have woken nobody, kept for as long as others may bear them out."""

import heapq

from app import limits, paging
from app.incidents.model import Key, Member, keys_of, reach_of
from app.ingest.times import SECOND
from app.streams.signals import Changed

_POOL = 256  # alarms kept under one key, which bounds the work for the next
_LONGEST_WAIT = 7 * 86_400 * SECOND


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
        expiry = member.arrived + min(2 * reach_of(signal), _LONGEST_WAIT)
        heapq.heappush(self._expiries, (expiry, signal.alarm))
        for key in keys_of(signal):
            pool = self._pools.setdefault((signal.lane, key), {})
            pool[signal.alarm] = member
            if len(pool) > _POOL:
                del pool[next(iter(pool))]
        while len(self._all) > limits.WAITING_ALARMS:
            self.remove(heapq.heappop(self._expiries)[1])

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
        found = [m for m in self._by_stream.get(stream, {}).values() if m.ended is None]
        self.changed.update((member.signal.alarm, member) for member in found)
        return found

    def take_case(self, signal: Changed, key: Key) -> tuple[Changed, list[Member]] | None:
        """If the alarms around this one are enough: the one that tips them, and all of them."""
        reach = reach_of(signal)
        pool = self._pools.get((signal.lane, key), {}).values()
        near = [member for member in pool if abs(member.signal.time - signal.time) <= reach]
        near.sort(key=lambda member: member.signal.time)
        signals = [member.signal for member in near]
        span = max(paging.AT_ONCE_ROWS * signal.step, int(paging.AT_ONCE_SECONDS * SECOND))
        # Later ones are here already when their streams were sent first.
        later = {s.time: s for s in signals if signal.time < s.time <= signal.time + span}
        for last in (signal, *later.values()):
            if _is_enough([s for s in signals if 0 <= last.time - s.time <= span], signal, key):
                for member in near:
                    self.remove(member.signal.alarm)
                    if 0 <= last.time - member.signal.time <= span:
                        member.proven = [key[0]]
                return last, near
        return None


def _is_enough(signals: list[Changed], new: Changed, key: Key) -> bool:
    if key[0] == "metric":
        if len({signal.group for signal in signals}) < paging.FEWEST_GROUPS:
            return False
    elif new.severity >= paging.SEVERE or new.type == "silence":  # which the user asked to hear of
        return True
    severities: dict[str, float] = {}
    for signal in signals:
        severities[signal.stream] = max(signal.severity, severities.get(signal.stream, 0))
    size = new.group_size if key[0] == "group" else new.metric_size
    return sum(map(paging.weight, severities.values())) >= paging.bar(size)
