"""`knickpoint suggest`."""

import sys
from typing import Annotated

import typer

from app.cli.importing import Headers, milliseconds
from app.cli.source import printable
from app.common.errors import KnickpointError

commands = typer.Typer()


@commands.command()
def suggest(
    source_url: Annotated[str, typer.Argument(help="Prometheus' address.")],
    history: Annotated[str, typer.Option(help="How much of its past to learn first.")] = "21d",
    header: Headers = None,
) -> None:
    """Look at what a Prometheus holds, and print a rules file that watches it well."""
    from app.cli.prometheus_source import Source
    from app.cli.suggest.catalog import Catalog
    from app.cli.suggest.document import rules_file

    span = milliseconds(history, "--history")
    with Source(source_url, header) as source:
        try:
            text, summary = rules_file(Catalog(source, span), history)
        except KnickpointError as error:
            sys.exit(f"Error: {printable(str(error))}")
    print(text, end="")
    print(summary, file=sys.stderr)
