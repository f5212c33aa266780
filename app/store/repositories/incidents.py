"""Reading incidents and their events, and acting on them. `journal` has the writing."""

import asyncio
import logging
import time
from dataclasses import dataclass
from typing import Literal

import msgspec

from app.common import limits
from app.common.errors import NotFoundError, UnavailableError
from app.incidents.annotations import Context
from app.incidents.model import Action, State
from app.incidents.noise import Extent, Like, Mark
from app.incidents.search import Search
from app.incidents.views import IncidentEvent, IncidentView, annotated, completed
from app.ingest.times import SECOND
from app.store.redis import keys, records
from app.store.redis.connection import Argument, Connection, Script
from app.store.repositories.alarms import START, Page, page_of, position
from app.store.repositories.annotations import Annotations
from app.store.repositories.noise import Noise
from app.streams.alarm import Alarm
from app.streams.signals import Resolution

log = logging.getLogger(__name__)

_FIND = Script("incident_find", "no-writes")
_EVENTS = Script("incident_events", "no-writes")
_TRIM = Script("incident_trim", "allow-oom")
_ACT = Script("incident_action", "allow-oom")  # a full Redis is just when people need to
_ACTION_WAIT = 10.0
_SEARCH_PAGE = 250
_CLOCK_LEAD = 86_400 * SECOND  # more than an observation's time may be ahead of the server's

StateFilter = State | Literal["unresolved"]
DELIVERED = "delivered"  # the index's term for incidents that are not resolved and not muted


class Stored(msgspec.Struct):
    view: IncidentView  # with its timeline and cursor
    latest: int  # the time of its last alarm
    context: Context | None = None
    likes: list[Like] = []  # once it is resolved, for a mark of noise

    def __post_init__(self) -> None:
        completed(self.view)

    def mark(self) -> Mark:
        """With no likes stored, by what its view has."""
        likes = self.likes or [
            Like(part["stream"], Extent(part["type"], None, None, part["severity"], vital))
            for part in self.view["streams"]
            for vital in [part["type"] == "limit" or part.get("importance") == "high"]
        ]
        return Mark(self.view["id"], self.view["title"], likes)


class Ending(msgspec.Struct):
    """Of an alarm."""

    time: str
    how: Resolution


@dataclass(slots=True)
class Found:
    incidents: list[IncidentView]
    end: str  # the cursor to go on from


def place_of(cursor: str) -> str:
    """A cursor in a form that sorts as text."""
    return "{:015}-{:07}".format(*position(cursor))


