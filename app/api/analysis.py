"""The analysis routes. Each takes values from the request or a stored stream."""

from collections.abc import Callable
from typing import Annotated, TypeVar

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import Field

from app import limits
from app.analysis import options
from app.analysis.decomposition import DecompositionReport, decomposition_of
from app.analysis.design import DesignReport, design_of
from app.analysis.forecast import forecast_of
from app.analysis.grid import Grid
from app.analysis.heterogeneity import HeterogeneityReport, heterogeneity_of
from app.analysis.shapes import shapes_of
from app.api.bodies import LargeJsonRoute
from app.api.params import reply
from app.api.service import AnyService, Service
from app.errors import BadInputError
from app.ingest.batch import Batch, check_stream_id
from app.ingest.json_body import Times, Values, batch_of
from app.streams.config import Strict
from app.streams.stream import Stream

router = APIRouter(tags=["analysis"], route_class=LargeJsonRoute)


class Source(Strict):
    """Either `values` and perhaps `times`, or `stream`."""

    values: Values | None = None
    times: Times | None = None
    stream: str | None = Field(
        None, max_length=limits.STREAM_ID_CHARS, description="Use this stream's recent history."
    )


Asked = TypeVar("Asked", bound=Source)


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


@router.post("/v1/analysis/heterogeneity", response_model=HeterogeneityReport)
async def find_heterogeneity(body: HeterogeneityRequest, service: AnyService) -> Response:
    """How much each stretch of a series differs in structure from each other one."""
    return await _analyse(service, body, heterogeneity_of)


@router.post("/v1/analysis/decompose", response_model=DecompositionReport)
async def decompose_a_series(body: DecomposeRequest, service: AnyService) -> Response:
    """A series as the sum of its trend, its oscillations and the rest."""
    return await _analyse(service, body, decomposition_of)


@router.post("/v1/analysis/shapes")
async def shapes(body: ShapesRequest, service: AnyService) -> Response:
    """Cut a series into periods; find their `shapes`, `clusters` and the `changes` of shape."""
    return await _analyse(service, body, shapes_of)


@router.post("/v1/analysis/forecast")
async def forecast(body: ForecastRequest, service: AnyService) -> Response:
    """The next `values` of a periodic series, with their `lower` and `upper` bounds."""
    return await _analyse(service, body, forecast_of)


async def _analyse(
    service: Service, source: Asked, analysis: Callable[[Batch, Asked], tuple[Grid, object]]
) -> Response:
    """Reply with the analysis' report, made off the event loop. NaN becomes null."""
    stored, field = None, "values" if source.stream is None else "stream"
    if source.stream is not None:
        if source.values is not None or source.times is not None:
            raise BadInputError("cannot go with values or times", "stream")
        await service.ready()
        stored = await service.streams.read(check_stream_id(source.stream), _recent)
    elif source.values is None:
        raise BadInputError("is required, or else stream", "values")

    def run() -> Response:
        batch = batch_of(source.values or [], source.times) if stored is None else stored
        try:
            return reply(analysis(batch, source)[1])
        except BadInputError as error:
            raise BadInputError(
                error.cause, field if error.field == "values" else error.field
            ) from None
        except ValueError as error:
            raise BadInputError(str(error), field) from error

    return await service.compute(run)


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
