"""Reading a request's body within the limits."""

import asyncio
import re
import zlib
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json
from starlette.types import Receive, Scope

from app.common import limits
from app.common.errors import BadInputError, TooLargeError, TooManyError, UnsupportedError
from app.common.validation import first_fault

T = TypeVar("T")

BIG = 65_536  # a body over this is parsed off the event loop
_INFLATED_AT_ONCE = 2**20
# Bytes of big bodies in this worker. Collectors' count apart, so that no upload shuts them out.
_held = Counter[bool]()


def header(scope: Scope, name: bytes) -> bytes:
    for key, value in scope["headers"]:
        if key == name:
            return bytes(value)
    return b""


async def read_body(
    scope: Scope,
    receive: Receive,
    limit: int = limits.BODY_BYTES,
    *,
    collected: bool = False,
    snappy: bool = False,
) -> bytes:
    """The body, gunzipped if it says so. The gate calls `release` when the request is over.

    `collected` says that it is a collector's, and `snappy` that its parser undoes that encoding.
    """
    encoding = header(scope, b"content-encoding").lower()
    if encoding not in (b"", b"identity", b"gzip") and not (snappy and encoding == b"snappy"):
        raise UnsupportedError("only gzip is read", "Content-Encoding")
    if int(header(scope, b"content-length") or 0) > limit:
        raise _too_large(limit)
    gunzip = zlib.decompressobj(wbits=31) if encoding == b"gzip" else None
    parts, size, sent, more = [], 0, 0, True
    while more:
        message = await receive()
        if message["type"] != "http.request":
            raise BadInputError("was cut off", "body")
        part, more = message.get("body", b""), message.get("more_body", False)
        sent += len(part)
        is_inflating = False  # zlib may hold more output, though it has taken all the input
        while part or is_inflating:
            rest = b""
            if gunzip is not None:
                if gunzip.eof:
                    gunzip = zlib.decompressobj(wbits=31)  # gzip files may be joined end to end
                try:
                    part = gunzip.decompress(part, _INFLATED_AT_ONCE)
                except zlib.error as error:
                    raise BadInputError("is not valid gzip", "body") from error
                rest = gunzip.unused_data if gunzip.eof else gunzip.unconsumed_tail
                is_inflating = len(part) == _INFLATED_AT_ONCE and not gunzip.eof
            parts.append(part)
            size += len(part)
            if max(size, sent) > limit:
                raise _too_large(limit)
            if size > BIG:
                _hold(scope, len(part), collected)
                await asyncio.sleep(0)
            part = rest
    if gunzip is not None and sent and not gunzip.eof:
        raise BadInputError("is gzip that was cut short", "body")
    return b"".join(parts)


def _hold(scope: Scope, size: int, collected: bool) -> None:
    _held[collected] += size
    scope["held"], scope["collected"] = scope.get("held", 0) + size, collected
    if _held[collected] > limits.BODIES_IN_FLIGHT_BYTES:
        raise TooManyError("too many large requests are under way: try again shortly")


def release(scope: Scope) -> None:
    if "held" in scope:
        _held[scope["collected"]] -= scope["held"]


def _too_large(limit: int) -> TooLargeError:
    return TooLargeError(f"is over the limit of {limit // 2**20} MiB, once decompressed", "body")


def checked_json(body: bytes) -> bytes:
    """Refuse JSON that would take far more memory parsed than it does as text."""
    if len(body) > BIG and (
        body.count(b",") > 2 * limits.VALUES + 4 * limits.STREAMS_PER_REQUEST
        or body.count(b"[") + body.count(b"{") > 5 * limits.STREAMS_PER_REQUEST
    ):
        raise TooLargeError(
            f"holds more than {limits.VALUES:,} values or {limits.STREAMS_PER_REQUEST:,} streams",
            "body",
        )
    return body.removeprefix(b"\xef\xbb\xbf")


def parse(body: bytes, shape: TypeAdapter[T]) -> T:
    """JSON of a given shape. NaN and Infinity are read, since Python and others write them."""
    try:
        return shape.validate_json(checked_json(body))
    except ValidationError as error:
        raise first_fault(error.errors(include_url=False, include_input=False)) from None


def is_csv(scope: Scope) -> bool:
    return bool(re.match(rb"\s*text/(csv|tab-separated-values)", header(scope, b"content-type")))


class JsonRoute(APIRoute):
    """A route whose model FastAPI validates, with the body read as `read_body` and `parse` do.

    Any Content-Type will do, so that a bare `curl -d` works.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def read_first(request: Request) -> Response:
            if self.body_field is None:
                return await handle(request)
            scope = request.scope
            body = checked_json(await read_body(scope, request.receive, limits.SETTINGS_BYTES))
            others = [item for item in scope["headers"] if item[0] != b"content-type"]
            scope["headers"] = [*others, (b"content-type", b"application/json")]
            return await handle(_ReadRequest(scope, body))

        return read_first


class _ReadRequest(Request):
    def __init__(self, scope: Scope, body: bytes) -> None:
        super().__init__(scope)
        self._body = body
        try:
            self._json = from_json(body) if body else None
        except ValueError as error:
            raise BadInputError(f"Invalid JSON: {error}", "body") from None
