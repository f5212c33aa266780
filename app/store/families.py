"""The metric types that Prometheus' metadata has given, of which every worker keeps a copy.

Metadata comes in requests of its own, to any worker. The set only grows, so its size is its
version, and a name that senders disagree on stays disputed rather than changing at every request.
"""

import logging
from contextlib import suppress

from app import limits
from app.errors import UnreadableError
from app.ingest.metric_types import Family
from app.ingest.series_names import SeriesNames
from app.store import keys, records
from app.store.connection import Connection
from app.store.shared import Shared

log = logging.getLogger(__name__)


class Families:
    def __init__(self, redis: Connection, shared: Shared) -> None:
        self._redis, self._shared = redis, shared
        self._known: frozenset[Family] = frozenset()
        self._stored = 0
        self._names, self._rules = SeriesNames(), shared.rules

    @property
    def names(self) -> SeriesNames:
        """The naming of series under the present metadata and rules."""
        rules = self._shared.rules
        if self._names.families is not self._known or self._rules.version != rules.version:
            folds = rules.folds if any(rule.fold_histograms for rule in rules.rules) else None
            self._names, self._rules = SeriesNames(self._known, folds), rules
        return self._names

    async def refresh(self) -> None:
        if await self._redis.call("SCARD", keys.FAMILIES) == self._stored:
            return
        members, known = await self._redis.call("SMEMBERS", keys.FAMILIES), set()
        for member in members:
            with suppress(UnreadableError):  # its sender repeats it every minute
                known.add(records.read(member, Family, "a metric's type"))
        self._known, self._stored = frozenset(known), len(members)

    async def add(self, families: set[Family]) -> None:
        new, room = sorted(families - self._known), max(limits.METRIC_FAMILIES - self._stored, 0)
        if 0 < room < len(new):
            log.warning("the types of only %d metrics are kept", limits.METRIC_FAMILIES)
        if new and room:
            await self._redis.call("SADD", keys.FAMILIES, *map(records.write, new[:room]))
            await self.refresh()
