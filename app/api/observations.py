"""Sending observations."""

import re
from contextlib import suppress
from functools import partial
from typing import Annotated, Any, NotRequired

from fastapi import APIRouter, Request, Response
from pydantic import Field, TypeAdapter, ValidationError
from starlette.datastructures import QueryParams
from starlette.types import Receive, Scope
from typing_extensions import TypedDict

from app.api import bodies
from app.api.children import while_connected
from app.api.csv_body import is_file, parse_observations, read_observations, read_own
from app.api.openapi import IDEMPOTENCY_KEY, QUIET, raw_body
from app.api.params import StreamId, reply, stream_in_path
from app.api.problems import Problem, problem_of
from app.api.service import AnyService, Service
from app.common import limits
from app.common.errors import BadInputError, TooLargeError, UnavailableError
from app.ingest.batch import Batch, Series, check_stream_id
from app.ingest.files import is_binary
from app.ingest.json_body import Observations, StreamObservations
from app.store.streams.operations import Receipt
from app.streams.alarm import Alarm

router = APIRouter(tags=["observations"])

ROUTE = "/v1/streams/{id}/observations"
PATH = re.compile(ROUTE.replace("{id}", "([^/]+)"))
_IN_A_THREAD = 2**21  # bytes of JSON, whose parser keeps the interpreter to itself
_FLAG = TypeAdapter(bool)
_MANY: TypeAdapter[list[StreamObservations]] = TypeAdapter(
    Annotated[list[StreamObservations], Field(fail_fast=True)]
)


class Skipped(TypedDict):
    late: int
    duplicate: int
    future: int


class Written(TypedDict):
    stream: str
    accepted: int
    skipped: Skipped
    count: int
    status: str
    alarms: list[Alarm]
    notes: NotRequired[list[str]]  # on how a CSV body was read


class NotWritten(TypedDict):
    stream: str
    error: Problem


def _written(stream: str, receipt: Receipt) -> dict[str, Any]:
    outcome = receipt.outcome
    return {
        "stream": stream,
        "accepted": outcome.accepted,
        "skipped": outcome.skipped,
        "count": receipt.count,
        "status": receipt.status,
        "alarms": outcome.alarms,
    }


def _key(scope: Scope) -> str | None:
    return bodies.header(scope, b"idempotency-key").decode("latin-1") or None


def _is_quiet(scope: Scope) -> bool:
    if not scope["query_string"]:
        return False
    try:
        return _FLAG.validate_python(QueryParams(scope["query_string"]).get("quiet", False))
    except ValidationError:
        raise BadInputError("must be true or false", "quiet") from None


async def _read(
    service: Service, scope: Scope, receive: Receive, body: bytes
) -> tuple[Batch, list[str]]:
    """The usual request is not worth a thread, nor a short text a process."""
    batch = None
    if len(body) <= bodies.BIG:
        batch = read_own(scope, body, parse_observations)
    elif len(body) <= _IN_A_THREAD:
        batch = await service.read(lambda: read_own(scope, body, parse_observations))
    if batch is not None:
        return batch, []
    query = {k: v for k, v in QueryParams(scope["query_string"]).items() if k != "quiet"}
    read = partial(read_observations, body, is_file(scope, body), query)
    if len(body) <= bodies.BIG and not is_binary(body):
        with suppress(TooLargeError):
            return await service.read(partial(read, most_values=bodies.BIG))
    return await while_connected(receive, service.read_apart(read))


async def observe(service: Service, encoded_id: str, scope: Scope, receive: Receive) -> Response:
    stream = stream_in_path(encoded_id)
    batch, notes = await _read(service, scope, receive, await bodies.read_body(scope, receive))
    (result,) = await service.observe([Series(stream, batch)], _key(scope), _is_quiet(scope))
    if isinstance(result, Exception):
        raise result
    written = _written(stream, result)
    return reply(written | {"notes": notes} if notes else written)


@router.post(
    ROUTE,
    response_model=Written,
    openapi_extra=raw_body(Observations, IDEMPOTENCY_KEY, QUIET, csv=True),
)
async def send_observations(_: StreamId, service: AnyService, request: Request) -> Response:
    """Add observations to a stream, which is created on first use. 200 means they are stored."""
    return await observe(service, request.path_params["id"], request.scope, request.receive)


def _read_many(body: bytes) -> list[Series]:
    series = []
    for place, item in enumerate(bodies.parse(body, _MANY)):
        try:
            series.append(Series(check_stream_id(item.stream), item.batch()))
        except BadInputError as error:
            raise BadInputError(error.cause, f"[{place}].{error.field}") from None
    if len(series) > limits.STREAMS_PER_REQUEST:
        raise TooLargeError(f"holds more than {limits.STREAMS_PER_REQUEST:,} streams", "body")
    if sum(len(one.batch) for one in series) > limits.VALUES:
        raise TooLargeError(f"holds more than {limits.VALUES:,} values", "body")
    return series


@router.post(
    "/v1/observations",
    response_model=list[Written],
    responses={207: {"model": list[Written | NotWritten], "description": "Some were not stored."}},
    openapi_extra=raw_body(StreamObservations, IDEMPOTENCY_KEY, QUIET, many=True),
)
async def send_to_many_streams(service: AnyService, request: Request) -> Response:
    """Add observations to many streams. The results are in the order given."""
    body = await bodies.read_body(request.scope, request.receive)
    big = len(body) > bodies.BIG
    series = await service.read(lambda: _read_many(body)) if big else _read_many(body)
    results = await service.observe(series, _key(request.scope), _is_quiet(request.scope))
    failures = [result for result in results if isinstance(result, Exception)]
    for failure in failures:
        if isinstance(failure, UnavailableError) or len(failures) == len(results):
            raise failure
    items = [
        {"stream": one.stream, "error": problem_of(result)}
        if isinstance(result, Exception)
        else _written(one.stream, result)
        for one, result in zip(series, results, strict=True)
    ]
    return reply(items, 207 if failures else 200)
