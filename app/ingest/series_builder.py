"""Makes one series for each stream from what a request holds for it in many places."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.common import limits
from app.ingest.batch import Batch, Parts, Series, Tally
from app.ingest.histograms import COUNT, SUM, Part, Row, Streams, mean_of, quantile_of
from app.ingest.metric_types import MetricType
from app.ingest.naming import Identity, Parsed, too_many


class _Form(NamedTuple):
    """As in `Parts`."""

    mean: bool
    whole: bool


@dataclass(slots=True)
class _Columns:
    identity: Identity
    creates: bool = False
    values: list[float] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)

    def batch(self, form: _Form | None) -> Batch:
        times = np.array(self.times, np.int64)
        order = np.argsort(times, kind="stable")
        values = np.array(self.values, np.float64)[order]
        starts = np.array(self.starts, np.int64)[order] if any(self.starts) else None
        if form is None:
            return Batch(values, times[order], starts=starts)
        return Parts(
            values,
            times[order],
            starts=starts,
            bounds=np.array(self.bounds, np.float64)[order],
            mean=form.mean,
            whole=form.whole,
            creates=self.creates,
        )


class SeriesBuilder:
    def __init__(self, parsed: Parsed) -> None:
        self._parsed, self._values, self._buckets = parsed, 0, 0
        self._found: dict[tuple[str, str | None, _Form | None], _Columns] = {}
        self._tallies: dict[tuple[str, str | None], Tally] = {}
        self.scope: str | None = None  # of what is added from now on

    def add(self, identity: Identity, time: int, value: float, start: int = 0) -> None:
        found = self._room_for(identity, None, 1)
        found.values.append(value)
        found.times.append(time)
        found.starts.append(start)

    def add_totals(
        self, streams: Streams, time: int, count: float, total: float, row: Row, start: int = 0
    ) -> None:
        """A histogram that has counted since `start`. `row` may lack buckets."""
        self.add(Identity(streams.rate, streams.labels, MetricType.COUNTER), time, count, start)
        for mean, cells in ((True, {COUNT: count, SUM: total}), (False, row)):
            if not mean and len(row) < 2 and count:
                continue
            found = self._room_for(streams.folded(mean), _Form(mean, True), len(cells))
            found.creates |= len(cells) > 1
            found.values += cells.values()
            found.bounds += cells
            found.times += [time] * len(cells)
            found.starts += [start] * len(cells)

    def add_interval(self, streams: Streams, time: int, total: float, row: Row) -> None:
        """The mean and the quantile of a histogram of its own interval."""
        self.add(streams.folded(mean=True), time, mean_of({COUNT: row[COUNT], SUM: total}))
        if len(row) > 1:
            self.add(streams.folded(mean=False), time, quantile_of(row))

    def add_part(self, part: Part, batch: Batch, whole: bool) -> None:
        """The samples of one series of a classic histogram."""
        assert batch.times is not None
        found = self._room_for(part.identity, _Form(part.mean, whole), len(batch))
        found.creates |= part.creates
        found.values += batch.values.tolist()
        found.times += batch.times.tolist()
        found.starts += [0] * len(batch)
        found.bounds += [part.bound] * len(batch)

    def end(self, streams: Iterable[str], time: int) -> None:
        """Their series was marked stale."""
        stale = self._parsed.stale
        for stream in streams:
            stale[stream, self.scope] = max(stale.get((stream, self.scope), time), time)
        if len(stale) > 3 * limits.STREAMS_PER_REQUEST:  # a histogram has three
            raise too_many()

    def tally(self, first: str, *others: str, samples: int = 0, histograms: int = 0) -> None:
        """Note what the sender has lost if one of these streams fails."""
        tally = self._tallies.setdefault((first, self.scope), Tally())
        tally.samples += samples
        tally.histograms += histograms
        for stream in others:
            self._tallies.setdefault((stream, self.scope), tally)

    def spend(self, buckets: int) -> None:
        """Count buckets before they are read, since empty ones cost work and yield no value."""
        self._buckets += buckets
        if self._buckets > 2 * limits.VALUES:
            raise too_many()

    def finish(self) -> None:
        for (stream, scope, form), one in self._found.items():
            _, labels, kind, unit = one.identity
            tally = self._tallies.get((stream, scope))
            series = Series(stream, one.batch(form), labels, kind, unit, scope, tally)
            self._parsed.series.append(series)

    def _room_for(self, identity: Identity, form: _Form | None, size: int) -> _Columns:
        key = identity.stream, self.scope, form
        found = self._found.get(key)
        if found is None:
            found = self._found[key] = _Columns(identity)
        self._values += size
        # A classic histogram's last bucket goes to two streams.
        most = limits.VALUES * (2 if form else 1)
        if self._values > most or len(self._found) > limits.STREAMS_PER_REQUEST:
            raise too_many()
        return found
