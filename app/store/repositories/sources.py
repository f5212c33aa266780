"""How far each query of the sources has got, and the lease of the worker that runs them.

The lease only saves work. Progress is stored after the observations, and a stream passes over a
time that it has had, so a step that two workers fetch is still stored once.
"""

import logging
import os
from collections.abc import Mapping
from typing import Literal

import msgspec

from app.ingest.naming import stream_id
from app.store.redis import keys, records
from app.store.redis.connection import Argument, Connection, Script

log = logging.getLogger(__name__)

_LEASE = Script("source_lease", "allow-oom")
_LEASE_MS = 3_000
_PREFIX = "query:"


class Progress(msgspec.Struct):
    """Times are milliseconds."""

    until: int | None = None  # the last step that was stored
    history_end: int | None = None  # the last step that is learnt quietly
    series: int = 0  # at `until`
    error: str | None = None
    failing_since: int | None = None
    alarm: str | None = None  # the message, once it has failed for long enough
    alarm_labels: dict[str, str] = {}  # of the stream that tells it, until that has been ended

    @property
    def alarm_stream(self) -> str | None:
        return stream_id("source_up", self.alarm_labels) if self.alarm_labels else None


class SourceProgress:
    def __init__(self, redis: Connection) -> None:
        self._redis, self._token = redis, os.urandom(8).hex()

    async def claim(self) -> Literal["theirs", "new", "ours"]:
        reply = await self._redis.run(_LEASE, [keys.SOURCES], [self._token, _LEASE_MS])
        return "theirs" if reply is None else "ours" if reply else "new"

    async def all(self) -> dict[str, Progress]:
        found = {}
        for field, record in (await self._redis.call("HGETALL", keys.SOURCES)).items():
            prefix, _, key = field.decode().partition(_PREFIX)
            try:
                if key and not prefix:
                    found[key] = records.read(record, Progress, "a query's progress")
            except records.DamagedError as error:
                log.error("a query starts again with its history: %s", error)
        return found

    async def save(self, changed: Mapping[str, Progress | None]) -> None:
        """None deletes. Nothing is stored if another worker has taken the lease."""
        args: list[Argument] = [self._token, _LEASE_MS]
        for key, progress in changed.items():
            args += (_PREFIX + key, records.write(progress) if progress else b"")
        if changed:
            await self._redis.run(_LEASE, [keys.SOURCES], args)
