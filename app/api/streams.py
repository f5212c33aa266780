"""Reading, configuring and removing streams."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import Field
from typing_extensions import TypedDict

from app import limits
from app.api.bodies import JsonRoute
from app.api.params import LabelFilter, StreamId, reply
from app.api.problems import Problem, problem_of
from app.api.service import ReadyService
from app.api.views import Chart, StreamView, stream_chart, stream_view
from app.durations import Duration, nanoseconds
from app.errors import BadInputError, NotFoundError, UnreadableError
from app.ingest.json_body import Time
from app.ingest.times import parse_time
from app.streams.config import StreamConfig, Strict
from app.streams.rules import selects
from app.streams.stream import StreamStatus

router = APIRouter(prefix="/v1/streams", tags=["streams"], route_class=JsonRoute)


class Unreadable(TypedDict):
    id: str
    status: str
    error: Problem


class StreamPage(TypedDict):
    streams: list[StreamView | Unreadable]
    next: str | None
    total: int


class StreamQuery(Strict):
    match: str = Field("*", min_length=1, max_length=1_024, description="A glob for the id.")
    label: LabelFilter = []
    search: str = Field("", max_length=1_024, description="Text in the id or a label's value.")
    status: StreamStatus | None = None
    group: str | None = Field(None, min_length=1, max_length=limits.STREAM_ID_CHARS)
    changed: bool | None = Field(None, description="Whether a change has yet to end.")
    after: str | None = Field(None, max_length=1_024, description="The last page's `next`.")
    limit: int = Field(100, ge=1, le=1_000)
    recent: int = Field(0, ge=0, le=256, description="How many of the latest values to add.")


class Mute(Strict):
    """One of the two."""

    until: Time | None = None
    duration: Duration | None = None


@router.get("", response_model=StreamPage)
async def list_streams(service: ReadyService, query: Annotated[StreamQuery, Query()]) -> Response:
    """Streams in the order of their ids. A filtered page may be short: go on until `next` is null.

    `total` counts all streams, whatever the filter, and may lag by a second.
    """
    wanted, text = dict(pair.split("=", 1) for pair in query.label), query.search.casefold()

    def chosen(name: str, labels: dict[str, str]) -> bool:
        found = any(text in part.casefold() for part in (name, *labels.values()))
        return found and selects(query.match, wanted, name, labels)

    names, after = await service.catalog.find(chosen, query.after, query.limit)
    views = await service.streams.read_all(names, lambda stream: stream_view(stream, query.recent))
    page: list[Any] = []
    for name, view in zip(names, views, strict=True):
        if isinstance(view, UnreadableError):
            page.append({"id": name, "status": "unreadable", "error": problem_of(view)})
        elif not isinstance(view, Exception):
            page.append(view)
        elif not isinstance(view, NotFoundError):  # else deleted since it was found
            raise view
    page = [view for view in page if query.status in (None, view["status"])]
    page = [view for view in page if query.group in (None, view.get("group"))]
    page = [view for view in page if query.changed in (None, view.get("changed"))]
    return reply({"streams": page, "next": after, "total": max(service.catalog.streams, len(page))})


@router.put("/{id}", response_model=StreamView)
async def configure_stream(
    stream: StreamId, config: StreamConfig, service: ReadyService
) -> Response:
    """Create a stream or change its settings. Fields left out keep their value."""
    return reply(await service.streams.put(stream, config.chosen(), stream_view))


@router.get("/{id}", response_model=StreamView)
async def read_stream(stream: StreamId, service: ReadyService) -> Response:
    """A stream's settings, its status, and what each detector has learnt."""
    return reply(await service.streams.read(stream, stream_view))


@router.delete("/{id}", status_code=204)
async def delete_stream(stream: StreamId, service: ReadyService) -> None:
    """Forget a stream. Its alarms stay in the log."""
    await service.streams.delete(stream)


@router.get("/{id}/history", response_model=Chart)
async def read_history(
    stream: StreamId,
    service: ReadyService,
    limit: Annotated[int, Query(ge=1, le=limits.HISTORY)] = limits.HISTORY,
) -> Response:
    """The latest points, with each detector's score, threshold and expected band."""
    return reply(
        await service.streams.read(stream, lambda s: stream_chart(s, min(limit, s.history.size)))
    )


@router.post("/{id}/reset", response_model=StreamView)
async def reset_stream(stream: StreamId, service: ReadyService) -> Response:
    """Learn again from the next observation. This also revives a damaged stream."""
    return reply(await service.streams.reset(stream, stream_view))


@router.post("/{id}/mute", response_model=StreamView)
async def mute_stream(stream: StreamId, mute: Mute, service: ReadyService) -> Response:
    """Log this stream's alarms without delivering them, until a time."""
    if mute.until is not None and mute.duration is None:
        until = parse_time(mute.until, "until")
    elif mute.duration is not None and mute.until is None:
        until = time.time_ns() + nanoseconds(mute.duration)
    else:
        raise BadInputError("is required, or else duration, but not both", "until")
    return reply(await service.streams.mute(stream, until, stream_view))


@router.delete("/{id}/mute", response_model=StreamView)
async def unmute_stream(stream: StreamId, service: ReadyService) -> Response:
    return reply(await service.streams.mute(stream, 0, stream_view))
