"""`knickpoint watch`."""

import json
import sys
import warnings
from contextlib import suppress
from itertools import islice
from typing import Annotated

import typer

from app.cli.detection import AsJson, show
from app.cli.incidents import event_line
from app.cli.remote import LOCAL, Url, connect, token_option
from app.cli.source import printable, tell
from app.common.errors import BadInputError

commands = typer.Typer()


@commands.command()
def watch(
    stream: Annotated[str | None, typer.Option(help="Only this stream's alarms.")] = None,
    incidents: Annotated[
        bool, typer.Option("--incidents", help="Print incidents as they open and resolve instead.")
    ] = False,
    after: Annotated[
        str | None,
        typer.Option(metavar="CURSOR", help="Start after this cursor; 0-0 is the log's start."),
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many lines.")] = None,
    as_json: AsJson = False,
    url: Url = LOCAL,
    token: Annotated[str | None, token_option("KNICKPOINT_READ_TOKEN")] = None,
) -> None:
    """Print alarms, or incidents, as they come."""
    from knickpoint import GapWarning

    warnings.simplefilter("always", GapWarning)
    warnings.showwarning = lambda message, *_, **__: tell([str(message)])
    if incidents and stream is not None:
        raise BadInputError("is only for alarms, and not for --incidents", "--stream")
    with (
        connect(url, token) as client,
        client.watch_incidents(after) if incidents else client.watch(stream, after) as news,
    ):
        with suppress(KeyboardInterrupt):
            print(f"Watching {client.url}. Ctrl-C stops.", file=sys.stderr)
            for item in islice(news, count):
                if incidents:
                    print(json.dumps(item) if as_json else printable(event_line(item)), flush=True)
                else:
                    show(item, as_json)
        print(f"To go on from here: --after {news.cursor}", file=sys.stderr)
