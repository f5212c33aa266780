"""`knickpoint serve`, and `knickpoint check` for its rules."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

commands = typer.Typer()


def _flag(text: str, default: object = False) -> Any:
    # Defaults live in Settings; a flag that is not given leaves its variable alone.
    return typer.Option(help=text, show_default=default and str(default))  # type: ignore[arg-type]


@commands.command()
def serve(
    context: typer.Context,
    host: Annotated[str | None, _flag("Address to listen on.", "127.0.0.1")] = None,
    port: Annotated[int | None, _flag("Port to listen on.", 8000)] = None,
    redis_url: Annotated[str | None, _flag("Redis, Valkey or a cluster.", "a private one")] = None,
    data_dir: Annotated[Path | None, _flag("The private Redis' files.", "knickpoint-data")] = None,
    fsync: Annotated[str | None, _flag("Its fsync: always, everysec or no.", "everysec")] = None,
    workers: Annotated[int | None, _flag("Worker processes.", 1)] = None,
    rules: Annotated[Path | None, _flag("A YAML file of rules. SIGHUP reloads it.")] = None,
    public_url: Annotated[str | None, _flag("The page's address, for links in webhooks.")] = None,
    log_format: Annotated[str | None, _flag("plain or json.", "plain")] = None,
    allow_unauthenticated: Annotated[
        bool,
        typer.Option("--allow-unauthenticated", help="Listen beyond loopback with no token."),
    ] = False,
    allowed_hosts: Annotated[str | None, _flag("Host names to accept with no token.")] = None,
    webhook_allow: Annotated[str | None, _flag("The only hosts and networks to call.")] = None,
    webhook_retry_for: Annotated[str | None, _flag("How long to retry an alarm.", "24h")] = None,
    max_streams: Annotated[int | None, _flag("Most streams to store.", 1_000_000)] = None,
    keep_alarms: Annotated[int | None, _flag("Alarms to keep in the log.", 100_000)] = None,
    cache_mb: Annotated[
        int | None, _flag("Each worker's cache of streams.", "a third of memory, in all")
    ] = None,
) -> None:
    """Run the service.

    Each flag is also a KNICKPOINT_* variable. Tokens are variables only: KNICKPOINT_TOKEN,
    KNICKPOINT_WRITE_TOKEN and KNICKPOINT_READ_TOKEN.
    """
    for name, value in context.params.items():
        if value is not None and value is not False:
            os.environ[f"KNICKPOINT_{name.upper()}"] = str(value)  # which workers inherit
    from app.cli.server import run

    run()


@commands.command()
def check(file: Annotated[Path, typer.Argument(help="A rules file.")]) -> None:
    """Check a rules file, with no service."""
    from app.api import rulefile
    from app.cli.server import read_settings
    from app.delivery.guard import Guard
    from app.ingest.files.grid import count

    document = rulefile.read(file)
    document.check(Guard(read_settings().webhook_allow))
    queries = sum(len(source.queries) for source in document.sources or ())
    parts = count(len(document.rules), "rule"), count(len(document.webhooks or ()), "webhook")
    print(f"{file} is right: {queries:,} quer{'y' if queries == 1 else 'ies'}, {', '.join(parts)}.")
