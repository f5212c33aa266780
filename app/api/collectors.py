"""The routes that Prometheus and InfluxDB's clients already know."""

import re
import time
from collections.abc import Callable, Coroutine, Mapping
from functools import partial
from typing import Annotated, Any
from urllib.parse import parse_qs

from fastapi import APIRouter, Query, Request, Response
from fastapi.routing import APIRoute

from app.api import bodies
from app.api.collecting import Stored, partial_write, store
from app.api.params import reply
from app.api.problems import problem, problem_of, respond
from app.api.service import AnyService, Service
from app.common import limits
from app.common.errors import BadInputError, KnickpointError, UnsupportedError
from app.ingest.batch import Tally
from app.ingest.influx import parse_lines
from app.ingest.naming import Parsed
from app.ingest.prometheus import parse_remote_write
from app.ingest.remote_write_2 import parse_remote_write_2
from app.ingest.series_names import SeriesNames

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


async def _write(
    service: Service,
    request: Request,
    parse: Callable[[bytes], Parsed],
    snappy: bool = False,
    confirm: bool = False,
) -> Response:
    """204; or 503, which senders retry; or 400, which they log, with all good series stored."""
    written = Tally()
    try:
        stored = await store(service, request, parse, snappy)
    except BadInputError as error:
        response = refuse(problem(400, str(error), error))
    else:
        if confirm:
            written = _confirm(stored)
        causes = stored.causes
        response = refuse(problem(400, partial_write(causes))) if causes else Response(None, 204)
    if confirm:
        counts = {"Samples": written.samples, "Histograms": written.histograms, "Exemplars": 0}
        for what, count in counts.items():
            response.headers[f"X-Prometheus-Remote-Write-{what}-Written"] = str(count)
    return response


def _confirm(stored: Stored) -> Tally:
    """Remote write 2.0 wants exact counts, and no success for what was not written."""
    stored.reject_skipped(late=True)
    read, lost = stored.parsed.read, stored.lost
    if stored.parsed.has_exemplars and not (read.samples or read.histograms):
        stored.causes.append("exemplars are not stored: set send_exemplars to false")
    return Tally(max(read.samples - lost.samples, 0), max(read.histograms - lost.histograms, 0))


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
    return await _write(
        service,
        request,
        lambda body: parse(body, service.families.names),
        snappy=True,
        confirm=parse is parse_remote_write_2,
    )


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
