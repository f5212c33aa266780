"""The alarms that observations would raise, with nothing stored."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, NotRequired

import msgspec
from fastapi import APIRouter, Query, Request, Response
from pydantic import TypeAdapter
from typing_extensions import TypedDict

from app.analysis.scanning import configs_for
from app.api import bodies
from app.api.children import while_connected
from app.api.csv_body import is_file, read_body, read_own
from app.api.observations import Skipped
from app.api.openapi import raw_body
from app.api.service import AnyService
from app.api.views import Chart, stream_chart
from app.common.errors import BadInputError
from app.incidents import IncidentView, incidents_of
from app.ingest.batch import Batch
from app.ingest.files import Table
from app.ingest.json_body import Times, Values, batch_of
from app.streams import engine, meaning
from app.streams.alarm import Alarm
from app.streams.config import DEFAULT_DETECTORS, Specs, StreamConfig, Strict, UnitName
from app.streams.stream import Stream

router = APIRouter(tags=["analysis"])

_MOST_CHARTS = 32
_OWN_PARAMETERS = ("detectors", "counter", "points")


class Backtest(Strict):
    values: Values
    times: Times | None = None
    detectors: Specs = DEFAULT_DETECTORS
    counter: bool = False
    unit: UnitName | None = None


class Tested(TypedDict):
    stream: str
    accepted: int
    skipped: Skipped
    timed: bool
    unit: str | None
    chart: NotRequired[Chart]


class BacktestResult(TypedDict):
    alarms: list[Alarm]
    incidents: list[IncidentView]
    streams: list[Tested]
    notes: list[str]
    summary: NotRequired[str]  # of a file: what it was read as


_BODY = TypeAdapter(Backtest)
_SPECS: TypeAdapter[Specs] = TypeAdapter(Specs)


def _run(
    columns: dict[str, Batch], configs: dict[str, StreamConfig], points: int
) -> dict[str, Any]:
    alarms: list[Alarm] = []
    streams = []

    def runs() -> Iterator[tuple[Stream, engine.Outcome]]:
        for place, (name, batch) in enumerate(columns.items()):
            charted = bool(points) and place < _MOST_CHARTS
            stream, outcome = engine.backtest(
                batch, configs[name], time.time_ns(), name, keep=charted
            )
            alarms.extend(outcome.alarms)
            tested = {"stream": name, "accepted": outcome.accepted, "skipped": outcome.skipped}
            tested["timed"] = timed = batch.times is not None
            tested["unit"] = meaning.unit_of(name, stream.config, batch.unit, timed)
            if charted:
                tested["chart"] = stream_chart(stream, outcome.accepted, max(points, 16))
            streams.append(tested)
            yield stream, outcome

    return {"alarms": alarms, "incidents": incidents_of(runs()), "streams": streams}


@router.post(
    "/v1/backtest", response_model=BacktestResult, openapi_extra=raw_body(Backtest, csv=True)
)
async def backtest(
    service: AnyService,
    request: Request,
    detectors: Annotated[str | None, Query(description="For a file: the list, as JSON.")] = None,
    counter: Annotated[bool | None, Query(description="For a file. Default: found.")] = None,
    points: Annotated[int, Query(ge=0, le=20_000, description="Add charts of this size.")] = 0,
) -> Response:
    """The alarms and incidents of a new stream, or of a file's numeric columns as one group."""
    body = await bodies.read_body(request.scope, request.receive)
    scope, query = request.scope, request.query_params.items()
    options = {name: text for name, text in query if name not in _OWN_PARAMETERS}
    work = partial(_report, body, is_file(scope, body), options, detectors, counter, points)
    is_short = len(body) <= bodies.BIG and read_own(scope, body, _parse) is not None
    running = service.compute(work) if is_short else service.compute_apart(work)
    return Response(await while_connected(request.receive, running), media_type="application/json")


def _parse(body: bytes) -> Backtest:
    return bodies.parse(body, _BODY)


def _report(
    body: bytes,
    as_file: bool,
    options: dict[str, str],
    detectors: str | None,
    counter: bool | None,
    points: int,
) -> bytes:
    given = read_body(body, as_file, options, _parse)
    said: dict[str, object] = {"notes": []}
    if isinstance(given, Table):
        chosen = {} if counter is None else {"counter": counter}
        config = StreamConfig.model_validate({"detectors": _specs(detectors), **chosen})
        columns, configs = given.columns, configs_for(given, config, given.notes)
        said = {"notes": given.notes, "summary": given.summary()}
    else:
        if detectors is not None or counter:
            field = "counter" if counter else "detectors"
            raise BadInputError("goes in the body, when that is JSON", field)
        columns = {"backtest": batch_of(given.values, given.times)}
        config = StreamConfig(detectors=given.detectors, counter=given.counter, unit=given.unit)
        configs = {"backtest": config}
    return msgspec.json.encode(_run(columns, configs, points) | said)


def _specs(text: str | None) -> Specs:
    try:
        return DEFAULT_DETECTORS if text is None else bodies.parse(text.encode(), _SPECS)
    except BadInputError as error:
        place = "" if error.field == "body" else error.field
        raise BadInputError(error.cause, f"detectors{place}") from None
