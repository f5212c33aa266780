"""`knickpoint scan`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from app.cli.detection import (
    AsJson,
    Counter,
    Detectors,
    Direction,
    FalseAlarmEvery,
    show,
    show_incident,
    stream_config,
)
from app.cli.source import Source, printable, reads_file, tell

commands = typer.Typer()

_MOST_PLOTTED = 8
_CHANGED = 3  # as exit status; 1 and 2 are failures of the command itself


@commands.command()
@reads_file
def scan(
    source: Source,
    detectors: Detectors = None,
    false_alarm_every: FalseAlarmEvery = None,
    direction: Direction = None,
    counter: Counter = None,
    as_json: AsJson = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Draw the series, its changes and its score.")
    ] = None,
    label: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The column that names the rows, such as a commit id."),
    ] = None,
    fail_on_change: Annotated[
        bool, typer.Option("--fail-on-change", help="Exit with status 3 if a change has not ended.")
    ] = False,
    since_row: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Fail only on a change that began at this row or later; -10 is the last ten.",
        ),
    ] = None,
) -> None:
    """Find the changes in a file. Needs no server."""
    from rich.console import Console

    from app.analysis.scanning import scan_table

    if since_row is not None and not fail_on_change:
        raise typer.BadParameter("goes with --fail-on-change", param_hint="--since-row")
    config = stream_config(
        detectors, counter, false_alarm_every=false_alarm_every, direction=direction
    )
    table = source.table(label)
    print(printable(table.summary()), file=sys.stderr)
    with Console(stderr=True).status("Scanning. The first run also compiles, for up to a minute."):
        found = scan_table(table, config, source.name, drawn=_MOST_PLOTTED if plot else 0)
    timed = table.span() is not None
    for alarm in found.alarms:
        show(alarm, as_json, timed=table.columns[alarm["stream"]].times is not None)
    # With one stream, incidents would only say the alarms again.
    if not as_json and len(table.columns) > 1 and found.incidents:
        print()
        for incident in found.incidents:
            show_incident(incident, timed)
    tell(found.notes)

    if plot is not None:
        from app.cli.plots import style
        from app.cli.plots.changes import draw_changes

        style.save(draw_changes(found.drawn), plot)
        if len(table.columns) > len(found.drawn):
            tell([f"The plot shows the first {len(found.drawn)} streams; --column picks another."])
    if not as_json:
        print(found.summary(), file=sys.stderr)
    if fail_on_change and (lasting := found.lasting_since(since_row or 0)):
        for alarm in lasting:
            print(printable(f"Changed: {alarm['stream']}: {alarm['message']}"), file=sys.stderr)
        raise typer.Exit(_CHANGED)
