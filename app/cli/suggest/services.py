"""Queries for services: latency, errors and traffic, found by how their metrics are named."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from app.cli.suggest.catalog import Catalog, Layout, Suggestion

_SECONDS = {
    "seconds": 1,
    "milliseconds": 1_000,
    "ms": 1_000,
    "millis": 1_000,
    "microseconds": 10**6,
}
_TIMES = {"duration", "latency", "latencies", "time", "seconds"}
_REQUESTS = {"request", "requests", "req", "reqs", "response", "responses", "calls", "handled"}
_PROTOCOLS = {"http", "https", "grpc", "rpc", "api", "web", "server", "handler"}
_FAILURES = {"error", "errors", "err", "failure", "failures", "failed", "exceptions", "faults"}
# What a runtime, an exporter or a service's own client measures is not what its users feel.
_INTERNAL = re.compile(
    r"(go|process|jvm|python|nodejs|dotnet|promhttp|scrape|net_conntrack|node|container|kube\w*"
    r"|prometheus(?!_http)|workqueue)_.*|.*(^|_)(client|outbound|outgoing|upstream|gc)_.*"
)
_FELT = {"importance": "high"}  # by users, so it pages however many streams its service has
_NOT_A_COUNT = {"bytes", "seconds", "size", "sum"}
_STATUS_LABEL = re.compile(r".*(code|status|outcome|result|class)")
_HTTP_STATUS = re.compile(r"[1-5](\d\d|xx)", re.IGNORECASE)
_GRPC_FAULTS = "Unknown|DeadlineExceeded|Unimplemented|Internal|Unavailable|DataLoss"
_FAULT_WORDS = "(?i).*(err|fail|timeout).*"
_OUTCOMES = re.compile(f"(?i)ok|success(ful)?|{_FAULT_WORDS[4:]}")


@dataclass(frozen=True, slots=True, eq=False)
class _Metric:
    """A counter, with what is needed to sum it by service."""

    name: str
    layout: Layout
    window: str
    services: frozenset[str]

    def rate(self, name: str = "", matcher: str = "", *more: str) -> str:
        selector = (name or self.name) + (f"{{{matcher}}}" if matcher else "")
        by = ", ".join([*self.layout.by, *more])
        return f"sum by ({by}) (rate({selector}[{self.window}]))"

    def suggest(
        self, what: str, comment: str, query: str, metrics: list[str], **options: object
    ) -> Suggestion:
        layout = self.layout
        whose = f"{{{layout.service}}}" if layout.service else self.name.partition("_")[0]
        own = {"group_by": layout.group, "description": f"{whose} {what.replace('_', ' ')}"}
        return Suggestion(what, comment, query, own | options, metrics)


def suggestions(catalog: Catalog) -> Iterator[Suggestion]:
    def metric(name: str) -> _Metric:
        layout = catalog.layout(name)
        services = frozenset(catalog.values(name, layout.service))
        return _Metric(name, layout, catalog.window(name), services)

    names = sorted(name for name in catalog.names if not _INTERNAL.fullmatch(name))
    timers = _one_each([metric(name) for name in names if _is_timer(catalog, name)])
    counters = [name for name in names if _is_counter(catalog, name)]
    twins = [name for name in counters if _fails(name)]
    stems = [_words(twin) - _FAILURES for twin in twins]
    counters = [name for name in counters if name not in twins]
    totals = [metric(n) for n in counters if _words(n) & _REQUESTS or _words(n) in stems]
    # The count of a request histogram is as good as a counter of requests.
    totals = sorted(totals + timers, key=_likeness, reverse=True)
    for timer in timers:
        yield from _latency(catalog, timer)
    errors = {total: found for total in totals if (found := _errors(catalog, total, totals, twins))}
    yield from (errors[total] for total in _one_each(list(errors)))
    yield from map(_traffic, _one_each(totals))


def _words(name: str) -> set[str]:
    return set(re.split("[_:]", name.lower()))


def _fails(name: str) -> bool:
    return bool(_words(name) & _FAILURES)


def _is_timer(catalog: Catalog, name: str) -> bool:
    """The count of a histogram or a summary of durations."""
    family = name.removesuffix("_count")
    if family == name or f"{family}_sum" not in catalog.names:
        return False
    return bool(_words(family) & _TIMES or _per_second(catalog, family))


def _is_counter(catalog: Catalog, name: str) -> bool:
    counts = name.endswith("_total") or catalog.about(name, "type") == "counter"
    return counts and not _words(name) & _NOT_A_COUNT


def _per_second(catalog: Catalog, family: str) -> int | None:
    """How many of its unit make a second."""
    return _SECONDS.get(catalog.about(family, "unit") or family.rpartition("_")[2])


def _likeness(metric: _Metric) -> int:
    """How plainly its name says that it is of requests."""
    words = _words(metric.name)
    return bool(words & _REQUESTS) + bool(words & _PROTOCOLS)


def _one_each(metrics: list[_Metric]) -> list[_Metric]:
    """The likeliest first, and then those that speak of a service which no earlier one does."""
    chosen, covered = [], set[str]()
    for metric in sorted(metrics, key=_likeness, reverse=True):
        if not metric.services <= covered:
            chosen.append(metric)
            covered |= metric.services
    return chosen


def _latency(catalog: Catalog, timer: _Metric) -> Iterator[Suggestion]:
    family, member = timer.name.removesuffix("_count"), timer.layout.member
    scale = _per_second(catalog, family)
    options = _FELT | ({"unit": "seconds"} if scale else {})
    read = [f"{family}_sum", timer.name, f"{family}_bucket", family]

    def mean(*more: str) -> str:
        ratio = f"{timer.rate(read[0], '', *more)} / {timer.rate('', '', *more)}"
        return f"{ratio} / {scale}" if scale and scale > 1 else ratio

    comment = "Each service's mean latency. Only a rise matters."
    yield timer.suggest("latency", comment, mean(), read, **options, **_auto("up", 10))
    if member and len(catalog.values(timer.name, member)) > 2:
        comment = "One replica that is much slower, or faster, than the others of its service."
        what = "pod_latency" if timer.layout.has_pods else "instance_latency"
        yield timer.suggest(what, comment, mean(member), read, **options, peers=timer.layout.by)


def _errors(
    catalog: Catalog, total: _Metric, totals: list[_Metric], twins: list[str]
) -> Suggestion | None:
    def kinship(twin: str, other: _Metric) -> tuple[int, int]:
        shares = catalog.values(twin, other.layout.service) <= other.services
        own = _words(twin) - _FAILURES - {"total"}
        is_general = len(own) <= 1  # as app_errors_total is
        return shares * (len(own & _words(other.name)) + is_general), _likeness(other)

    twins = [t for t in twins if max(totals, key=lambda other: kinship(t, other)) is total]
    if matcher := _failed_status(catalog, total.name):
        failed, read = total.rate("", matcher), [total.name]
    elif twins and kinship(twin := max(twins, key=lambda t: kinship(t, total)), total)[0]:
        failed, read = total.rate(twin), [total.name, twin]
    else:
        return None
    # A service that has never failed has no series of failures.
    query = f"({failed} or 0 * {total.rate()}) / {total.rate()}"
    comment = "The share of requests that fail, which does not move with the traffic."
    options = _auto("up", 50, min_change=0.005) | _FELT
    return total.suggest("error_ratio", comment, query, read, unit="ratio", **options)


def _failed_status(catalog: Catalog, name: str) -> str | None:
    """A matcher for the requests that were the server's fault."""
    for label in filter(_STATUS_LABEL.fullmatch, catalog.labels(name)):
        values = catalog.values(name, label)
        if any(map(_HTTP_STATUS.fullmatch, values)):
            return f'{label}=~"5.."'
        if "grpc" in label and "OK" in values:
            return f'{label}=~"{_GRPC_FAULTS}"'
        if any(map(_OUTCOMES.fullmatch, values)):
            return f'{label}=~"{_FAULT_WORDS}"'
    return None


def _traffic(total: _Metric) -> Suggestion:
    comment = "Requests a second. More is no fault, but a fall may mean that users cannot get in."
    return total.suggest(
        "traffic", comment, total.rate(), [total.name], unit="requests/s", **_auto("down", 30)
    )


def _auto(direction: str, percent: int, **more: float) -> dict[str, object]:
    spec = {"kind": "auto", "direction": direction, "min_change_percent": percent, **more}
    return {"detectors": [spec]}
