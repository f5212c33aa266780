"""A body that is a file, read as the commands read files, with the options from the query."""

import re
from collections.abc import Callable, Mapping
from itertools import islice
from typing import TypeVar

from pydantic import TypeAdapter
from starlette.types import Scope

from app.api import bodies
from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.batch import Batch
from app.ingest.files import ReadOptions, Table, is_binary, read_table
from app.ingest.files.options import options_of
from app.ingest.json_body import Observations

T = TypeVar("T")

_FILE_TYPES = re.compile(rb"\s*application/(x-|vnd\.apache\.)?(ndjson|jsonl|jsonlines|parquet)")
_OWN_FIELD = re.compile(rb'"(?:(?:values|times|detectors)"\s*:\s*\[|value"\s*:\s*[^\s\[{])')
_TEXT = re.compile(rb'"(?:[^"\\]++|\\.)*+"')
_MOST_LOOKS = 16
_OBSERVATIONS = TypeAdapter(Observations)


def is_file(scope: Scope, body: bytes) -> bool:
    """Whether its type or its first bytes say that it is not a route's own JSON."""
    kind = bodies.header(scope, b"content-type")
    return bodies.is_csv(scope) or _FILE_TYPES.match(kind) is not None or is_binary(body)


def _is_own_form(body: bytes) -> bool:
    """Whether it has one of the routes' fields at its top, so that a slip in it is to be told."""
    if re.search(rb"\}[^\S\n]*+\n\s*+\{", body[: bodies.BIG]):  # JSON Lines
        return False
    depth, start = 0, 0
    for field in islice(_OWN_FIELD.finditer(body), _MOST_LOOKS):
        between, start = _TEXT.sub(b"", body[start : field.start()]), field.start()
        depth += sum(map(between.count, b"[{")) - sum(map(between.count, b"]}"))
        if depth == 1:
            return True
    return False


def read_own(scope: Scope, body: bytes, own: Callable[[bytes], T]) -> T | None:
    """What `own` makes of the route's own JSON. None if the body may be a file."""
    if is_file(scope, body):
        return None
    try:
        return own(body)
    except (BadInputError, TooLargeError):
        if _may_be_other_json(body):
            return None
        raise


def _may_be_other_json(body: bytes) -> bool:
    return re.match(rb"\W{0,3}\s*[\[{]", body) is not None and not _is_own_form(body)


def read_body(
    body: bytes,
    as_file: bool,
    query: Mapping[str, str],
    own: Callable[[bytes], T],
    most_values: int = limits.VALUES,
) -> T | Table:
    """What `own` makes of the route's own JSON, or else the file.

    Other JSON is a file if the query says how to read it, or if it holds a series with times.
    """
    if as_file:
        return read_table(body, options_of(query), most_values)
    try:
        return own(body)
    except (BadInputError, TooLargeError) as fault:
        if not _may_be_other_json(body):
            raise
        options = {name: text for name, text in query.items() if name in ReadOptions.model_fields}
        try:
            table = read_table(body, options_of(options), most_values)
        except BadInputError as error:
            raise (error if options or "over HTTP" in error.cause else fault) from None
        if options or (table.span() and table.rows > 1):
            return table
        raise


def parse_observations(body: bytes) -> Batch:
    return bodies.parse(body, _OBSERVATIONS).batch()


def read_observations(
    body: bytes, as_file: bool, query: Mapping[str, str], most_values: int = limits.VALUES
) -> tuple[Batch, list[str]]:
    """One stream's, with notes on how they were read."""
    read = read_body(body, as_file, query, parse_observations, most_values)
    return (read.only()[1], read.notes) if isinstance(read, Table) else (read, [])
