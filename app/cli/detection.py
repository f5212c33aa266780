"""The options that choose detectors, and how alarms are printed."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.source import printable
from app.common.errors import BadInputError

if TYPE_CHECKING:
    from app.incidents import IncidentView
    from app.streams.config import StreamConfig

Detectors = Annotated[
    list[str] | None,
    typer.Option(
        "--detector",
        metavar="KIND|JSON",
        help="auto (the default), ssa, cusum, shape, limit, or a config as JSON. May be repeated.",
    ),
]
FalseAlarmEvery = Annotated[
    str | None,
    typer.Option(
        metavar="N|DURATION",
        help="The mean run between false alarms: observations, or a time such as 30d.",
    ),
]
Counter = Annotated[
    bool | None,
    typer.Option(
        "--counter/--no-counter",
        help="Watch the rate of a total that only grows. Default: found.",
        show_default=False,
    ),
]
Direction = Annotated[
    str | None, typer.Option(metavar="up|down|both", help="Report only changes that go this way.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print each alarm as one line of JSON.")]


def stream_config(
    detectors: list[str] | None, counter: bool | None, **settings: str | None
) -> "StreamConfig":
    """A config in which only what was asked for is set. `settings` are flags for each detector."""
    from pydantic import ValidationError

    from app.common.validation import first_fault
    from app.streams.config import StreamConfig

    specs = [spec for text in detectors or () for spec in _specs(text)]
    given = {name: _number_or_text(text) for name, text in settings.items() if text is not None}
    if given:
        specs = [spec | given for spec in specs or [{"kind": "auto"}]]
    fields = {"detectors": specs or None, "counter": counter}
    try:
        return StreamConfig.model_validate({k: v for k, v in fields.items() if v is not None})
    except ValidationError as error:
        fault = first_fault(error.errors())
        field = (fault.field or "").partition(".")[2]
        flag = f"--{field.replace('_', '-')}" if field in given else f"--detector {field}".strip()
        raise BadInputError(fault.cause, flag) from None


def _specs(text: str) -> list[dict[str, Any]]:
    if not text.lstrip().startswith(("{", "[")):
        return [{"kind": text}]
    try:
        given = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInputError(f"is not valid JSON: {error}", "--detector") from None
    specs = given if isinstance(given, list) else [given]
    if not specs or not all(isinstance(spec, dict) for spec in specs):
        raise BadInputError('must be like {"kind": "cusum", "ratio": 3}', "--detector")
    return [{"kind": "auto"} | spec for spec in specs]


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def show(alarm: Mapping[str, Any], as_json: bool, timed: bool = True) -> None:
    if as_json:
        line = json.dumps(alarm)
    else:
        moment = alarm["time"][:19].replace("T", " ") + "Z  " if timed else ""
        place = f"{alarm['stream']} #{alarm['index']}"
        line = printable(f"{moment}{place}  {alarm['type']}: {alarm['message']}")
    print(line, flush=True)


def show_incident(incident: "IncidentView", timed: bool) -> None:
    moment = incident["opened_at"][:19].replace("T", " ") + "Z  " if timed else ""
    state = incident["resolution"] or incident["state"]
    print(printable(f"{moment}Incident, {state}: {incident['title']}"), flush=True)
