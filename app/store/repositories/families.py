"""The metric types and units that Prometheus' metadata has given. Every worker keeps a copy.

Metadata comes in requests of its own, to any worker. Each set only grows, so its size is its
version, and a name that senders disagree on stays disputed rather than changing at every request.
"""

import logging
from collections.abc import Set
from contextlib import suppress
from typing import Generic, TypeVar

from app.common import limits
from app.common.errors import UnreadableError
from app.ingest.metric_types import Family, FamilyUnit
from app.ingest.series_names import SeriesNames
from app.store.membership.shared import SharedState
from app.store.redis import keys, records
from app.store.redis.connection import Connection

log = logging.getLogger(__name__)
Item = TypeVar("Item", Family, FamilyUnit)


class _GrowingSet(Generic[Item]):
    def __init__(self, redis: Connection, key: bytes, kind: type[Item]) -> None:
        self._redis, self._key, self._stored = redis, key, 0
        self._kind: type[Item] = kind
        self.known: frozenset[Item] = frozenset()

    async def refresh(self) -> None:
        if await self._redis.call("SCARD", self._key) == self._stored:
            return
        members, known = await self._redis.call("SMEMBERS", self._key), set()
        for member in members:
            with suppress(UnreadableError):  # its sender repeats it every minute
                known.add(records.read(member, self._kind, "a metric's metadata"))
        self.known, self._stored = frozenset(known), len(members)

    async def add(self, items: Set[Item]) -> None:
        new, room = sorted(items - self.known), max(limits.METRIC_FAMILIES - self._stored, 0)
        if 0 < room < len(new):
            log.warning("the metadata of only %d metrics is kept", limits.METRIC_FAMILIES)
        if new and room:
            await self._redis.call("SADD", self._key, *map(records.write, new[:room]))
            await self.refresh()


class Families:
    def __init__(self, redis: Connection, shared: SharedState) -> None:
        self._shared = shared
        self._types = _GrowingSet(redis, keys.FAMILIES, Family)
        self._units = _GrowingSet(redis, keys.UNITS, FamilyUnit)
        self._names, self._rules = SeriesNames(), shared.rules

    @property
    def names(self) -> SeriesNames:
        """The naming of series under the present metadata and rules."""
        rules, types, units = self._shared.rules, self._types.known, self._units.known
        is_current = self._names.families is types and self._names.units is units
        if not is_current or self._rules.version != rules.version:
            folds = rules.folds if any(rule.fold_histograms for rule in rules.rules) else None
            self._names, self._rules = SeriesNames(types, folds, units), rules
        return self._names

    def forget_series(self) -> None:
        """Many have ended. The rest are named again as they come."""
        self._names.plain.forget_all()
        self._names.folded.forget_all()

    async def refresh(self) -> None:
        await self._types.refresh()
        await self._units.refresh()

    async def add(self, families: Set[Family], units: Set[FamilyUnit] = frozenset()) -> None:
        await self._types.add(families)
        await self._units.add(units)
