"""A log as live events. One reader a worker serves all its clients.

A client is only a cursor: into the feed's short memory, or into Redis when it has fallen behind
that. So a slow client holds nothing.
"""

import asyncio
from bisect import bisect_right
from collections.abc import AsyncIterator
from typing import NamedTuple

import msgspec

from app.common.errors import UnavailableError
from app.incidents.views import IncidentEvent
from app.store.repositories.alarms import AlarmLog, Page, position
from app.store.repositories.incidents import Incidents
from app.streams.alarm import Alarm

_REMEMBERED = 1_000
_PAGE = 100
_GAP = "{} after this cursor have been dropped from the log, so some may have been missed."


class _Event(NamedTuple):
    position: tuple[int, int]
    stream: str
    muted: bool
    text: bytes


def _event(name: bytes, item: Alarm | IncidentEvent) -> _Event:
    cursor, data = item["cursor"], msgspec.json.encode(item)
    # JSON allows these raw, but some clients take them for line ends.
    for separator in ("\x85", "\u2028", "\u2029"):
        data = data.replace(separator.encode(), b"\\u%04x" % ord(separator))
    text = b"event: %s\nid: %s\ndata: %s\n\n" % (name, cursor.encode(), data)
    return _Event(position(cursor), str(item.get("stream")), item.get("muted", False), text)


class Feed:
    def __init__(self, source: AlarmLog | Incidents) -> None:
        self.source = source
        self._name = b"alarm" if isinstance(source, AlarmLog) else b"incident"
        self._events: list[_Event] = []  # all there are between the two positions
        self._start: tuple[int, int] | None = None
        self._end: str | None = None
        self._news = asyncio.Event()

    async def read(self) -> bool:
        """Wait a moment for news and hand it to the clients. True if there was any."""
        if self._end is None:
            self._end = await self.source.head()
            self._start = position(self._end)
        else:
            await self.source.wait(self._end)
            page = await self._read(self._end, _REMEMBERED // 2)
            if page.end == self._end:
                return False
            self._end = page.end
            self._events += page.items
            if page.gap:
                self._events, self._start = [], position(page.end)
            elif len(self._events) > _REMEMBERED:
                self._start = self._events[-_REMEMBERED - 1].position
                del self._events[:-_REMEMBERED]
        self._news.set()
        self._news = asyncio.Event()
        return True

    async def follow(self, after: str, stream: str | None, muted: bool) -> AsyncIterator[bytes]:
        """SSE text for every event after a cursor, for ever."""
        # Gives the client a cursor to resume from even if it is cut off before the first event.
        yield b"retry: 1000\nid: %s\n\n" % after.encode()
        at, begun = position(after), False
        while True:
            news, before = self._news, at
            # The first read is always Redis', so that every worker judges an old cursor alike.
            if begun and self._start is not None and at >= self._start:
                first = bisect_right(self._events, at, key=lambda event: event.position)
                events = self._events[first : first + _PAGE]
                at = events[-1].position if events else at
            else:
                cursor = "{}-{}".format(*at)
                try:
                    page = await self._read(cursor, _PAGE, stream)
                except UnavailableError:
                    await asyncio.sleep(1)
                    continue
                if page.gap:
                    message = _GAP.format("Alarms" if self._name == b"alarm" else "Events")
                    gap = msgspec.json.encode({"after": cursor, "message": message})
                    yield b"event: gap\ndata: %s\n\n" % gap
                events, at = page.items, position(page.end)
                begun = True
            wanted = [e for e in events if stream in (None, e.stream) and (muted or not e.muted)]
            if wanted:
                yield b"".join(event.text for event in wanted)
            if at == before:
                await news.wait()

    async def _read(self, after: str, limit: int, stream: str | None = None) -> Page[_Event]:
        page: Page[Alarm] | Page[IncidentEvent]
        if isinstance(self.source, AlarmLog):
            page = await self.source.read(after, limit, stream)
        else:
            page = await self.source.read(after, limit)
        events = [_event(self._name, item) for item in page.items]
        return Page(events, page.end, page.gap, page.more)
