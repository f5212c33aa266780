"""The routes that Prometheus and InfluxDB's clients already know."""

import re
import time
from collections.abc import Callable, Coroutine, Mapping
from functools import partial
from typing import Annotated, Any, NamedTuple
from urllib.parse import parse_qs

from fastapi import APIRouter, Query, Request, Response
from fastapi.routing import APIRoute

from app import limits, metrics
from app.api import bodies
from app.api.params import reply
from app.api.problems import problem, problem_of, respond
from app.api.service import AnyService, Service
from app.errors import (
    BadInputError,
    KnickpointError,
    TooManyError,
    UnavailableError,
    UnsupportedError,
)
from app.ingest.influx import parse_lines
from app.ingest.naming import Parsed, Tally
from app.ingest.prometheus import parse_remote_write
from app.ingest.remote_write_2 import parse_remote_write_2
from app.ingest.samples import Samples
from app.ingest.series_names import SeriesNames
from app.store.streams import Result

_MOST_CAUSES = 5
_PROTO = re.compile(rb'proto="?([\w.]+)')
_parse_remote_write = partial(parse_remote_write, in_columns=True)
_REMOTE_WRITES: dict[bytes, Callable[[bytes, SeriesNames], Parsed]] = {
    b"prometheus.WriteRequest": _parse_remote_write,
    b"io.prometheus.write.v2.Request": parse_remote_write_2,
}
_INFLUX_HEADERS = {"X-Influxdb-Version": "1.8-compatible", "X-Influxdb-Build": "Knickpoint"}
_CREATE = re.compile(r"\s*create\s+(database|retention\s+policy)\s", re.IGNORECASE)
_INFLUX_CODES = {
    401: "unauthorized",
    403: "forbidden",
    413: "request too large",
    415: "unsupported media type",
    503: "unavailable",
}
INFLUX_PATHS = ("/write", "/api/v2/write", "/query")


def refuse(body: dict[str, Any], headers: Mapping[str, str] | None = None) -> Response:
    """A problem, with its cause also where InfluxDB's clients of each version look for it."""
    code, cause = _INFLUX_CODES.get(body["status"], "invalid"), body["detail"]
    return respond(body | {"code": code, "message": cause, "error": cause}, headers)


class _CollectorRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def explained(request: Request) -> Response:
            try:
                return await handle(request)
            except KnickpointError as error:
                return refuse(problem_of(error))

        return explained


router = APIRouter(tags=["collectors"], route_class=_CollectorRoute)


def _body(*media_types: str) -> dict[str, Any]:
    content = {media_type: {"schema": {"type": "string"}} for media_type in media_types}
    return {"requestBody": {"content": content}}


class Stored(NamedTuple):
    parsed: Parsed
    results: list[Result]  # of all but the samples that were simply accepted
    lost: Tally  # with the streams that failed
    causes: list[str]  # why series were rejected


def _in_columns(parsed: Parsed) -> Parsed:
    more, parsed.series = Samples.split(parsed.series)
    if more:
        parsed.samples = parsed.samples + more if parsed.samples else more
    return parsed


async def store(service: Service, request: Request, parse: Callable[[bytes], Parsed]) -> Stored:
    """Store every good series of a request."""
    try:
        body = await bodies.read_body(request.scope, request.receive)
    except TooManyError as error:  # Prometheus and Telegraf would drop the batch on a 429
        raise UnavailableError(error.cause) from None
    await service.ready()  # a series' stream depends on the rules
    parsed = await service.read(lambda: _in_columns(parse(body)))
    metrics.REJECTED.inc(len(parsed.rejected))
    if parsed.families:
        await service.families.add(parsed.families)
    causes, lost = parsed.rejected, set()
    results = await service.collect(parsed.samples) if parsed.samples else []
    results += zip(parsed.series, await service.observe(parsed.series), strict=True)
    for series, result in results:
        if isinstance(result, Exception):
            if isinstance(result, UnavailableError):
                raise result
            # Never a 5xx: one damaged stream would hold up the sender's whole queue for ever.
            causes.append(f"{series.stream}: {problem_of(result)['detail']}")
            lost.add(parsed.tallies.get(series.stream) or Tally(len(series.batch)))
    total = Tally(sum(one.samples for one in lost), sum(one.histograms for one in lost))
    return Stored(parsed, results, total, causes)


