"""What a collector says, or lets one guess, about whether a series is a counter."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple


class MetricType(IntEnum):
    """The numbers are stored."""

    NONE = 0  # the format has no types
    # The values may overrule these four.
    UNTYPED = 1
    NAMED_COUNTER = 2
    FAMILY_COUNTER = 3  # OpenMetrics names the family of `x_total` `x`, which may be a gauge too
    DISPUTED = 4
    GAUGE = 5
    COUNTER = 6
    DELTA = 7  # increases, which the decoder has made a rate
    FOLDED = 8  # a histogram's mean or quantile
    STALE = 9  # of a sample that only says that its series has ended. No stream has this type

    @property
    def counter(self) -> bool:
        return self in (self.NAMED_COUNTER, self.FAMILY_COUNTER, self.COUNTER)

    @property
    def is_guess(self) -> bool:
        return self.UNTYPED <= self <= self.DISPUTED


class Family(NamedTuple):
    """An item of Prometheus' metadata."""

    name: str
    type: str  # one of FAMILY_TYPES


class FamilyUnit(NamedTuple):
    """An item of the same, that few families have."""

    name: str
    unit: str


# By their numbers in both versions of remote write.
FAMILY_TYPES = (
    *("unknown", "counter", "gauge", "histogram"),
    *("gaugehistogram", "summary", "info", "stateset"),
)
_COUNTER_SUFFIXES = ("_total", "_count", "_sum", "_bucket")


def family_type(number: int) -> str:
    return FAMILY_TYPES[number if 0 <= number < len(FAMILY_TYPES) else 0]


def guess(name: str) -> MetricType:
    return MetricType.NAMED_COUNTER if name.endswith(_COUNTER_SUFFIXES) else MetricType.UNTYPED


def of_series(name: str, family: str) -> MetricType:
    """The type of a series that came with its family's type."""
    if family == "unknown":
        return guess(name)
    counts = family == "counter" or (family in ("histogram", "summary") and guess(name).counter)
    return MetricType.COUNTER if counts else MetricType.GAUGE


def by_name(families: Iterable[Family]) -> dict[str, MetricType]:
    """The type of each metric that belongs to one of these families."""
    types: dict[str, MetricType] = {}
    for family in families:
        for name, kind in _members(family):
            types[name] = kind if types.get(name, kind) is kind else MetricType.DISPUTED
    return types


def units_by_name(given: Iterable[FamilyUnit]) -> dict[str, str]:
    """The unit of each family, unless senders disagree."""
    units: dict[str, str] = {}
    for name, unit in given:
        units[name] = unit if units.get(name, unit) == unit else ""
    return units


def _members(family: Family) -> Iterator[tuple[str, MetricType]]:
    name, kind = family
    if kind == "counter" and name.endswith(_COUNTER_SUFFIXES):
        yield name, MetricType.COUNTER
    elif kind == "counter":
        yield from ((name, MetricType.FAMILY_COUNTER), (f"{name}_total", MetricType.COUNTER))
    elif kind == "gaugehistogram":
        yield from ((name + end, MetricType.GAUGE) for end in ("_bucket", "_gcount", "_gsum"))
    elif kind in ("histogram", "summary"):
        yield from ((name + end, MetricType.COUNTER) for end in ("_count", "_sum"))
        yield (
            (name, MetricType.GAUGE)
            if kind == "summary"
            else (f"{name}_bucket", MetricType.COUNTER)
        )
    elif kind != "unknown":
        yield name, MetricType.GAUGE
