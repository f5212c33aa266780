"""`knickpoint import prometheus`."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.remote import LOCAL, Url, connect, token_option
from app.cli.send import progress_bar
from app.cli.source import printable, tell
from app.common import limits
from app.common.errors import BadInputError, KnickpointError

if TYPE_CHECKING:
    from app.cli.prometheus_source import Source
    from app.incidents import IncidentView
    from app.ingest.past import Past, SeriesPast
    from app.sources.prometheus import Labels
    from app.streams.backfill import Imported
    from knickpoint import Client

commands = typer.Typer()
_sources = typer.Typer(help="Teach streams their past.", no_args_is_help=True)
commands.add_typer(_sources, name="import")

Headers = Annotated[
    list[str] | None, typer.Option("--header", help="'NAME: VALUE', to send to Prometheus.")
]

_REQUEST_SAMPLES, _REQUEST_SERIES = 100_000, 50  # so that a break costs little
_MOST_SHOWN = 20


@_sources.command()
def prometheus(
    source_url: Annotated[str, typer.Argument(help="Prometheus' address.")],
    match: Annotated[list[str], typer.Option(help="A series selector. May be repeated.")],
    since: Annotated[str, typer.Option(help="How far back to go.")] = "14d",
    external_label: Annotated[
        list[str] | None,
        typer.Option(
            help="NAME=VALUE, as remote write adds. Default: those it is configured with."
        ),
    ] = None,
    header: Headers = None,
    url: Url = LOCAL,
    token: Annotated[str | None, token_option("KNICKPOINT_WRITE_TOKEN")] = None,
) -> None:
    """Teach streams their past from Prometheus, waking nobody, and show the incidents in it."""
    from app.cli.prometheus_source import Source
    from app.ingest.past import Past
    from app.streams.backfill import Imported

    end = time.time_ns() // 10**6
    start, total = end - milliseconds(since, "--since"), Imported()
    external = _external(external_label)
    with Source(source_url, header) as source, connect(url, token) as client:
        try:
            found = [labels for one in match for labels in source.series(one, start, end)]
            if not found:
                raise BadInputError(f"selects no series in the last {since}", "--match")
            external = external or _external_labels(source)
            _send(client, Past(families=source.families()), total)
            for series in _requests(_read(source, found, external, start, end, total)):
                _send(client, Past(series), total)
        except KnickpointError as error:
            sys.exit(f"Error: {printable(str(error))}")
        finally:  # also after Ctrl-C or an error, so that the user knows what was stored
            _report(total, finished=sys.exception() is None)
    _show_incidents(total, since)
    if total.rejected:
        sys.exit(1)


def milliseconds(duration: str, flag: str) -> int:
    from app.common.durations import seconds

    try:
        return max(round(seconds(duration) * 1_000), 1)
    except ValueError as error:
        raise BadInputError(str(error), flag) from None


def _external(texts: list[str] | None) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts or ()]
    if not all(name and equals and (name + value).isprintable() for name, equals, value in pairs):
        raise BadInputError("must be NAME=VALUE", "--external-label")
    return {name: value for name, _, value in pairs}


def _external_labels(source: "Source") -> "Labels":
    labels = source.external_labels()
    if labels is None:
        tell(["Its external labels are not shown. If remote write adds any, use --external-label."])
    elif labels:
        pairs = ", ".join(map("=".join, labels.items()))
        tell([f"Adding its external labels, as remote write does: {pairs}."])
    return labels or {}


def _siblings(found: list["Labels"]) -> list[list["Labels"]]:
    """The series, once each, with those of a histogram together."""
    groups: dict[object, dict[object, Labels]] = {}
    for labels in found:
        family, _, end = labels.get("__name__", "").rpartition("_")
        shared = (
            labels | {"__name__": family, "le": ""} if end in ("bucket", "sum", "count") else labels
        )
        groups.setdefault(frozenset(shared.items()), {})[frozenset(labels.items())] = labels
    return [list(group.values()) for group in groups.values()]


def _read(
    source: "Source",
    found: list["Labels"],
    external: "Labels",
    start: int,
    end: int,
    total: "Imported",
) -> Iterator[list["SeriesPast"]]:
    from app.ingest.past import SeriesPast
    from app.sources.prometheus import PartialError

    names: dict[str | None, set[str]] = {}
    for labels in found:
        names.setdefault(labels.get("__name__"), set()).update(labels)
    groups, empty, done = _siblings(found), 0, 0
    count, told = sum(map(len, groups)), time.monotonic()
    print(f"Reading {count:,} series from {printable(source.url)}.", file=sys.stderr)
    with progress_bar() as bar:
        task = bar.add_task("Importing", total=count)
        for group in groups:
            most = limits.VALUES // len(group)
            series: list[SeriesPast] = []
            for labels in group:
                try:
                    samples = source.samples(labels, names[labels.get("__name__")], start, end)
                except PartialError as error:  # a later import would not fill the hole
                    total.rejected.append(f"{labels.get('__name__')}: the server {error.cause}")
                    series = []
                    break
                empty += not len(samples)
                if len(samples) > most and not series:
                    tell([f"Only the last {most:,} samples of {labels.get('__name__')} are taken."])
                if len(samples):
                    series.append(SeriesPast(external | labels, samples[-most:].tobytes()))
            yield series
            done += len(group)
            bar.advance(task, len(group))
            if bar.disable and time.monotonic() > told + 10:
                told = time.monotonic()
                print(f"{done:,} of {count:,} series read.", file=sys.stderr)
    if empty:
        tell([f"{empty:,} series had no samples then, or only native histograms."])


def _requests(groups: Iterable[list["SeriesPast"]]) -> Iterator[list["SeriesPast"]]:
    from app.ingest.past import SAMPLE

    held: list[SeriesPast] = []
    for group in groups:
        samples = sum(len(one.samples) for one in held + group) // SAMPLE.itemsize
        if held and (samples > _REQUEST_SAMPLES or len(held) >= _REQUEST_SERIES):
            yield held
            held = []
        held += group
    yield held


def _send(client: "Client", past: "Past", total: "Imported") -> None:
    import msgspec

    from app.streams.backfill import Imported

    reply = client.request("PUT", "/v1/import", msgspec.to_builtins(past))
    imported = msgspec.convert(reply, Imported)
    total.streams += imported.streams
    total.ignored += imported.ignored
    total.rejected += imported.rejected


def _report(total: "Imported", finished: bool) -> None:
    from app.ingest.files.grid import count

    if not finished and not total.streams:
        return
    learnt = [one.learnt for one in total.streams]
    knew = learnt.count(0)
    streams = count(len(learnt) - knew, "stream")
    text = f"{streams} learnt {count(sum(learnt), 'observation')}."
    text += f" {count(knew, 'stream')} had this past already." * bool(knew)
    text += f" Rules ignore {count(total.ignored, 'stream')}." * bool(total.ignored)
    print(text + " Run it again to do the rest." * (not finished), file=sys.stderr)
    tell(f"Not imported: {cause}" for cause in total.rejected[:_MOST_SHOWN])
    if len(total.rejected) > _MOST_SHOWN:
        tell([f"Nor were {len(total.rejected) - _MOST_SHOWN:,} more."])


def _show_incidents(total: "Imported", since: str) -> None:
    from app.incidents.replay import incidents_of_fleet
    from app.ingest.files.grid import count
    from app.streams.signals import Changed

    incidents = incidents_of_fleet(total.streams)
    signals = (signal for one in total.streams for signal in one.signals)
    alarms = sum(isinstance(signal, Changed) and not signal.weak for signal in signals)
    worst = sorted(incidents, key=lambda incident: -incident["severity"])[:_MOST_SHOWN]
    for incident in sorted(worst, key=lambda incident: incident["opened_at"]):
        print(printable(_line(incident)))
    text = f"The last {since} would have raised {count(len(incidents), 'incident')}"
    text += f", from {count(alarms, 'alarm')}."
    text += f" The {len(worst)} most severe are shown." * (len(worst) < len(incidents))
    print(f"{text} Nobody was paged.")


def _line(incident: "IncidentView") -> str:
    from app.common.durations import spoken
    from app.ingest.times import SECOND, parse_time

    end = "still open"
    if incident["resolved_at"]:
        lasted = (parse_time(incident["resolved_at"]) - parse_time(incident["opened_at"])) / SECOND
        end = f"{incident['resolution']} after {spoken(lasted)}"
    moment = incident["opened_at"][:19].replace("T", " ")
    return f"{moment}Z  {incident['title']} (severity {incident['severity']:.3g}, {end})"
