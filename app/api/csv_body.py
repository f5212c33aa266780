"""A body that is a file, read as the commands read files, with the options from the query."""

import re
from collections.abc import Callable, Mapping
from typing import TypeVar

from starlette.types import Scope

from app import limits
from app.api import bodies
from app.errors import BadInputError, TooLargeError
from app.ingest.files import ReadOptions, Table, is_binary, read_table
from app.ingest.files.options import options_of

T = TypeVar("T")

_FILE_TYPES = re.compile(rb"\s*application/(x-|vnd\.apache\.)?(ndjson|jsonl|jsonlines|parquet)")
# How the routes' own JSON starts. A fault in that is to be reported, not read some other way.
_OWN_FORM = re.compile(
    rb'\W{0,3}\s*\{\s*"((values|times|detectors)"\s*:\s*\[|(value|time|counter)"\s*:\s*[^\s\[{])'
)


def is_file(scope: Scope, body: bytes) -> bool:
    """Whether its type or its first bytes say that it is not a route's own JSON."""
    kind = bodies.header(scope, b"content-type")
    return bodies.is_csv(scope) or _FILE_TYPES.match(kind) is not None or is_binary(body)


def read_csv(body: bytes, query: Mapping[str, str]) -> Table:
    return read_table(body, options_of(query), limits.VALUES)


def read_body(
    scope: Scope, body: bytes, query: Mapping[str, str], own: Callable[[], T]
) -> T | Table:
    """What `own` makes of the route's own JSON, or else the file.

    Other JSON is a file if the query says how to read it, or if it holds a series with times.
    """
    if is_file(scope, body):
        return read_csv(body, query)
    try:
        return own()
    except (BadInputError, TooLargeError) as fault:
        if _OWN_FORM.match(body) or not re.match(rb"\W{0,3}\s*[\[{]", body):
            raise
        options = {name: text for name, text in query.items() if name in ReadOptions.model_fields}
        try:
            table = read_csv(body, options)
        except BadInputError as error:
            raise (error if options or "over HTTP" in error.cause else fault) from None
        if options or (table.span() and table.rows > 1):
            return table
        raise
