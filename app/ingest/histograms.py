"""A histogram as the three streams that a person would watch: rate, mean and 95th percentile."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app import limits
from app.ingest.batch import Batch, Parts, Series
from app.ingest.metric_types import MetricType
from app.ingest.naming import Identity, Parsed, Tally, stream_id, stream_labels, too_many

QUANTILE = 0.95
# A row holds, under each upper bound, how many events were at or below it. A row for the mean
# holds the count in the same place, and the sum.
Row = dict[float, float]
COUNT, SUM = math.inf, 0.0
MOST_BUCKETS = 8_192


class Streams(NamedTuple):
    rate: str
    mean: str
    quantile: str
    labels: dict[str, str]


def streams_of(name: str, labels: dict[str, str]) -> Streams:
    rate, mean, high = (stream_id(name + end, labels) for end in ("_count", ":mean", ":p95"))
    return Streams(rate, mean, high, stream_labels(labels))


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


@dataclass(slots=True)
class _Gathered:
    identity: Identity
    form: tuple[bool, bool] | None  # of Parts: `mean` and `whole`
    creates: bool = False
    values: list[float] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)


class Gatherer:
    """Makes one series for each stream from what a request holds for it in many places."""

    def __init__(self, parsed: Parsed) -> None:
        self._parsed, self._values, self._buckets = parsed, 0, 0
        self._found: dict[tuple[str, tuple[bool, bool] | None], _Gathered] = {}

    def add(self, identity: Identity, time: int, value: float) -> None:
        gathered = self._room_for(identity, None, 1)
        gathered.values.append(value)
        gathered.times.append(time)

    def add_totals(self, streams: Streams, time: int, count: float, total: float, row: Row) -> None:
        """A histogram that has counted since its process began. `row` may lack buckets."""
        self.add(Identity(streams.rate, streams.labels, MetricType.COUNTER), time, count)
        for mean, cells in ((True, {COUNT: count, SUM: total}), (False, row)):
            if not mean and len(row) < 2 and count:
                continue
            name = streams.mean if mean else streams.quantile
            identity = Identity(name, streams.labels, MetricType.FOLDED)
            gathered = self._room_for(identity, (mean, True), len(cells))
            gathered.creates |= len(cells) > 1
            gathered.values += cells.values()
            gathered.bounds += cells
            gathered.times += [time] * len(cells)

    def add_interval(
        self, streams: Streams, time: int, rate: Identity, per: float, total: float, row: Row
    ) -> None:
        """A histogram of its own interval, which is `per` seconds long."""
        self.add(rate, time, row[COUNT] / per)
        mean = mean_of({COUNT: row[COUNT], SUM: total})
        self.add(Identity(streams.mean, streams.labels, MetricType.FOLDED), time, mean)
        if len(row) > 1:
            identity = Identity(streams.quantile, streams.labels, MetricType.FOLDED)
            self.add(identity, time, quantile_of(row))

    def add_part(self, part: "Part", batch: Batch, whole: bool) -> None:
        """The samples of one series of a classic histogram."""
        assert batch.times is not None
        gathered = self._room_for(part.identity, (part.mean, whole), len(batch))
        gathered.creates |= part.creates
        gathered.values += batch.values.tolist()
        gathered.times += batch.times.tolist()
        gathered.bounds += [part.bound] * len(batch)

    def tally(self, streams: Sequence[str], samples: int = 0, histograms: int = 0) -> None:
        """Note what the sender has lost if one of these streams fails."""
        tally = self._parsed.tallies.setdefault(streams[0], Tally())
        tally.samples += samples
        tally.histograms += histograms
        for stream in streams[1:]:
            self._parsed.tallies.setdefault(stream, tally)

    def spend(self, buckets: int) -> None:
        """Count buckets before they are read, since empty ones cost work and yield no value."""
        self._buckets += buckets
        if self._buckets > 2 * limits.VALUES:
            raise too_many()

    def finish(self) -> None:
        for one in self._found.values():
            stream, labels, kind = one.identity
            times = np.array(one.times, np.int64)
            order = np.argsort(times, kind="stable")
            batch = Batch(np.array(one.values, np.float64)[order], times[order])
            if one.form is not None:
                bounds = np.array(one.bounds, np.float64)[order]
                mean, whole = one.form
                batch = Parts(
                    batch.values,
                    batch.times,
                    bounds=bounds,
                    mean=mean,
                    whole=whole,
                    creates=one.creates,
                )
            self._parsed.series.append(Series(stream, batch, labels, kind))

    def _room_for(self, identity: Identity, form: tuple[bool, bool] | None, size: int) -> _Gathered:
        gathered = self._found.get((identity.stream, form))
        if gathered is None:
            gathered = self._found[identity.stream, form] = _Gathered(identity, form)
        self._values += size
        # A classic histogram's last bucket goes to two streams.
        most = limits.VALUES * (2 if form else 1)
        if self._values > most or len(self._found) > limits.STREAMS_PER_REQUEST:
            raise too_many()
        return gathered


class Part(NamedTuple):
    """Where the samples of one series of a classic histogram go."""

    identity: Identity
    mean: bool
    bound: float
    creates: bool = True
