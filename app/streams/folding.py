"""A histogram's mean or quantile for each interval, from its running totals.

Prometheus sends the series of a classic histogram in any number of requests, so the totals of one
time wait here until all have come. It may send the same histogram as a native one too, whose rows
come whole and with other bounds. The classic parts then count only if those stop.
"""

import math
from bisect import bisect_right

import msgspec
import numpy as np

from app.ingest.batch import Batch, Parts
from app.ingest.histograms import COUNT, Row, mean_of, quantile_of
from app.ingest.times import FURTHEST, SECOND
from app.streams.intake import AHEAD
from app.streams.restarts import is_earlier, is_restart

_PATIENCE = 300 * SECOND  # after which a bucket is taken to be gone
_MOST_WAITING = 50_000  # totals


class Fold(msgspec.Struct):
    time: int = -FURTHEST
    last: Row = {}  # the totals at that time
    bounds: set[float] = set()  # those that make a row complete
    waiting: dict[int, tuple[int, Row]] = {}  # by time, each with when its first total arrived
    whole: bool = False  # whether `last` came so
    start: int = 0  # since when `last` has counted, if the sender says

    def take(self, parts: Parts, now: int) -> Batch:
        """The observations that these totals complete."""
        assert parts.times is not None
        if parts.whole:
            return self._take_whole(parts, now)
        waiting, columns = self.waiting, (parts.times, parts.bounds, parts.values)
        for time, bound, total in zip(*(column.tolist() for column in columns), strict=True):
            if time <= now + AHEAD:
                self.bounds.add(bound)  # also if late, or the first rows' gaps would be for ever
                if time > self.time:
                    waiting.setdefault(time, (now, {}))[1][bound] = total
        values, times, row = [], [], None
        for time in self._due(now):
            row = waiting.pop(time)[1]
            if COUNT in row:
                # A row that lacks buckets counts only once the next shows that they are gone.
                alike = row.keys() == self.last.keys()
                growth = _growth(self.last, row, parts.mean) if alike else None
                values.append(_figure(growth, parts.mean))
                times.append(time)
                self.time, self.last, self.whole = time, row, False
        if row is not None:
            self.bounds = set(row).union(*(later for _, later in waiting.values()))
        if len(self.bounds) > _MOST_WAITING:
            self.bounds = set(self.last)
        return Batch(np.array(values, np.float64), np.array(times, np.int64))

    def _take_whole(self, parts: Parts, now: int) -> Batch:
        assert parts.times is not None
        starts = np.zeros(len(parts), int) if parts.starts is None else parts.starts
        columns = parts.times, starts, parts.bounds, parts.values
        rows: dict[int, tuple[int, Row]] = {}
        for time, start, bound, total in zip(*(one.tolist() for one in columns), strict=True):
            if time <= now + AHEAD:
                rows.setdefault(time, (start, {}))[1][bound] = total
        values, times = [], []
        for time, (start, row) in sorted(rows.items()):
            if COUNT not in row:
                continue
            if not (self.whole or parts.mean or row.keys() == self.last.keys()):
                self.last = {}  # its buckets were the classic form's
            self.whole = True
            if time > self.time:
                values.append(_figure(self._grown_to(row, start, time, parts.mean), parts.mean))
                times.append(time)
                self.time, self.last, self.start = time, row, start or self.start
        self.waiting = {time: row for time, row in self.waiting.items() if time > self.time}
        self.bounds = set(self.last).union(*(later for _, later in self.waiting.values()))
        return Batch(np.array(values, np.float64), np.array(times, np.int64))

    def _grown_to(self, row: Row, start: int, time: int, mean: bool) -> Row | None:
        if self.last and is_restart(start, time, self.start, self.time):
            return row
        return None if is_earlier(start, self.start) else _growth(self.last, row, mean)

    def _due(self, now: int) -> list[int]:
        """The times up to the last one that is not worth waiting for."""
        times, held = sorted(self.waiting), 0
        for end in range(len(times), 0, -1):
            arrived, row = self.waiting[times[end - 1]]
            held += len(row)
            complete = len(row) == len(self.bounds) > 1 and COUNT in row and not self.whole
            if complete or now - arrived > _PATIENCE or held > _MOST_WAITING:
                return times[:end]
        return []


def _figure(growth: Row | None, mean: bool) -> float:
    return (mean_of if mean else quantile_of)(growth) if growth else math.nan


def _growth(before: Row, after: Row, mean: bool) -> Row | None:
    """What was counted between two rows. None across a restart."""
    if not before:
        return None
    if before.keys() == after.keys():
        growth = {bound: total - before[bound] for bound, total in after.items()}
    elif mean:
        return None
    else:  # sparse buckets appear, and merge into wider ones
        bounds = sorted(before)
        totals = [0.0, *(before[bound] for bound in bounds)]
        growth = {b: total - totals[bisect_right(bounds, b)] for b, total in after.items()}
    return growth if mean or min(growth.values()) >= 0 else None
