"""Reading incidents and their events, and acting on them. `journal` has the writing."""

import asyncio
import logging
import time
from dataclasses import dataclass
from typing import Literal

import msgspec

from app import limits
from app.errors import NotFoundError, UnavailableError
from app.incidents.annotations import Context
from app.incidents.model import Action, State
from app.incidents.views import IncidentEvent, IncidentView, annotated, completed
from app.store import keys, records
from app.store.annotations import Annotations
from app.store.connection import Argument, Connection, Script
from app.store.log import START, Page, page_of, position
from app.streams.alarm import Alarm

log = logging.getLogger(__name__)

_FIND = Script("incident_find", "no-writes")
_EVENTS = Script("incident_events", "no-writes")
_TRIM = Script("incident_trim", "allow-oom")
_ACT = Script("incident_action", "allow-oom")  # a full Redis is just when people need to
_ACTION_WAIT = 10.0

StateFilter = State | Literal["unresolved"]
DELIVERED = "delivered"  # the index's term for incidents that are not resolved and not muted


class Stored(msgspec.Struct):
    view: IncidentView  # with its timeline and cursor
    latest: int  # the time of its last alarm
    context: Context | None = None

    def __post_init__(self) -> None:
        completed(self.view)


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
        self.annotations = Annotations(redis)

    async def get(self, incident_id: str) -> Stored:
        # The same hash holds the records, under places, which have a hyphen.
        known = incident_id.isascii() and incident_id.isalnum()
        place = known and await self._redis.call("HGET", keys.INCIDENTS, incident_id)
        record = place and await self._redis.call("HGET", keys.INCIDENTS, place)
        if not record:
            raise NotFoundError(f"there is no incident {incident_id!r}")
        await self.annotations.refresh()
        return self._read(record, "this incident")

    def _read(self, record: bytes, what: str) -> Stored:
        """Annotations are matched now, since one may be added, or deleted, after its incident."""
        stored = records.read(record, Stored, what)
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
    ) -> Found:
        """Those with all the terms, oldest first. The first term should be the rarest."""
        bounds = [place_of(after), place_of(before) if before else "~"]
        args: list[Argument] = [*bounds, limit, int(newest), *(terms or ["all"])]
        last, found = await self._redis.run(_FIND, [keys.INCIDENT_INDEX, keys.INCIDENTS], args)
        await self.annotations.refresh()
        views = []
        for record in reversed(found) if newest else found:
            try:
                views.append(self._read(record, "an incident").view)
                del views[-1]["timeline"]
            except records.DamagedError as error:
                log.error("leaving an incident out: %s", error)
        end = views[-1]["cursor"] if newest and views else last.decode() or after
        return Found(views, "{}-{}".format(*position(end)))

    async def count(self, term: str) -> int:
        count: int = await self._redis.call(
            "ZLEXCOUNT", keys.INCIDENT_INDEX, f"({term}\0", f"({term}\1"
        )
        return count

    async def streams(self, incident: IncidentView) -> list[str]:
        """All of them, and not only those shown."""
        own = f"of:{place_of(incident['cursor'])}\0stream:"
        members = await self._redis.call(
            "ZRANGEBYLEX", keys.INCIDENT_INDEX, f"({own}", f"({own[:-1]};"
        )
        return [member.decode()[len(own) :] for member in members]

    async def act(self, action: Action) -> Stored:
        """Log an action, and wait until the engine has taken it."""
        cursor = await self._redis.run(_ACT, [keys.JOURNAL], [records.write(action)])
        give_up = time.monotonic() + _ACTION_WAIT
        while await self._redis.call("XRANGE", keys.JOURNAL, cursor, cursor):
            if time.monotonic() > give_up:
                raise UnavailableError("this is logged, but has yet to take effect")
            await asyncio.sleep(0.03)
        return await self.get(action.incident)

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
