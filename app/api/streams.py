"""Reading, configuring and removing streams."""

import asyncio
import heapq
import re
import time
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Query, Response
from pydantic import Field
from typing_extensions import TypedDict

from app.api.bodies import JsonRoute
from app.api.params import LabelFilter, StreamId, reply
from app.api.problems import Problem, problem_of
from app.api.service import ReadyService, Service
from app.api.views import Chart, StreamView, stream_chart, stream_view
from app.common import limits
from app.common.durations import Duration, nanoseconds
from app.common.errors import BadInputError, NotFoundError, UnreadableError
from app.ingest.json_body import Time
from app.ingest.times import parse_time
from app.store.repositories import directory
from app.streams.config import StreamConfig, Strict
from app.streams.rules import selects
from app.streams.stream import StreamStatus

router = APIRouter(prefix="/v1/streams", tags=["streams"], route_class=JsonRoute)

_AT_ONCE = 8_000  # ids, on the way through all of them
_LOOK_AHEAD = 2_000  # streams that a filtered page may load, once it has sorted them all
_NUMBER = re.compile("[0-9]+")
_CALM = ("learning", "watching")
_WORST_FIRST = {"silent": "1", "changed": "2", None: "3"}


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
    search: str = Field(
        "", max_length=1_024, description="Words in the id or labels: `load job=node`."
    )
    status: StreamStatus | None = None
    group: str | None = Field(None, min_length=1, max_length=limits.STREAM_ID_CHARS)
    changed: bool | None = Field(None, description="Whether a change has yet to end.")
    order: Literal["name", "group", "state"] = Field(
        "name", description="By `state`, silent streams come first, then changed ones."
    )
    after: str | None = Field(None, max_length=1_024, description="The last page's `next`.")
    limit: int = Field(100, ge=1, le=1_000)
    recent: int = Field(0, ge=0, le=256, description="How many of the latest values to add.")


class Mute(Strict):
    """One of the two."""

    until: Time | None = None
    duration: Duration | None = None


def _has_words(words: list[str], name: str, labels: dict[str, str]) -> bool:
    """A label's name counts only in a word such as job=node, or each would find every stream."""
    plain = "\n".join((name, *labels.values())).casefold()
    return all(
        word in plain
        or ("=" in word and any(word in f"{k}={v}".casefold() for k, v in labels.items()))
        for word in words
    )


async def _find(service: Service, query: StreamQuery) -> tuple[list[str], str | None]:
    """A page's ids, as far as they can be chosen without loading a stream, and its `next`."""
    wanted, words = (
        dict(pair.split("=", 1) for pair in query.label),
        query.search.casefold().split(),
    )
    by_group = query.group is not None
    groups = await directory.groups(service.redis) if by_group or query.order == "group" else {}
    by_state = query.changed or query.order == "state"
    conditions = await directory.conditions(service.redis) if by_state else {}

    def chosen(name: str, labels: dict[str, str]) -> bool:
        if by_group and groups.get(name, query.group) != query.group:
            return False
        if query.changed and name not in conditions:
            return False
        found = not words or _has_words(words, name, labels)
        return found and selects(query.match, wanted, name, labels)

    def key(name: str) -> tuple[str, str]:
        if query.order == "state":
            return _WORST_FIRST[conditions.get(name)], name
        # So that web-2 comes before web-10.
        return _NUMBER.sub(lambda digits: digits[0].zfill(20), groups.get(name, name)), name

    if query.order == "name":
        return await service.catalog.find(chosen, query.after, query.limit)
    names, after = await service.catalog.find(chosen, None, _AT_ONCE)
    while after is not None:
        more, after = await service.catalog.find(chosen, after, _AT_ONCE)
        names += more
    start = key(query.after) if query.after else ("", "")
    count = _LOOK_AHEAD if query.status or query.changed is False else query.limit
    first = await asyncio.to_thread(
        heapq.nsmallest, count + 1, (k for k in map(key, names) if k > start)
    )
    names = [name for _, name in first[:count]]
    return names, names[-1] if len(first) > count else None


@router.get("", response_model=StreamPage)
async def list_streams(service: ReadyService, query: Annotated[StreamQuery, Query()]) -> Response:
    """A page of streams. A filtered page may be short: go on until `next` is null.

    `total` counts all streams, whatever the filter. It, `changed=true` and `order=state` may lag
    by a second or two.
    """
    if query.order == "state" and query.changed is False and query.status in _CALM:
        query = query.model_copy(update={"order": "name"})  # they all have the same state
    names, after = await _find(service, query)
    page: list[Any] = []
    size = query.limit
    while names and len(page) < query.limit:
        page += await _views(service, query, names[:size])
        names, size = names[size:], 4 * size
    if names or len(page) > query.limit:
        page = page[: query.limit]
        after = page[-1]["id"]
    return reply({"streams": page, "next": after, "total": max(service.catalog.streams, len(page))})


async def _views(service: Service, query: StreamQuery, names: list[str]) -> list[Any]:
    """Of those that pass the filters which only a loaded stream can answer."""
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
    return [view for view in page if query.changed in (None, view.get("changed"))]


@router.put("/{id}", response_model=StreamView)
async def configure_stream(
    stream: StreamId,
    config: StreamConfig,
    service: ReadyService,
    if_match: Annotated[str | None, Header(description="`*`: only if it exists.")] = None,
) -> Response:
    """Create a stream or change its settings. Fields left out keep their value."""
    create = if_match != "*"
    return reply(await service.streams.put(stream, config.chosen(), stream_view, create))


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
