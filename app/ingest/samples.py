"""What a collector mostly sends, a value or a few for each of many streams, as columns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from app.ingest.batch import Batch, Series
from app.ingest.metric_types import MetricType

_FEW = 16  # a longer batch is quicker whole


class Labelled(Protocol):
    @property
    def labels(self) -> dict[str, str]: ...


class Origin(Labelled, Protocol):
    @property
    def unit(self) -> str: ...


@dataclass(slots=True)
class Samples:
    """A row each, in the order given."""

    streams: Sequence[str]
    types: NDArray[np.uint8]  # each a MetricType
    values: NDArray[np.float64]
    times: NDArray[np.int64]
    origins: Sequence[Origin] | None  # without their labels, no stream can be created
    starts: NDArray[np.int64] | None = None  # as in a batch

    def __len__(self) -> int:
        return len(self.streams)

    def __getitem__(self, rows: NDArray[np.int64]) -> "Samples":
        places, origins = rows.tolist(), self.origins
        return Samples(
            [self.streams[place] for place in places],
            self.types[rows],
            self.values[rows],
            self.times[rows],
            origins and [origins[place] for place in places],
            None if self.starts is None else self.starts[rows],
        )

    def __add__(self, later: "Samples") -> "Samples":
        return Samples(
            [*self.streams, *later.streams],
            np.append(self.types, later.types),
            np.append(self.values, later.values),
            np.append(self.times, later.times),
            self.origins and later.origins and [*self.origins, *later.origins],
            _joined_starts([self, later]),
        )

    @classmethod
    def of_stale(cls, ends: dict[str, int]) -> Self:
        """Stale markers, from the time of each stream's."""
        types = np.full(len(ends), MetricType.STALE, np.uint8)
        times = np.fromiter(ends.values(), np.int64)
        return cls(list(ends), types, np.full(len(ends), np.nan), times, None)

    @classmethod
    def split(cls, series: list[Series]) -> tuple[Self | None, list[Series]]:
        """The samples of the streams that have only short, plain batches, and the other series."""
        types: dict[str, MetricType] = {}
        others = {
            one.stream
            for one in series
            if type(one.batch) is not Batch
            or one.batch.times is None
            or not 0 < len(one.batch.values) <= _FEW
            or types.setdefault(one.stream, one.type) is not one.type
        }
        plain = [one for one in series if one.stream not in others]
        if not plain:
            return None, series
        rows = [one for one in plain for _ in range(len(one.batch.values))]
        samples = cls(
            [one.stream for one in rows],
            np.array([one.type for one in rows], np.uint8),
            np.concatenate([one.batch.values for one in plain]),
            np.concatenate([one.batch.times for one in plain if one.batch.times is not None]),
            rows,
            _joined_starts([one.batch for one in plain]),
        )
        return samples, [one for one in series if one.stream in others]

    def series(self) -> list[Series]:
        """One for each stream."""
        places = defaultdict(list)
        for place, stream in enumerate(self.streams):
            places[stream].append(place)
        found, types = [], self.types.tolist()
        for stream, (first, *more) in places.items():
            rows = [first, *more] if more else slice(first, first + 1)
            starts = None if self.starts is None else self.starts[rows]
            batch = Batch(self.values[rows], self.times[rows], starts=starts)
            found.append(Series(stream, batch, type=MetricType(types[first])))
            if self.origins:
                origin = self.origins[first]
                found[-1].labels, found[-1].unit = origin.labels, origin.unit
        return found


def _joined_starts(parts: Sequence[Batch | Samples]) -> NDArray[np.int64] | None:
    if all(part.starts is None for part in parts):
        return None
    return np.concatenate(
        [np.zeros(len(part), np.int64) if part.starts is None else part.starts for part in parts]
    )
