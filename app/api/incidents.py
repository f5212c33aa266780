"""Reading incidents, in pages or live, and acting on them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field
from typing_extensions import TypedDict

from app.api import events
from app.api.bodies import JsonRoute
from app.api.params import Cursor, LabelFilter, Limit, Moment, Newest, OfStream, period, reply
from app.api.service import AnyService, ReadyService, Service
from app.common import limits
from app.common.errors import ConflictError
from app.incidents.maintenance import Note
from app.incidents.model import Action, Verb
from app.incidents.search import Search
from app.incidents.views import IncidentView
from app.store.repositories.alarms import CURSOR_PATTERN, START
from app.store.repositories.incidents import DELIVERED, StateFilter, Stored
from app.streams.config import Line, Strict

router = APIRouter(prefix="/v1/incidents", tags=["incidents"], route_class=JsonRoute)


class IncidentPage(TypedDict):
    incidents: list[IncidentView]
    next: str


class Remark(Strict):
    note: Note | None = None
    by: Annotated[Line, Field(max_length=limits.NAME_CHARS)] | None = Field(
        None, description="A name, for the timeline."
    )


class Noted(Remark):
    note: Annotated[Note, Field(min_length=1)]


@router.get("", response_model=IncidentPage)
async def list_incidents(
    service: ReadyService,
    state: Annotated[
        StateFilter | None, Query(description="`unresolved` is open or acknowledged.")
    ] = None,
    group: Annotated[str | None, Query(min_length=1, max_length=limits.STREAM_ID_CHARS)] = None,
    stream: OfStream = None,
    label: LabelFilter = [],  # noqa: B006 (FastAPI copies it)
    search: Annotated[
        str, Query(max_length=1_024, description="Words in its title, streams, labels or notes.")
    ] = "",
    since: Moment = None,
    until: Moment = None,
    muted: bool | None = None,
    after: Cursor = None,
    before: Annotated[str | None, Query(pattern=CURSOR_PATTERN, description="A cursor.")] = None,
    limit: Limit = 100,
    newest: Newest = False,
) -> Response:
    """Incidents in the order in which they opened. Pass `next` as `after` to go on.

    `since` and `until` both include their own moment, and go by `opened_at`.
    """
    terms = [stream and f"stream:{stream}", group and f"group:{group}", state]
    if muted is not None and state not in (None, "resolved"):  # which the index knows
        terms, muted = [*terms, f"-{DELIVERED}" if muted else DELIVERED], None
    wanted = None
    if label or search or since or until or muted is not None:
        labels = dict(pair.split("=", 1) for pair in label)
        wanted = Search(search.casefold().split(), labels, *period(since, until), muted)
    found = await service.incidents.find(
        [term for term in terms if term], limit, after or START, before, newest, wanted
    )
    return reply({"incidents": found.incidents, "next": found.end})


@events.route(router)
async def follow_incidents(
    service: AnyService,
    after: Cursor = None,
    muted: Annotated[bool, Query(description="Send muted incidents' events too.")] = False,
    last_event_id: events.LastEventId = None,
) -> Response:
    """Server-sent `incident` events, from `Last-Event-ID`, else `after`, else now.

    Each holds the incident, with `event`: `opened`, `grew`, `acknowledged` or `resolved`.
    """
    return await events.follow(service, service.incident_feed, last_event_id or after, muted)


@router.get("/{id}", response_model=IncidentView)
async def read_incident(id: str, service: ReadyService) -> Response:
    """One incident, with its timeline."""
    return reply((await service.incidents.get(id)).view)


async def _act(service: Service, name: str, verb: Verb, remark: Remark | None) -> Stored:
    """Safe to repeat. Raises if the incident has ended in some other way, but keeps the note."""
    stored, remark = await service.incidents.get(name), remark or Remark()
    if stored.view["state"] != "resolved" or remark.note:
        await service.incidents.act(Action(name, verb, remark.note, remark.by))
        stored = await service.incidents.get(name)
    how = stored.view["resolution"]
    if how is not None and verb not in ("resolve", "note", how):
        kept = "; the note is in its timeline" * bool(remark.note)
        raise ConflictError(f"this incident is resolved already ({how}){kept}")
    return stored


@router.post("/{id}/acknowledge", response_model=IncidentView)
async def acknowledge(id: str, service: ReadyService, remark: Remark | None = None) -> Response:
    """Say that someone is on it."""
    return reply((await _act(service, id, "acknowledge", remark)).view)


@router.post("/{id}/resolve", response_model=IncidentView)
async def resolve(id: str, service: ReadyService, remark: Remark | None = None) -> Response:
    """End it by hand. Its streams keep their idea of what is normal."""
    return reply((await _act(service, id, "resolve", remark)).view)


@router.post("/{id}/expected", response_model=IncidentView)
async def expected(id: str, service: ReadyService, remark: Remark | None = None) -> Response:
    """End it, and take what its streams do now for normal."""
    stored = await _act(service, id, "expected", remark)
    await service.streams.adopt(await service.incidents.streams(stored.view), stored.latest)
    return reply(stored.view)


@router.post("/{id}/notes", response_model=IncidentView)
async def add_note(id: str, remark: Noted, service: ReadyService) -> Response:
    """Add to its timeline, in any state. Nobody is sent a message."""
    return reply((await _act(service, id, "note", remark)).view)
