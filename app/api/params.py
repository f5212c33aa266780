"""Parameters and replies that several routes share."""

import re
from typing import Annotated, Any
from urllib.parse import unquote_to_bytes

import msgspec
from fastapi import Depends, Path, Query, Response
from pydantic import Field

from app.common import limits
from app.common.errors import BadInputError
from app.ingest.batch import check_stream_id
from app.ingest.times import FURTHEST, parse_time
from app.store.repositories.alarms import CURSOR_PATTERN


def stream_in_path(encoded: str) -> str:
    try:
        return check_stream_id(unquote_to_bytes(encoded.encode("latin-1")).decode())
    except UnicodeError:
        raise BadInputError("must be UTF-8, URL-encoded", "stream") from None


async def _stream_id(
    id: Annotated[str, Path(description="1 to 256 printable characters, URL-encoded.")],
) -> str:
    return stream_in_path(id)


StreamId = Annotated[str, Depends(_stream_id)]
Cursor = Annotated[str | None, Query(pattern=CURSOR_PATTERN, description="The last page's `next`.")]
LabelFilter = Annotated[
    list[Annotated[str, Field(pattern="^[^=]+=", max_length=4_096)]],
    Query(max_length=limits.LABELS, description="`name=glob`; may be repeated."),
]
OfStream = Annotated[
    str | None,
    Query(min_length=1, max_length=limits.STREAM_ID_CHARS, description="Only this stream's."),
]
Limit = Annotated[int, Query(ge=1, le=1_000)]
Newest = Annotated[bool, Query(description="Take the last ones, not the first.")]
Moment = Annotated[str | None, Query(max_length=64, description="RFC 3339, or a Unix number.")]


def _time(text: str | None, field: str, default: int) -> int:
    if text is None:
        return default
    try:
        return parse_time(int(text) if text.isdecimal() else float(text), field)
    except ValueError:
        # An offset's plus sign arrives as a space unless it was encoded.
        return parse_time(re.sub(r"(?<=:\d\d) (?=\d\d:\d\d$)", "+", text), field)


def period(since: str | None, until: str | None) -> tuple[int, int]:
    first, last = _time(since, "since", -FURTHEST), _time(until, "until", FURTHEST)
    if last < first:
        raise BadInputError("must not be before since", "until")
    return first, last


def reply(content: Any, status: int = 200) -> Response:
    """JSON in which NaN is null, without FastAPI's slow second validation."""
    return Response(msgspec.json.encode(content), status, media_type="application/json")
