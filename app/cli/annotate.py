"""`knickpoint annotate`."""

import re
from typing import Annotated

import typer

from app.cli.remote import LOCAL, Url, connect, token_option
from app.common.errors import BadInputError

commands = typer.Typer()


@commands.command()
def annotate(
    text: Annotated[str, typer.Argument(help="What was done, such as 'Release 41'.")],
    label: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=GLOB", help="Only for streams with this label; may be repeated."
        ),
    ] = None,
    time: Annotated[
        str | None, typer.Option(help="RFC 3339, or a Unix number. Default: now.")
    ] = None,
    link: Annotated[str | None, typer.Option(help="Where to read more.")] = None,
    url: Url = LOCAL,
    token: Annotated[str | None, token_option()] = None,
) -> None:
    """Mark a deploy or the like, on charts and in the incidents that follow it."""
    labels = {}
    for pair in label or ():
        name, equals, labels[name] = pair.partition("=")
        if not (name and equals):
            raise BadInputError(f"{pair!r} is not NAME=GLOB", "--label")
    when: str | float | None = time
    if time and re.fullmatch(r"[0-9]+(\.[0-9]+)?", time):
        when = int(time) if time.isdecimal() else float(time)
    body = {"text": text, "time": when, "labels": labels, "url": link}
    with connect(url, token) as client:
        added = client.request("POST", "/v1/annotations", body)
    print(f"Added annotation {added['id']} at {added['time']}.")
