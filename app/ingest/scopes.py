"""OTLP's instrumentation scopes, which are part of a series' identity.

Most metrics come from one scope, and their ids do not name it. So the first scope to send a series
owns the plain id, and any other gets a stream with its name as a label.
"""

from collections.abc import Container

from app.ingest.naming import Parsed, stream_id, stream_labels

LABEL = "otel_scope_name"
Scoped = tuple[str, str]  # a plain id and a scope


def scoped_series(parsed: Parsed) -> list[Scoped]:
    """In the order of the request, and with those that only end last."""
    found = [*((one.stream, one.scope) for one in parsed.series), *parsed.stale]
    return [(stream, scope) for stream, scope in dict.fromkeys(found) if scope is not None]


def labelled_id(parsed: Parsed, stream: str, scope: str) -> str:
    name, labels = parsed.names[stream]
    return stream_id(name, labels | {LABEL: scope})


def add_labels(parsed: Parsed, chosen: Container[Scoped]) -> None:
    """Move these series to the streams that name their scopes."""
    for one in parsed.series:
        if one.scope is not None and (one.stream, one.scope) in chosen:
            one.labels = stream_labels(parsed.names[one.stream][1] | {LABEL: one.scope})
            one.stream = labelled_id(parsed, one.stream, one.scope)
    for stream, scope in list(parsed.stale):
        if scope is not None and (stream, scope) in chosen:
            time = parsed.stale.pop((stream, scope))
            parsed.stale[labelled_id(parsed, stream, scope), scope] = time
