"""Sources as the API and `/metrics` show them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from prometheus_client.core import GaugeMetricFamily
from typing_extensions import TypedDict

from app.delivery.spec import masked
from app.ingest.times import SECOND, format_time, parse_time
from app.sources.spec import SourceSpec
from app.store.repositories.sources import Progress


class QueryView(TypedDict):
    name: str
    series: int  # that it gave at `until`
    until: str | None  # the time of the last step done
    learning: bool  # whether some of its history is still to come
    error: str | None


class SourceView(TypedDict):
    url: str
    queries: list[QueryView]


def source_views(
    stored: Sequence[object] | None, progress: Mapping[str, Progress]
) -> list[SourceView]:
    views = []
    for source in map(SourceSpec.model_validate, stored or ()):
        queries = [
            _query_view(query.name, progress.get(source.key_of(query)) or Progress())
            for query in source.queries
        ]
        views.append(SourceView(url=masked(source.url).rstrip("/"), queries=queries))
    return views


def _query_view(name: str, progress: Progress) -> QueryView:
    until = progress.until
    return QueryView(
        name=name,
        series=progress.series,
        until=None if until is None else format_time(until * 10**6),
        learning=until is None or until < (progress.history_end or 0),
        error=progress.error,
    )


def gauges(sources: list[SourceView]) -> Iterator[GaugeMetricFamily]:
    up, series, until = (
        GaugeMetricFamily(f"knickpoint_source_query_{name}", text, labels=["source", "query"])
        for name, text in (
            ("up", "Whether the query's last try gave series."),
            ("series", "Series that the query gave at its last step."),
            ("until_timestamp_seconds", "The time of the query's last step."),
        )
    )
    seen = Counter[tuple[str, str]]()
    for source in sources:
        for query in source["queries"]:
            seen[pair := (source["url"], query["name"])] += 1
            # Tenants behind one address may have queries of one name.
            labels = [pair[0], pair[1] if seen[pair] == 1 else f"{pair[1]} ({seen[pair]})"]
            up.add_metric(labels, query["error"] is None)
            series.add_metric(labels, query["series"])
            if query["until"]:
                until.add_metric(labels, parse_time(query["until"]) / SECOND)
    yield from (up, series, until)