class Incidents:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self.annotations, self.noise = Annotations(redis), Noise(redis)

    async def get(self, incident_id: str) -> Stored:
        stored = await self.as_stored(incident_id)
        await self.annotations.refresh()
        return self._annotated(stored)

    async def as_stored(self, incident_id: str) -> Stored:
        # The same hash holds the records, under places, which have a hyphen.
        known = incident_id.isascii() and incident_id.isalnum()
        place = known and await self._redis.call("HGET", keys.INCIDENTS, incident_id)
        record = place and await self._redis.call("HGET", keys.INCIDENTS, place)
        if not record:
            raise NotFoundError(f"there is no incident {incident_id!r}")
        return records.read(record, Stored, "this incident")

    def _annotated(self, stored: Stored) -> Stored:
        """Annotations are matched now, since one may be added, or deleted, after its incident."""
        annotated(stored.view, stored.context, self.annotations.items)
        return stored

    async def evidence(self, alarm_id: str) -> Alarm | None:
        """What stands in for the alarm of a member that raised none."""
        record = await self._redis.call("HGET", keys.INCIDENTS, f"alarm:{alarm_id}")
        return records.read(record, Alarm, "this alarm") if record else None

    async def find(
        self,
        terms: list[str],
        limit: int,
        after: str = START,
        before: str | None = None,
        newest: bool = False,
        search: Search | None = None,
    ) -> Found:
        """Those with all the terms, oldest first. The first term should be the rarest."""
        await self.annotations.refresh()
        views: list[IncidentView] = []
        end, more = after, True
        if search is not None:  # none that opened since then was stored much earlier
            after = max(after, f"{max(search.since - _CLOCK_LEAD, 0) // 10**6}-0", key=position)
        while more and len(views) < limit:
            size = _SEARCH_PAGE if search else limit
            page, last, more = await self._page(terms, size, after, before, newest)
            for stored in page:
                if len(views) < limit and (not search or await self._is_found(stored, search)):
                    views.append(stored.view)
                    del stored.view["timeline"]
            end = last or end
            after, before = (after, last) if newest else (last, before)
        if newest:
            views.reverse()
        if views and (newest or len(views) == limit):
            end = views[-1]["cursor"]
        return Found(views, "{}-{}".format(*position(end)))

    async def _page(
        self, terms: list[str], limit: int, after: str, before: str | None, newest: bool
    ) -> tuple[list[Stored], str, bool]:
        """In the order read; the last place looked at; and whether the limit cut it off."""
        bounds = [place_of(after), place_of(before) if before else "~"]
        args: list[Argument] = [*bounds, limit, int(newest), *(terms or ["all"])]
        last, found = await self._redis.run(_FIND, [keys.INCIDENT_INDEX, keys.INCIDENTS], args)
        page = []
        for record in found:
            try:
                page.append(self._annotated(records.read(record, Stored, "an incident")))
            except records.DamagedError as error:
                log.error("leaving an incident out: %s", error)
        return page, last.decode(), len(found) == limit

    async def _is_found(self, stored: Stored, search: Search) -> bool:
        view, context = stored.view, stored.context
        if not search.admits(view):
            return False
        if not (search.words or search.labels):
            return True
        labels = [pair for own in (context.labels if context else ()) for pair in own.items()]
        if search.finds(view, labels):
            return True
        if view["stream_count"] == len(view["streams"]):
            return False
        for term in await self._terms(view, "label"):
            name, _, value = term.partition("\0")
            labels.append((name, value))
        return search.finds(
            view, labels, await self.streams(view) + await self._terms(view, "group")
        )

    async def of_alarm(self, alarm: str, stream: str) -> str | None:
        """The id of the incident that an alarm is part of."""
        found = (await self.find([f"part:{alarm}"], 1)).incidents
        if not found:  # format 2 indexed no alarms
            latest = (await self.find([f"stream:{stream}"], 20, newest=True)).incidents
            found = [one for one in latest if alarm in (p["alarm"] for p in one["streams"])]
        return found[0]["id"] if found else None

    async def ending(self, alarm_id: str) -> Ending | None:
        record = await self._redis.call("HGET", keys.ENDINGS, alarm_id)
        return records.read(record, Ending, "this alarm's end") if record else None

    async def count(self, term: str) -> int:
        count: int = await self._redis.call(
            "ZLEXCOUNT", keys.INCIDENT_INDEX, f"({term}\0", f"({term}\1"
        )
        return count

    async def streams(self, incident: IncidentView) -> list[str]:
        """All of them, and not only those shown."""
        return await self._terms(incident, "stream")

    async def _terms(self, incident: IncidentView, kind: str) -> list[str]:
        own = f"of:{place_of(incident['cursor'])}\0{kind}:"
        members = await self._redis.call(
            "ZRANGEBYLEX", keys.INCIDENT_INDEX, f"({own}", f"({own[:-1]};"
        )
        return [member.decode()[len(own) :] for member in members]

    async def act(self, action: Action) -> None:
        """Log an action, and wait until the engine has taken it."""
        cursor = await self._redis.run(_ACT, [keys.JOURNAL], [records.write(action)])
        if not await self._is_taken(cursor, _ACTION_WAIT):
            raise UnavailableError("this is logged, but has yet to take effect")

    async def catch_up(self, patience: float) -> None:
        """Wait until the engine has taken what the journal holds now."""
        for cursor, _ in await self._redis.call("XREVRANGE", keys.JOURNAL, "+", "-", "COUNT", 1):
            await self._is_taken(cursor, patience)

    async def _is_taken(self, cursor: bytes, patience: float) -> bool:
        give_up = time.monotonic() + patience
        while await self._redis.call("XRANGE", keys.JOURNAL, cursor, cursor):
            if time.monotonic() > give_up:
                return False
            await asyncio.sleep(0.03)
        return True

    async def read(self, after: str = START, limit: int = 100) -> Page[IncidentEvent]:
        """Events after a cursor, oldest first."""
        after = "{}-{}".format(*position(after))
        reply = await self._redis.run(_EVENTS, [keys.INCIDENT_EVENTS, keys.MARKS], [after, limit])
        return page_of(reply, after, limit, _event)

    async def head(self) -> str:
        return (await self.read(limit=0)).end

    async def wait(self, after: str) -> None:
        """Until there is an event after the cursor, or a second has passed."""
        key = keys.INCIDENT_EVENTS
        await self._redis.call("XREAD", "COUNT", 1, "BLOCK", 1_000, "STREAMS", key, after)

    async def trim(self) -> None:
        names = [keys.INCIDENT_INDEX, keys.INCIDENTS, keys.INCIDENT_EVENTS, keys.MARKS]
        kept: list[Argument] = [limits.RESOLVED_INCIDENTS, limits.INCIDENT_EVENTS]
        while await self._redis.run(_TRIM, names, kept):
            pass


def _event(_cursor: str, record: bytes) -> IncidentEvent:
    event = records.read(record, IncidentEvent, "an incident's event")
    completed(event)
    return event
