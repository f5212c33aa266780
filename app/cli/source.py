"""The file argument and the reader's options, for every command that reads a file.

@commands.command()
@reads_file
def describe(source: Source, precise: bool = False) -> None:
    name, batch = source.column()
"""

import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from app.common.errors import BadInputError
from app.ingest.file_options import MEANINGS

if TYPE_CHECKING:
    from app.ingest.batch import Batch
    from app.ingest.files import ReadOptions, Table

STDIN = "-"


@dataclass(frozen=True)
class Source:
    path: str
    flags: dict[str, str]

    @property
    def name(self) -> str:
        """The file's name without its folder and ending."""
        return "stdin" if self.path == STDIN else Path(self.path.removesuffix(".gz")).stem

    def options(self) -> "ReadOptions":
        from pydantic import ValidationError

        from app.ingest.files import ReadOptions

        try:
            return ReadOptions.model_validate(self.flags)
        except ValidationError as error:
            fault = error.errors()[0]
            flag = "--" + str(fault["loc"][0]).replace("_", "-")
            raise BadInputError(fault["msg"].removeprefix("Value error, "), flag) from None

    def open(self) -> BinaryIO:
        if self.path == STDIN:
            if sys.stdin is None or sys.stdin.isatty():
                raise BadInputError("name a file, or pipe one in")
            return sys.stdin.buffer
        try:
            return Path(self.path).open("rb")
        except OSError as error:
            raise BadInputError(f"cannot read {self.path!r}: {error.strerror}") from None

    def table(self, label: str | None = None) -> "Table":
        """Every stream in the file. The reader's notes go to standard error."""
        from app.ingest.files import read_path, read_table

        options = self.options()
        if self.path != STDIN and Path(self.path).is_dir():
            table = read_path(Path(self.path), options, label)
        else:
            with self.open() as file:
                table = read_table(file.read(), options, label=label)
        tell(table.notes)
        return table

    def column(self) -> tuple[str, "Batch"]:
        """The name and batch of the file's one stream, or of the one that --column picks."""
        return self.table().only()


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)


def printable(text: str) -> str:
    """Users' text, with nothing left in it that a terminal would obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def reads_file(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `source` parameter by the file argument and the reader's options."""

    @functools.wraps(command)
    def run(file: str, **arguments: Any) -> None:
        flags = {name: value for name in MEANINGS if (value := arguments.pop(name)) is not None}
        command(source=Source(file, flags), **arguments)

    def parameter(name: str, annotation: object, default: object) -> inspect.Parameter:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(name, kind, default=default, annotation=annotation)

    about = "A CSV, JSON, xlsx, Parquet or zip file, or - for standard input."
    file = parameter("file", Annotated[str, typer.Argument(help=about, show_default=False)], STDIN)
    parameters = [
        file if own.name == "source" else own.replace(kind=own.KEYWORD_ONLY)
        for own in inspect.signature(command, eval_str=True).parameters.values()
    ]
    for name, meaning in MEANINGS.items():
        option = typer.Option(help=meaning, metavar="TEXT", rich_help_panel="Reading the file")
        parameters.append(parameter(name, Annotated[str | None, option], None))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