def partial_write(causes: list[str]) -> str:
    shown = "; ".join(causes[:_MOST_CAUSES])
    return f"partial write: {len(causes):,} rejected, the rest stored: {shown}"


async def _write(
    service: Service, request: Request, parse: Callable[[bytes], Parsed], confirm: bool = False
) -> Response:
    """204; or 503, which senders retry; or 400, which they log, with all good series stored."""
    samples = histograms = 0
    try:
        parsed, _, lost, causes = await store(service, request, parse)
    except BadInputError as error:
        response = refuse(problem(400, str(error), error))
    else:
        response = refuse(problem(400, partial_write(causes))) if causes else Response(None, 204)
        samples = parsed.read.samples - lost.samples
        histograms = parsed.read.histograms - lost.histograms
    if confirm:
        for what, count in (("Samples", samples), ("Histograms", histograms), ("Exemplars", 0)):
            response.headers[f"X-Prometheus-Remote-Write-{what}-Written"] = str(count)
    return response


@router.post(
    "/api/v1/write",
    status_code=204,
    openapi_extra=_body("application/x-protobuf", "application/octet-stream"),
)
async def prometheus_remote_write(service: AnyService, request: Request) -> Response:
    """Prometheus remote write 1.0 and 2.0. Each series is a stream."""
    named = _PROTO.search(bodies.header(request.scope, b"content-type"))
    parse = _REMOTE_WRITES.get(named[1]) if named else _parse_remote_write
    if parse is None:
        raise UnsupportedError("only remote write 1.0 and 2.0 are read", "Content-Type")
    confirm = parse is parse_remote_write_2
    return await _write(service, request, lambda body: parse(body, service.families.names), confirm)


@router.post("/write", status_code=204, openapi_extra=_body("text/plain"))
@router.post("/api/v2/write", status_code=204, openapi_extra=_body("text/plain"))
async def influx_write(
    service: AnyService,
    request: Request,
    precision: Annotated[str, Query(description="Of the times: ns, us, ms or s.")] = "ns",
) -> Response:
    """InfluxDB's line protocol. Each numeric field of a series is a stream."""
    now = time.time_ns()
    return await _write(service, request, lambda body: parse_lines(body, precision or "ns", now))


@router.head("/ping", include_in_schema=False)
@router.get("/ping", status_code=204)
async def influx_ping() -> Response:
    """Tells InfluxDB's clients that the service is there."""
    return Response(status_code=204, headers=_INFLUX_HEADERS)


@router.get("/health", include_in_schema=False)
async def influx_health(service: AnyService) -> Response:
    """`/readyz` in the words of InfluxDB's clients."""
    try:
        await service.check()
    except KnickpointError as error:
        return reply({"name": "knickpoint", "status": "fail", "message": str(error)}, 503)
    return reply({"name": "knickpoint", "status": "pass", "message": "ready for writes"})


@router.get("/ready", include_in_schema=False)
async def influx_ready(service: AnyService) -> Response:
    await service.check()
    return reply({"status": "ready"})


@router.get("/query", response_model=None, include_in_schema=False)
@router.post("/query", response_model=None)
async def influx_query(request: Request, q: str = "") -> dict[str, Any] | Response:
    """Says yes to the CREATE DATABASE that version 1 clients begin with, and answers no other."""
    form = await bodies.read_body(request.scope, request.receive, limits.SETTINGS_BYTES)
    if _CREATE.match(q or parse_qs(form.decode(errors="replace")).get("q", [""])[0]):
        return {"results": [{"statement_id": 0}]}
    return refuse(problem(400, "q: only CREATE DATABASE is answered; read streams under /v1"))
