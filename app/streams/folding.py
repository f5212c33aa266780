"""A histogram's mean or quantile for each interval, from its running totals.

Prometheus sends the series of a classic histogram in any number of requests, so the totals of one
time wait here until all have come.
"""

import math
from bisect import bisect_right

import msgspec
import numpy as np

from app.ingest.batch import Batch, Parts
from app.ingest.histograms import COUNT, Row, mean_of, quantile_of
from app.ingest.times import FURTHEST, SECOND
from app.streams.intake import AHEAD

_PATIENCE = 300 * SECOND  # after which a bucket is taken to be gone
_MOST_WAITING = 50_000  # totals


class Fold(msgspec.Struct):
    time: int = -FURTHEST
    last: Row = {}  # the totals at that time
    bounds: set[float] = set()  # those that make a row complete
    waiting: dict[int, tuple[int, Row]] = {}  # by time, each with when its first total arrived

    def take(self, parts: Parts, now: int) -> Batch:
        """The observations that these totals complete."""
        assert parts.times is not None
        waiting, columns = self.waiting, (parts.times, parts.bounds, parts.values)
        for time, bound, total in zip(*(column.tolist() for column in columns), strict=True):
            if time <= now + AHEAD:
                self.bounds.add(bound)  # also if late, or the first rows' gaps would be for ever
                if time > self.time:
                    waiting.setdefault(time, (now, {}))[1][bound] = total
        values, times, row = [], [], None
        for time in self._due(parts.whole, now):
            row = waiting.pop(time)[1]
            if COUNT in row:
                # A row that lacks buckets counts only once the next shows that they are gone.
                alike = parts.whole or row.keys() == self.last.keys()
                growth = _growth(self.last, row, parts.mean) if alike else None
                figure = mean_of if parts.mean else quantile_of
                values.append(figure(growth) if growth else math.nan)
                times.append(time)
                self.time, self.last = time, row
        if row is not None:
            self.bounds = set(row).union(*(later for _, later in waiting.values()))
        if len(self.bounds) > _MOST_WAITING:
            self.bounds = set(self.last)
        return Batch(np.array(values, np.float64), np.array(times, np.int64))

    def _due(self, whole: bool, now: int) -> list[int]:
        """The times up to the last one that is not worth waiting for."""
        times, held = sorted(self.waiting), 0
        for end in range(len(times), 0, -1):
            arrived, row = self.waiting[times[end - 1]]
            held += len(row)
            complete = len(row) == len(self.bounds) > 1 and COUNT in row
            if whole or complete or now - arrived > _PATIENCE or held > _MOST_WAITING:
                return times[:end]
        return []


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
