"""Reads what a worker's working copies lack of their stored streams."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from app.common.errors import UnavailableError
from app.store.redis.connection import Connection, Script
from app.store.repositories.alarms import AlarmLog
from app.store.streams import upgrade
from app.store.streams.working_copy import WorkingCopy
from app.store.wal import entries
from app.store.wal.segments import Segments
from app.streams.alarm import Alarm

log = logging.getLogger(__name__)

_FETCH = Script("fetch", "no-writes")
_CHECK = Script("commit", "allow-oom")
_MOST_FLUSHES = 20


class Fetched(NamedTuple):
    """The arguments of `WorkingCopy.catch_up`."""

    known: int
    elements: list[bytes]
    logged: Sequence[Alarm] = ()


class Loader:
    def __init__(self, redis: Connection, alarms: AlarmLog, segments: Segments) -> None:
        self._redis, self._alarms, self._segments = redis, alarms, segments

    async def fetch(self, copies: list[WorkingCopy]) -> list[Fetched]:
        """For copies whose keys one script may touch."""
        found = await self._fetch_whole(copies)
        outdated = [
            d.id for d in copies if not found[d].known and upgrade.is_due(found[d].elements)
        ]
        logged = await upgrade.latest_alarms(self._alarms, outdated)
        return [Fetched(*found[copy][:2], logged.get(copy.id, ())) for copy in copies]

    async def _fetch_whole(self, copies: list[WorkingCopy]) -> dict[WorkingCopy, Fetched]:
        """A stream that ends in a pointer is fetched again, once that segment is flushed."""
        found: dict[WorkingCopy, Fetched] = {}
        flushed: set[tuple[int, bytes]] = set()
        for _ in range(_MOST_FLUSHES):
            names, held = [copy.key for copy in copies], [copy.held for copy in copies]
            replies, unflushed = await self._redis.run(_FETCH, names, held), {}
            for copy, (known, elements) in zip(copies, replies, strict=True):
                found[copy] = Fetched(known, elements)
                name = entries.segment_pointed_to(elements[-1][8:]) if elements else None
                if name and (copy.partition, name) in flushed:
                    log.error("the latest values of stream %r are missing in Redis", copy.id)
                elif name:
                    unflushed[copy] = copy.partition, name
            if not unflushed:
                return found
            await self._segments.flush(set(unflushed.values()))
            flushed.update(unflushed.values())
            copies = list(unflushed)
        raise UnavailableError("too many workers are writing to this stream at once")

    async def stale(self, copies: list[WorkingCopy]) -> list[tuple[WorkingCopy, bytes]]:
        """Those whose streams are at another version, each with the one that it had."""
        for copy in copies:
            copy.follow_flush()
        found, held = [], [(copy, copy.version) for copy in copies]
        for group in self._redis.by_slot(held, lambda one: one[0].partition):
            names, checks = [copy.key for copy, _ in group], [b"C" + held for _, held in group]
            numbers = await self._redis.run(_CHECK, names, [len(names), *checks])
            found += [group[number - 1] for number in numbers]
        return found
