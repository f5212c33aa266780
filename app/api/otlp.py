"""OTLP over HTTP. Every reply is in the encoding of its request."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from fastapi import APIRouter, Request, Response
from google.protobuf.json_format import MessageToJson
from google.protobuf.message import Message
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import (
    ExportMetricsServiceResponse,
)
from starlette.types import Scope

from app.api import bodies, collecting
from app.api.problems import problem, problem_of, respond
from app.api.service import AnyService
from app.common.errors import BadInputError, KnickpointError, UnsupportedError
from app.ingest.naming import Parsed
from app.ingest.otlp import parse_json, parse_protobuf
from app.ingest.protobuf import message_class

PATH = "/v1/metrics"
_PROTOBUF, _JSON = "application/x-protobuf", "application/json"

router = APIRouter(tags=["collectors"])


def _media_type(scope: Scope) -> str:
    return bodies.header(scope, b"content-type").decode("latin-1").split(";")[0].strip().lower()


@cache
def _status_class() -> Any:
    return message_class({"Status": {2: "string message"}})


def _reply(scope: Scope, message: Message, status: int, headers: Mapping[str, str]) -> Response:
    if _media_type(scope) == _PROTOBUF:
        return Response(message.SerializeToString(), status, headers, _PROTOBUF)
    return Response(MessageToJson(message, indent=None), status, headers, _JSON)


def refuse(scope: Scope, body: dict[str, Any], headers: Any = None) -> Response:
    """A problem as the `Status` message that exporters log."""
    usual = respond(problem(body["status"], ""), headers).headers
    kept = {name: value for name, value in usual.items() if not name.startswith("content-")}
    cause = body["detail"].encode(errors="replace").decode()
    return _reply(scope, _status_class()(message=cause), body["status"], kept)


def _parse_json(body: bytes) -> Parsed:
    return parse_json(bodies.checked_json(body))


_REPLY: dict[str, Any] = {"content": {_PROTOBUF: {}, _JSON: {}}}


@router.post(
    PATH,
    response_class=Response,
    responses=dict.fromkeys((200, 400, 413, 415, 503), _REPLY),
    openapi_extra={
        "requestBody": {
            "content": {
                _PROTOBUF: {"schema": {"type": "string"}},
                _JSON: {"schema": {"type": "object"}},
            }
        }
    },
)
async def otlp_metrics(service: AnyService, request: Request) -> Response:
    """OpenTelemetry's metrics. A gauge or a sum is a stream, and a histogram is three."""
    scope = request.scope
    try:
        parse = {_PROTOBUF: parse_protobuf, _JSON: _parse_json}.get(_media_type(scope))
        if parse is None:
            raise UnsupportedError(f"must be {_PROTOBUF} or {_JSON}", "Content-Type")
        stored = await collecting.store(service, request, parse)
    except BadInputError as error:
        return refuse(scope, problem(400, str(error)))
    except KnickpointError as error:
        return refuse(scope, problem_of(error))
    response = ExportMetricsServiceResponse()
    stored.reject_skipped(late=False)  # late points are not reported: a retry's are stored already
    if stored.causes:
        rejected = stored.parsed.unread + stored.lost.samples + stored.lost.histograms
        response.partial_success.rejected_data_points = rejected
        response.partial_success.error_message = collecting.partial_write(stored.causes)
    return _reply(scope, response, 200, {})
