"""The command's entry point."""

import atexit
import gc
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from app import VERSION
from app.cli import (
    annotate,
    demo,
    design,
    importing,
    scan,
    send,
    serve,
    shapes,
    ssa,
    suggest,
    watch,
)
from app.common.errors import KnickpointError


class _Commands(TyperGroup):
    """Typer would show `--json <bool>` in the help, as though a flag took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        own = super().get_params(ctx)
        theirs = [each for command in self.commands.values() for each in command.get_params(ctx)]
        for parameter in (*own, *theirs):
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
        return own


cli = typer.Typer(
    cls=_Commands,
    help="Tells you, once and in plain words, when a stream of numbers really changes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (serve, demo, scan, send, suggest, importing, watch, annotate, design, ssa, shapes):
    cli.add_typer(module.commands)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"knickpoint {VERSION}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices are small: more threads only fight each other, and can change the last digit.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # The libraries make many lasting objects, and collecting among them slows start and exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        cli(prog_name="knickpoint")
    except KnickpointError as error:
        sys.exit(f"Error: {error}")
