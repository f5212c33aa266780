"""What is known across streams: which there are, and which need attention."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from app.common.errors import UnavailableError, UnreadableError
from app.store.redis import keys, records
from app.store.redis.connection import Connection, Script
from app.streams.signals import Changed

_LIST = Script("list", "no-writes")
_SWEEP = Script("sweep", "allow-oom")
_GROUP_COUNTS = Script("group_counts", "no-writes")
_NAMES_AT_ONCE = 250
_SCAN_MOST = 100_000  # index entries that one request may look through
_DUE_PER_PARTITION = 32
_CLAIM_MS = 10_000


@dataclass(slots=True)
class Sweep:
    unrelayed: list[int] = field(default_factory=list)  # partitions
    due: list[str] = field(default_factory=list)  # streams
    more_due: bool = False
    recovered: bool = False  # a partition is back after an outage


class Catalog:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self._sizes = [0] * keys.PARTITIONS
        self._away: set[int] = set()
        self.streams = 0  # at the last sweep, plus those this worker has made since

    def _groups(self) -> list[list[int]]:
        return self._redis.by_slot(range(keys.PARTITIONS), lambda partition: partition)

    async def find(
        self, wanted: Callable[[str, dict[str, str]], bool], after: str | None, limit: int
    ) -> tuple[list[str], str | None]:
        """Ids in order, chosen by id and labels, and the id to go on after if there may be more."""
        found: list[str] = []
        depth, scanned = 4 + 2 * limit // keys.PARTITIONS, 0
        while True:
            members, complete = await self._next_members(after, depth)
            for member in members:
                if len(found) == limit:
                    return found, after
                name, _, record = member.partition(b"\0")
                after, labels = name.decode(), {}
                with suppress(UnreadableError):
                    labels = records.read(record, dict[str, str], "a stream's labels")
                if wanted(after, labels):
                    found.append(after)
            scanned += len(members)
            if complete or scanned >= _SCAN_MOST:
                return found, None if complete else after
            depth = min(4 * depth, 64)

    async def _next_members(self, after: str | None, depth: int) -> tuple[list[bytes], bool]:
        """The next run of all the indexes merged, and whether it reaches their end."""
        args: list[bytes | int] = [b"[" + after.encode() + b"\1" if after else b"-", depth]
        replies = await asyncio.gather(
            *(self._redis.run(_LIST, list(map(keys.index, g)), args) for g in self._groups())
        )
        runs = [run for reply in replies for run in reply]
        # Beyond the end of a run that was cut short, that partition's members are unknown.
        edge = min((run[-1] for run in runs if len(run) == depth), default=None)
        members = sorted(m for run in runs for m in run if edge is None or m <= edge)
        return members, edge is None

    async def fill_group_sizes(self, signals: Sequence[Changed]) -> None:
        """Fill in how many streams each one's group and metric have.

        Partitions that are away count for none, which errs towards waking someone.
        """
        sizes = {name: 0 for s in signals for name in (f"group:{s.group}", f"metric:{s.metric}")}

        async def add(group: list[int], names: list[str]) -> None:
            with suppress(UnavailableError):
                counts = await self._redis.run(
                    _GROUP_COUNTS, list(map(keys.group_counts, group)), names
                )
                for name, count in zip(names, counts, strict=True):
                    sizes[name] += count

        names = list(sizes)
        for start in range(0, len(names), _NAMES_AT_ONCE):
            part = names[start : start + _NAMES_AT_ONCE]
            await asyncio.gather(*(add(group, part) for group in self._groups()))
        for signal in signals:
            signal.group_size = sizes[f"group:{signal.group}"]
            signal.metric_size = sizes[f"metric:{signal.metric}"]

    async def sweep(self, now: int) -> Sweep:
        """Look over every partition that can be reached, claiming the streams that are due."""
        found, now_ms = Sweep(), now // 10**6

        async def look(group: list[int]) -> None:
            names = [key(p) for p in group for key in (keys.outbox, keys.index, keys.deadlines)]
            was_away = not self._away.isdisjoint(group)
            args = [0 if was_away else now_ms, now_ms + _CLAIM_MS, _DUE_PER_PARTITION]
            try:
                reply = await self._redis.run(_SWEEP, names, args)
            except UnavailableError:
                self._away.update(group)
                return
            self._away.difference_update(group)
            found.recovered |= was_away
            for partition, (waiting, size, due) in zip(group, reply, strict=True):
                self._sizes[partition] = size
                found.unrelayed += [partition] * bool(waiting)
                found.due += [name.decode() for name in due]
                found.more_due |= len(due) == _DUE_PER_PARTITION

        await asyncio.gather(*map(look, self._groups()))
        self.streams = sum(self._sizes)
        return found
