"""What the routes for server-sent events share."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Header, Response
from fastapi.types import DecoratedCallable
from sse_starlette import EventSourceResponse

from app.api.service import Service
from app.common.errors import UnavailableError
from app.delivery.feed import Feed
from app.store.repositories.alarms import CURSOR_PATTERN

LastEventId = Annotated[str | None, Header(pattern=f"{CURSOR_PATTERN}|^$")]

_MEDIA_TYPE = "text/event-stream"
_STUCK_AFTER = 60.0


def route(router: APIRouter) -> Callable[[DecoratedCallable], DecoratedCallable]:
    return router.get(
        "/stream",
        response_class=EventSourceResponse,
        status_code=200,
        responses={200: {"content": {_MEDIA_TYPE: {}}}},
    )


async def follow(
    service: Service, feed: Feed, after: str | None, muted: bool, stream: str | None = None
) -> Response:
    try:
        await service.ready()
        start = after or await feed.source.head()
    except UnavailableError as error:
        # A browser's EventSource stops for good at any status but 200.
        text = f": {' '.join(str(error).split())}\nretry: 1000\n\n"
        return Response(text, media_type=_MEDIA_TYPE, headers={"Cache-Control": "no-store"})
    events = feed.follow(start, stream, muted)
    return EventSourceResponse(events, sep="\n", ping=10, send_timeout=_STUCK_AFTER)
