"""From the labels of a Prometheus series to its stream, or to the streams it is folded into."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import NamedTuple

from app.common import limits
from app.ingest import metric_types
from app.ingest.batch import Batch, Series
from app.ingest.histograms import COUNT, SUM, Part, streams_of
from app.ingest.metric_types import Family, FamilyUnit, MetricType
from app.ingest.naming import Identities, Identity, Parsed, stream_id, stream_labels
from app.ingest.series_builder import SeriesBuilder

MOST_LABEL_BYTES = 2**18
_SPREADS = ("histogram", "gaugehistogram", "summary")

Folds = Callable[[str, Mapping[str, str]], bool]


class Folded(NamedTuple):
    stream: str  # the series' own id
    labels: dict[str, str]
    parts: tuple[Part, ...]
    own: MetricType | None = None  # if it is a stream too

    @property
    def streams_ending_with_it(self) -> list[str]:
        """A single bucket may go while its histogram stays."""
        folded = [part.identity.stream for part in self.parts if part.bound == COUNT]
        return folded if self.own is None else [self.stream, *folded]


class SeriesNames:
    """Holds for one state of the metadata and the rules, so that it can remember its answers."""

    def __init__(
        self,
        families: frozenset[Family] = frozenset(),
        folds: Folds | None = None,
        units: frozenset[FamilyUnit] = frozenset(),
    ) -> None:
        self.families, self._folds, self.units = families, folds, units
        self._types = metric_types.by_name(families)
        self._units = metric_types.units_by_name(units)
        self.plain: Identities[Hashable, Identity] = Identities()
        self.folded: Identities[Hashable, Folded] = Identities()

    def knowing(self, families: Iterable[Family]) -> "SeriesNames":
        known = self.families.union(families)
        is_same = len(known) == len(self.families)
        return self if is_same else SeriesNames(known, self._folds, self.units)

    def unit_of(self, name: str) -> str:
        """OpenMetrics names the family of `x_total` `x`."""
        return self._units.get(name) or self._units.get(name.removesuffix("_total"), "")

    def learn(
        self,
        key: Hashable,
        size: int,
        pairs: list[tuple[str, str]],
        family: str = "unknown",
        unit: str = "",
    ) -> Identity | Folded:
        found = self.identify(pairs, family, unit)
        if isinstance(found, Folded):
            return self.folded.remember(key, 3 * size, found)
        return self.plain.remember(key, size, found)

    def identify(
        self, pairs: list[tuple[str, str]], family: str = "unknown", unit: str = ""
    ) -> Identity | Folded:
        """`family` and `unit` are what came with the series. Raises ValueError."""
        name, labels = name_and_labels(pairs)
        kind = self._types.get(name) if family == "unknown" else None
        kind = kind or metric_types.of_series(name, family)
        counts_events = family in _SPREADS and name.endswith(("_count", "_gcount", "_bucket"))
        own_unit = "" if counts_events else unit or self.unit_of(name)
        identity = Identity(stream_id(name, labels), stream_labels(labels), kind, own_unit)
        if self._folds is None or not kind.counter:
            return identity
        histogram, _, end = name.rpartition("_")
        bound = _bound(labels.pop("le", "")) if end == "bucket" else COUNT
        if end not in ("bucket", "sum", "count") or math.isnan(bound):
            return identity
        if not self._folds(stream_id(f"{histogram}_bucket", labels), labels):
            return identity
        streams = streams_of(histogram, labels, unit or self.unit_of(histogram))
        mean = streams.folded(mean=True)
        if end == "count":  # which may belong to no histogram
            return Folded(*identity[:2], (Part(mean, True, COUNT, creates=False),), kind)
        if end == "sum":
            return Folded(*identity[:2], (Part(mean, True, SUM),))
        bucket = Part(streams.folded(mean=False), False, bound)
        parts = (bucket, Part(mean, True, COUNT)) if bound == COUNT else (bucket,)
        return Folded(*identity[:2], parts)


def name_and_labels(pairs: list[tuple[str, str]]) -> tuple[str, dict[str, str]]:
    labels = dict(pairs)
    if len(labels) < len(pairs) or "" in labels:
        raise ValueError("has a label name that is empty or repeated")
    name = labels.pop("__name__", "")
    if not name:
        raise ValueError("has no __name__")
    return name, {label: value for label, value in labels.items() if value}  # empty means absent


def check_size(size: int) -> int:
    if size > MOST_LABEL_BYTES:
        raise ValueError(f"has over {MOST_LABEL_BYTES // 1024} KiB of labels")
    return size


def worth_keeping(families: Iterable[Family]) -> set[Family]:
    """Those that say something of a metric whose name an id can hold."""
    return {f for f in families if f.type != "unknown" and len(f.name) <= limits.STREAM_ID_CHARS}


def place(
    found: Identity | Folded,
    batch: Batch,
    parsed: Parsed,
    builder: SeriesBuilder,
    whole: bool = False,
) -> None:
    """Give a series' samples to its streams. `whole` says that its siblings come with it."""
    if isinstance(found, Identity):
        parsed.series.append(Series(found.stream, batch, found.labels, found.type, found.unit))
        return
    if found.own is not None:
        parsed.series.append(Series(found.stream, batch, found.labels, found.own))
    for part in found.parts:
        builder.add_part(part, batch, whole)
    builder.tally(found.parts[0].identity.stream, samples=len(batch) if found.own is None else 0)


def mark_stale(found: Identity | Folded, time: int, builder: SeriesBuilder) -> None:
    streams = [found.stream] if isinstance(found, Identity) else found.streams_ending_with_it
    builder.end(streams, time)


def _bound(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
