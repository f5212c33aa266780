"""The analysis routes. Each takes values from the request or a stored stream."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, TypeVar

import msgspec
import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, TypeAdapter

from app.analysis import options
from app.analysis.decomposition import DecompositionReport, decomposition_of
from app.analysis.design import DesignReport, design_of
from app.analysis.forecast import forecast_of
from app.analysis.grid import Grid
from app.analysis.heterogeneity import HeterogeneityReport, heterogeneity_of
from app.analysis.shapes import shapes_of
from app.api import bodies
from app.api.children import while_connected
from app.api.openapi import raw_body
from app.api.params import reply
from app.api.service import AnyService, Service
from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.batch import Batch, check_stream_id
from app.ingest.json_body import Times, Values, batch_of
from app.streams.config import Strict
from app.streams.stream import Stream

router = APIRouter(tags=["analysis"])


class Source(Strict):
    """Either `values` and perhaps `times`, or `stream`."""

    values: Values | None = None
    times: Times | None = None
    stream: str | None = Field(
        None, max_length=limits.STREAM_ID_CHARS, description="Use this stream's recent history."
    )


Asked = TypeVar("Asked", bound=Source)
Analysis = Callable[[Batch, Asked], tuple[Grid, object]]


class HeterogeneityRequest(options.HeterogeneityOptions, Source):
    pass


class DecomposeRequest(options.DecomposeOptions, Source):
    pass


class ShapesRequest(options.ShapesOptions, Source):
    pass


class ForecastRequest(options.ForecastOptions, Source):
    pass


@router.get("/v1/design/cusum", response_model=DesignReport)
async def design_a_variance_chart(
    query: Annotated[options.DesignOptions, Query()], service: AnyService
) -> Response:
    """Threshold, mean delay and baseline size of a one-sided CUSUM chart for variance."""
    return reply(await service.compute(lambda: design_of(query)))


@router.post(
    "/v1/analysis/heterogeneity",
    response_model=HeterogeneityReport,
    openapi_extra=raw_body(HeterogeneityRequest),
)
async def find_heterogeneity(request: Request, service: AnyService) -> Response:
    """How much each stretch of a series differs in structure from each other one."""
    return await _analyse(service, request, HeterogeneityRequest, heterogeneity_of)


@router.post(
    "/v1/analysis/decompose",
    response_model=DecompositionReport,
    openapi_extra=raw_body(DecomposeRequest),
)
async def decompose_a_series(request: Request, service: AnyService) -> Response:
    """A series as the sum of its trend, its oscillations and the rest."""
    return await _analyse(service, request, DecomposeRequest, decomposition_of)


@router.post("/v1/analysis/shapes", openapi_extra=raw_body(ShapesRequest))
async def shapes(request: Request, service: AnyService) -> Response:
    """Cut a series into periods; find their `shapes`, `clusters` and the `changes` of shape."""
    return await _analyse(service, request, ShapesRequest, shapes_of)


@router.post("/v1/analysis/forecast", openapi_extra=raw_body(ForecastRequest))
async def forecast(request: Request, service: AnyService) -> Response:
    """The next `values` of a periodic series, with their `lower` and `upper` bounds."""
    return await _analyse(service, request, ForecastRequest, forecast_of)


async def _analyse(
    service: Service, request: Request, shape: type[Asked], analysis: Analysis[Asked]
) -> Response:
    """Reply with the analysis' report. A large body is left for the child process to parse."""
    body, stored = await bodies.read_body(request.scope, request.receive), None
    if len(body) <= bodies.BIG and (stream := _parse(body, shape).stream) is not None:
        await service.ready()
        stored = await service.streams.read(check_stream_id(stream), _recent)
    running = service.compute_apart(partial(_report, body, shape, analysis, stored))
    return Response(await while_connected(request.receive, running), media_type="application/json")


def _parse(body: bytes, shape: type[Asked]) -> Asked:
    source = bodies.parse(body, TypeAdapter(shape))
    if source.stream is None and source.values is None:
        raise BadInputError("is required, or else stream", "values")
    if source.stream is not None and (source.values is not None or source.times is not None):
        raise BadInputError("cannot go with values or times", "stream")
    return source


def _report(
    body: bytes, shape: type[Asked], analysis: Analysis[Asked], stored: Batch | None
) -> bytes:
    """As JSON, in which NaN is null."""
    source = _parse(body, shape)
    if source.stream is not None and stored is None:
        raise TooLargeError(f"may be {bodies.BIG // 1024} KiB at most if it names a stream", "body")
    field = "values" if stored is None else "stream"
    batch = batch_of(source.values or [], source.times) if stored is None else stored
    try:
        return msgspec.json.encode(analysis(batch, source)[1])
    except BadInputError as error:
        place = field if error.field == "values" else error.field
        raise BadInputError(error.cause, place) from None
    except ValueError as error:
        raise BadInputError(str(error), field) from error


def _recent(stream: Stream) -> Batch:
    """The history as the detectors saw it: a gap in regular times is missing values."""
    points = stream.history.last(stream.history.size).points
    if not len(points):
        return Batch(np.empty(0))
    places = points["tick"] - points["tick"][0]
    steps = np.arange(places[-1] + 1)
    values = np.full(len(steps), np.nan)
    values[places] = points["value"]
    if not stream.intake.timed:
        return Batch(values)
    times = np.interp(steps, places, points["time"]).astype(np.int64)
    times[places] = points["time"]
    return Batch(values, times)
