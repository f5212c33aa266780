"""Reads what a worker's drafts lack of their stored streams."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from app.errors import UnavailableError
from app.store import entries, upgrade
from app.store.connection import Connection, Script
from app.store.draft import Draft
from app.store.log import AlarmLog
from app.store.sheets import Sheets
from app.streams.alarm import Alarm

log = logging.getLogger(__name__)

_FETCH = Script("fetch", "no-writes")
_CHECK = Script("commit", "allow-oom")
_MOST_SPILLS = 20


class Fetched(NamedTuple):
    """The arguments of `Draft.catch_up`."""

    known: int
    elements: list[bytes]
    told: Sequence[Alarm] = ()


class Loader:
    def __init__(self, redis: Connection, alarms: AlarmLog, sheets: Sheets) -> None:
        self._redis, self._alarms, self._sheets = redis, alarms, sheets

    async def fetch(self, drafts: list[Draft]) -> list[Fetched]:
        """For drafts whose keys one script may touch."""
        found = await self._fetch_whole(drafts)
        outdated = [
            d.id for d in drafts if not found[d].known and upgrade.is_due(found[d].elements)
        ]
        told = await upgrade.latest_alarms(self._alarms, outdated)
        return [Fetched(*found[draft][:2], told.get(draft.id, ())) for draft in drafts]

    async def _fetch_whole(self, drafts: list[Draft]) -> dict[Draft, Fetched]:
        """A stream that ends in a link is fetched again, once that sheet is spilt."""
        found: dict[Draft, Fetched] = {}
        spilt: set[tuple[int, bytes]] = set()
        for _ in range(_MOST_SPILLS):
            names, held = [draft.key for draft in drafts], [draft.held for draft in drafts]
            replies, linked = await self._redis.run(_FETCH, names, held), {}
            for draft, (known, elements) in zip(drafts, replies, strict=True):
                found[draft] = Fetched(known, elements)
                name = entries.linked_sheet(elements[-1][8:]) if elements else None
                if name and (draft.partition, name) in spilt:
                    log.error("the latest values of stream %r are missing in Redis", draft.id)
                elif name:
                    linked[draft] = draft.partition, name
            if not linked:
                return found
            await self._sheets.spill(set(linked.values()))
            spilt.update(linked.values())
            drafts = list(linked)
        raise UnavailableError("too many workers are writing to this stream at once")

    async def stale(self, drafts: list[Draft]) -> list[tuple[Draft, bytes]]:
        """Those whose streams are at another version, each with the one that it had."""
        for draft in drafts:
            draft.follow_spill()
        found, held = [], [(draft, draft.version) for draft in drafts]
        for group in self._redis.by_slot(held, lambda one: one[0].partition):
            names, checks = [draft.key for draft, _ in group], [b"C" + held for _, held in group]
            numbers = await self._redis.run(_CHECK, names, [len(names), *checks])
            found += [group[number - 1] for number in numbers]
        return found
