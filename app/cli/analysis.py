"""What the analysis commands share: their flags, their errors and how a report is printed."""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from app.cli.source import printable, tell
from app.common.errors import BadInputError

Command = Callable[..., None]
Flags = dict[str, object]  # those given, for the analysis' options to validate

AsJson = Annotated[bool, typer.Option("--json", help="Print what the HTTP route would reply.")]
Plot = Annotated[Path | None, typer.Option(help="Draw the result in this .png, .svg or .pdf file.")]

_SWITCHES = ("centre",)
_LISTS = ("groups", "holidays")


def takes(meanings: Mapping[str, str], required: str = "") -> Callable[[Command], Command]:
    """Replace a command's `flags` parameter by one flag for each of these options."""

    def flag(name: str) -> inspect.Parameter:
        kind, metavar = (bool, None) if name in _SWITCHES else (str, "VALUE")
        metavar = "A,B,…" if name in _LISTS else metavar
        option = typer.Option(help=meanings[name], metavar=metavar, show_default=False)
        return inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if name == required else None,
            annotation=Annotated[kind | None, option],
        )

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: object) -> None:
            flags = {name: given for name in meanings if (given := arguments.pop(name)) is not None}
            for name in _LISTS:
                if text := str(flags.pop(name, "")):
                    flags[name] = [item.strip() or None for item in text.split(",")]
            command(flags=flags, **arguments)

        parameters: list[inspect.Parameter] = []
        for own in inspect.signature(command).parameters.values():
            if own.name == "flags":
                parameters += map(flag, meanings)
            else:
                parameters.append(own.replace(kind=own.KEYWORD_ONLY))
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


@contextmanager
def naming_the_flag() -> Iterator[None]:
    from pydantic import ValidationError

    from app.common.validation import first_fault

    try:
        yield
    except (ValidationError, BadInputError) as error:
        fault = error if isinstance(error, BadInputError) else first_fault(error.errors())
        if subject := {"values": "the file", "times": "the file's times"}.get(fault.field or ""):
            raise BadInputError(f"{subject} {fault.cause}") from None
        raise BadInputError(fault.cause, f"--{fault.field}".replace("_", "-")) from None
    except ValueError as error:
        raise BadInputError(str(error)) from None


def show(report: object, lines: Iterable[str], as_json: bool, notes: Iterable[str] = ()) -> None:
    """The notes come last, where they are still in sight after a long result."""
    import msgspec

    text = msgspec.json.encode(report).decode() if as_json else "\n".join(map(printable, lines))
    print(text, flush=True)
    tell(notes)
