"""A histogram as the three streams that a person would watch: rate, mean and 95th percentile."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from app.ingest.metric_types import MetricType
from app.ingest.naming import Identity, stream_id, stream_labels

QUANTILE = 0.95
# A row holds, under each upper bound, how many events were at or below it. A row for the mean
# holds the count in the same place, and the sum.
Row = dict[float, float]
COUNT, SUM = math.inf, 0.0
MOST_BUCKETS = 8_192
ENDINGS = ("_count", ":mean", ":p95")  # of its streams' names


class Streams(NamedTuple):
    rate: str
    mean: str
    quantile: str
    labels: dict[str, str]
    unit: str  # of the events

    def folded(self, mean: bool) -> Identity:
        stream = self.mean if mean else self.quantile
        return Identity(stream, self.labels, MetricType.FOLDED, self.unit)


class Part(NamedTuple):
    """Where the samples of one series of a classic histogram go."""

    identity: Identity
    mean: bool
    bound: float
    creates: bool = True


def streams_of(name: str, labels: dict[str, str], unit: str = "") -> Streams:
    rate, mean, high = (stream_id(name + end, labels) for end in ENDINGS)
    return Streams(rate, mean, high, stream_labels(labels), unit)


def mean_of(row: Mapping[float, float]) -> float:
    return row.get(SUM, math.nan) / row[COUNT] if row[COUNT] > 0 else math.nan


def quantile_of(row: Mapping[float, float]) -> float:
    """As Prometheus estimates it: events lie evenly in a bucket, and none past the last bound."""
    rank, lower, below = QUANTILE * row[COUNT], math.nan, 0.0
    if not rank > 0:
        return math.nan
    for bound, count in sorted(row.items()):
        if count >= rank:
            if bound == COUNT:
                return lower
            lower = min(bound, 0.0) if math.isnan(lower) else lower
            return lower + (bound - lower) * (rank - below) / (count - below)
        lower, below = bound, count
    return math.nan


def row_of(buckets: Iterable[tuple[float, float]], count: float) -> Row:
    """From each bucket's upper bound and own count, in order."""
    row, total = {}, 0.0
    for bound, events in buckets:
        row[bound] = total = total + events
    if any(map(math.isnan, row)):
        raise ValueError("has a bucket whose bound is not a number")
    return row | {COUNT: max(count, total)}


def exponential_row(
    scale: int,
    negative: Iterable[tuple[int, float]],
    zero: tuple[float, float],
    positive: Iterable[tuple[int, float]],
    count: float,
) -> Row:
    """Bucket `i` ends at 2 ** (i / 2 ** scale). `zero` is the middle one's bound and count."""
    if not -16 <= scale <= 24:
        raise ValueError(f"has buckets of the unknown scale {scale}")

    def edge(index: int) -> float:
        return math.exp2(min(math.ldexp(index, -scale), 1023))

    events = {zero[0]: zero[1]} if zero[1] else {}
    for sign, side in ((-1, negative), (1, positive)):
        for index, own in side:
            if own:
                lower, upper = sorted((sign * edge(index - 1), sign * edge(index)))
                events.setdefault(lower, 0.0)
                events[upper] = events.get(upper, 0.0) + own
    return row_of(sorted(events.items()), count)
