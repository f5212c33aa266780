"""The one ordered log of alarms, and the relay that fills it from the partitions' outboxes."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from app.common.errors import NotFoundError, UnreadableError
from app.store.redis import keys, records
from app.store.redis.connection import Connection, Script
from app.streams.alarm import Alarm, completed
from app.streams.history import Stretch

log = logging.getLogger(__name__)
T = TypeVar("T")

# What is stored must still go out when Redis is full.
_OUTBOX = Script("outbox", "allow-oom")
_APPEND = Script("log_append", "allow-oom")
_TRIM = Script("log_trim", "allow-oom")
_READ = Script("log_read", "no-writes")
_GET = Script("log_get", "no-writes")
_ALL_KEYS = [keys.LOG, keys.LOG_BY_STREAM, keys.LOG_BY_ID, keys.CHARTS, keys.MARKS]
_RELAY_PAGE, _SEARCH_PAGE = 200, 1_000

START = "0-0"
CURSOR_PATTERN = r"^[0-9]{1,15}(-[0-9]{1,7})?$"


def position(cursor: str) -> tuple[int, int]:
    """A cursor in a form that compares."""
    milliseconds, _, serial = cursor.partition("-")
    return int(milliseconds), int(serial or 0)


@dataclass(slots=True)
class Page(Generic[T]):
    items: list[T]
    end: str  # nothing more that was asked for lies at or before this cursor
    gap: bool  # items after the cursor asked for have been trimmed away
    more: bool  # it was cut off by the limit


def page_of(reply: list[Any], after: str, limit: int, read: Callable[[str, bytes], T]) -> Page[T]:
    """From the last cursor trimmed, the last of all, and a Redis stream's entries, oldest first."""
    trimmed, head, entries = reply
    items = []
    for cursor, fields in entries:
        try:
            items.append(read(cursor.decode(), fields[-1]))
        except records.DamagedError as error:
            log.error("skipping the log entry at %s: %s", cursor.decode(), error)
    more = bool(entries) and len(entries) == limit
    end = entries[-1][0] if more else head
    gap = position(after) < position(trimmed.decode())
    return Page(items, max(end.decode(), after, key=position), gap, more)


class AlarmLog:
    def __init__(self, redis: Connection, keep: int) -> None:
        self._redis, self._keep = redis, keep

    async def relay(self, partition: int) -> None:
        """Move a partition's outbox to the log. Safe to run at once from any number of workers."""
        last = b""
        outbox = [keys.outbox(partition)]
        while entries := await self._redis.run(_OUTBOX, outbox, [last, _RELAY_PAGE]):
            args = [part for name, fields in entries for part in (name, *fields[1::2])]
            await self._redis.run(_APPEND, [*_ALL_KEYS, keys.JOURNAL], [partition, *args])
            last = entries[-1][0]

    async def read(
        self,
        after: str = START,
        limit: int = 100,
        stream: str | None = None,
        newest: bool = False,
        before: str = "",
    ) -> Page[Alarm]:
        """Alarms after a cursor, oldest first. With `newest`, the last `limit` `before` another."""
        after = "{}-{}".format(*position(after))
        reply = await self._redis.run(
            _READ,
            [keys.LOG, keys.LOG_BY_STREAM, keys.MARKS],
            [after, limit, stream or "", int(newest), before],
        )
        if newest:
            reply[2].reverse()
        return page_of(reply, after, limit, _alarm)

    async def search(
        self,
        wanted: Callable[[Alarm], bool],
        after: str,
        limit: int,
        stream: str | None,
        newest: bool,
    ) -> Page[Alarm]:
        """`read`, of the alarms that are wanted."""
        first = page = await self.read(after, _SEARCH_PAGE, stream, newest)
        found = list(filter(wanted, page.items))
        while len(found) < limit and page.more and (page.items or not newest):
            if newest:
                page = await self.read(after, _SEARCH_PAGE, stream, True, page.items[0]["cursor"])
                found[:0] = filter(wanted, page.items)
            else:
                page = await self.read(page.end, _SEARCH_PAGE, stream)
                found += filter(wanted, page.items)
        end = (first if newest else page).end
        return Page(found[-limit:] if newest else found[:limit], end, first.gap, page.more)

    async def head(self) -> str:
        return (await self.read(limit=0)).end

    async def wait(self, after: str) -> None:
        """Until there is an alarm after the cursor, or a second has passed."""
        await self._redis.call("XREAD", "COUNT", 1, "BLOCK", 1_000, "STREAMS", keys.LOG, after)

    async def get(self, alarm_id: str) -> tuple[Alarm, Stretch]:
        found = await self._redis.run(_GET, [keys.LOG, keys.LOG_BY_ID, keys.CHARTS], [alarm_id])
        if not found:
            raise NotFoundError(f"there is no alarm {alarm_id!r} in the log")
        if found[1] is None:
            raise UnreadableError("this alarm's chart is missing from Redis")
        alarm = _alarm(found[0][0].decode(), found[0][1][-1])
        return alarm, Stretch.unpack(records.unseal(found[1], "this alarm's chart"))

    async def trim(self) -> None:
        while await self._redis.run(_TRIM, [*_ALL_KEYS, keys.ENDINGS], [self._keep]):
            pass


def _alarm(cursor: str, record: bytes) -> Alarm:
    alarm = completed(records.read(record, Alarm, "an alarm"))
    alarm["cursor"] = cursor
    return alarm
