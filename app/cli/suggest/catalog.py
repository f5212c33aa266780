"""What a Prometheus holds: its metrics, their labels, and whose they are."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

from app.cli.prometheus_source import PLAIN_NAME, Source
from app.common.errors import BadInputError
from app.sources.peers import MEMBER_LABELS
from app.sources.prometheus import Labels

_MINUTE = 60_000
_LATELY, _LOOKS = 60 * _MINUTE, 12  # the time that is looked at, and at how many moments
_METRIC = re.compile(r"[a-zA-Z_:][a-zA-Z0-9_:]*")
_SERVICE_LABELS = (
    *("service", "service_name", "app", "application", "app_kubernetes_io_name", "k8s_app"),
    *("deployment", "workload", "component", "job"),
)
_SCOPE = re.compile(r"(k8s_|kubernetes_)?(cluster|namespace|env|environment)(_name)?")
_OWNERS = ("team", "squad", "owner")
_POD = re.compile(r"(k8s_|kubernetes_)?pod(_name)?")


@dataclass(slots=True)
class Suggestion:
    """A query, and the comment that goes above it."""

    name: str
    comment: str
    query: str
    options: dict[str, object]
    metrics: Sequence[str]  # that it reads


@dataclass(frozen=True, slots=True)
class Layout:
    """The labels that say whose a metric's series are."""

    service: str | None
    member: str | None  # that tells a service's replicas apart
    scope: list[str] = field(default_factory=list)  # such as its cluster and namespace
    owners: list[str] = field(default_factory=list)  # kept, so that webhooks can route by them

    @property
    def group(self) -> list[str]:
        return [*self.scope, *filter(None, [self.service])]

    @property
    def by(self) -> list[str]:
        return [*self.group, *self.owners]

    @property
    def has_pods(self) -> bool:
        return bool(_POD.fullmatch(self.member or ""))


class Catalog:
    def __init__(self, source: Source, history: int) -> None:
        self.source, self._end = source, time.time_ns() // 10**6
        self._start = self._end - _LATELY
        found = source.names(self._start, self._end)
        self.names = {name for name in found if _METRIC.fullmatch(name)}
        if not self.names:
            stopped = ", though it has older ones" * bool(
                source.names(self._end - history, self._end)
            )
            raise BadInputError(f"has no samples from the last hour{stopped}", source.url)
        self._metadata = source.metadata()
        self._series: dict[str, list[Labels]] = {}

    def about(self, name: str, fact: str) -> str:
        """A metric's `type`, `unit` or `help`, if the server has its metadata."""
        return next((entry.get(fact, "") for entry in self._metadata.get(name, ())), "")

    def series(self, name: str) -> list[Labels]:
        if name not in self._series:
            self._series[name] = self.source.series(name, self._start, self._end)
        return self._series[name]

    def values(self, name: str, label: str | None) -> set[str]:
        return {labels.get(label or "", "") for labels in self.series(name)}

    def labels(self, name: str) -> list[str]:
        """Those that at least half its series have."""
        series = self.series(name)
        names = sorted({label for one in series for label in one if PLAIN_NAME.fullmatch(label)})
        return [
            n for n in names if n[:2] != "__" and 2 * sum(n in s for s in series) >= len(series)
        ]

    def pod_label(self, name: str) -> str | None:
        """If any of its series has one."""
        return min(filter(_POD.fullmatch, set().union(*self.series(name))), default=None)

    def layout(self, name: str) -> Layout:
        labels, series = self.labels(name), self.series(name)
        usual = (*filter(_POD.fullmatch, labels), *MEMBER_LABELS)
        member = next((label for label in usual if label in labels), None)
        # A label of the target has one value for each replica; one of the request has many.
        replicas = len(self.values(name, member))
        of_target = [
            label
            for label in labels
            if label not in (member, *MEMBER_LABELS)
            and len({(one.get(member or ""), one.get(label)) for one in series}) <= replicas
        ]
        scope = [label for label in labels if _SCOPE.fullmatch(label)]
        owners = [label for label in of_target if label in _OWNERS]

        def score(label: str) -> float:
            """Kubernetes names a pod after its service, whatever the label is called."""
            names_pods = sum(s.get(member or "", "").startswith(s.get(label, "\0")) for s in series)
            values, is_usual = len(self.values(name, label)), label in _SERVICE_LABELS
            is_prefix = 2 * names_pods > len(series) and (values < replicas or is_usual)
            rank = 1 - _SERVICE_LABELS.index(label) / len(_SERVICE_LABELS) if is_usual else 0
            return (is_prefix or is_usual) * (2 * is_prefix + 2 * (values > 1) + rank)

        candidates = [label for label in labels if label in of_target or label in _SERVICE_LABELS]
        scores = {label: score(label) for label in candidates if label not in (*scope, *owners)}
        service = max(scores, key=scores.__getitem__) if any(scores.values()) else None
        return Layout(service, member, scope, owners)

    def window(self, name: str) -> str:
        """For `rate`: three of the metric's samples. More would smear a step into a ramp."""
        found = self._evaluate(f"max(count_over_time({name}[30m]))")
        interval = 30 / max((value for _, value in found[0]) if found else [30])
        return f"{max(2, round(3 * interval))}m"

    def count(self, query: str) -> int:
        """How many series it usually gives."""
        found = self._evaluate(f"count({query})")
        return round(median(value for _, value in found[0])) if found else 0

    def _evaluate(self, query: str) -> list[list[tuple[float, float]]]:
        matrix = self.source.evaluate(query, self._start, self._end, _LATELY // _LOOKS)
        return [one.values for one in matrix.result if one.values]
