"""Marking an incident as not worth a page, and what has been so marked."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import Field
from typing_extensions import TypedDict

from app.api.bodies import JsonRoute
from app.api.incidents import Remark
from app.api.params import reply
from app.api.service import ReadyService, Service
from app.common import limits
from app.common.errors import ConflictError, NotFoundError, TooManyError
from app.incidents import paging
from app.incidents.model import Action
from app.incidents.noise import Like, Mark
from app.incidents.views import IncidentView
from app.ingest.times import SECOND, format_time
from app.store.membership.shared import BEAT_EVERY
from app.streams.alarm import AlarmType

router = APIRouter(prefix="/v1", tags=["incidents"], route_class=JsonRoute)


class Marking(Remark):
    force: bool = Field(False, description="Also if it has a limit, or is of high importance.")


class Covered(TypedDict):
    stream: str
    type: AlarmType
    direction: str | None
    up_to: float | None  # the largest difference between `before` and `after`
    unit: str | None
    lasting: float | None  # the most seconds


class Held(TypedDict):
    id: str
    opened_at: str


class MarkView(TypedDict):
    id: str  # the incident's
    title: str
    marked_at: str
    by: str | None
    note: str | None
    stream_count: int
    streams: list[Covered]
    held_count: int  # incidents that it has muted
    held: list[Held]  # the latest of those


class MarkList(TypedDict):
    noise: list[MarkView]


def _covered(like: Like) -> Covered:
    extent = like.extent
    size = None if extent.type == "limit" else extent.size
    return Covered(
        stream=like.stream,
        type=extent.type,
        direction=extent.direction,
        up_to=size and paging.NOISE_SIZE * size,
        unit=like.unit,
        lasting=like.lasting and like.lasting / SECOND,
    )


def _view(mark: Mark) -> MarkView:
    return MarkView(
        id=mark.id,
        title=mark.title,
        marked_at=format_time(mark.time),
        by=mark.by,
        note=mark.note,
        stream_count=len({like.stream for like in mark.likes}),
        streams=[_covered(like) for like in mark.likes[: limits.STREAMS_SHOWN]],
        held_count=mark.held_count,
        held=[Held(id=name, opened_at=time) for name, time in mark.held],
    )


async def _take(service: Service, action: Action) -> None:
    await service.incidents.act(action)
    await asyncio.sleep(1.5 * BEAT_EVERY)  # by when every worker has it


@router.post("/incidents/{id}/noise", response_model=IncidentView)
async def mark_as_noise(id: str, service: ReadyService, marking: Marking | None = None) -> Response:
    """It was not worth a page: end it, and mute the like of it. A much larger one still pages."""
    stored, marking = await service.incidents.get(id), marking or Marking()
    if stored.view["noise"]:
        return reply(stored.view)
    vital = next((like for like in stored.mark().likes if like.extent.vital), None)
    if vital and not marking.force:
        why = "broke a limit" if vital.extent.type == "limit" else "is of high importance"
        raise ConflictError(f'{vital.stream} {why}; send "force": true to mute it all the same')
    await service.incidents.noise.refresh()
    if len(service.incidents.noise.items) >= limits.NOISE_MARKS:
        raise TooManyError(f"{limits.NOISE_MARKS:,} incidents are marked, the limit: undo some")
    await _take(service, Action(id, "noise", marking.note, marking.by, marking.force))
    return reply((await service.incidents.get(id)).view)


@router.get("/noise", response_model=MarkList)
async def list_noise(service: ReadyService) -> Response:
    """What has been marked, oldest first, and what each mark has held back."""
    await service.incidents.noise.refresh()
    return reply({"noise": [_view(mark) for mark in service.incidents.noise.items]})


@router.delete("/noise/{id}", status_code=204)
async def undo_noise(
    id: str,
    service: ReadyService,
    by: Annotated[str | None, Query(min_length=1, max_length=limits.NAME_CHARS)] = None,
) -> None:
    """The like of it pages again, and so does what it is holding back now."""
    await service.incidents.noise.refresh()
    if all(mark.id != id for mark in service.incidents.noise.items):
        raise NotFoundError(f"no incident {id!r} is marked as noise")
    await _take(service, Action(id, "unmark", by=by))
