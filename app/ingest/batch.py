"""What every format is read into."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from app.common import limits
from app.common.errors import BadInputError
from app.ingest.metric_types import MetricType
from app.ingest.times import SECOND


@dataclass(slots=True)
class Batch:
    """Observations for one stream, in the order given. Arrays are contiguous and writeable."""

    values: NDArray[np.float64]  # NaN and infinity are missing values
    times: NDArray[np.int64] | None = None  # nanoseconds since 1970, UTC
    unit: str = ""  # of the values, if a file names it
    starts: NDArray[np.int64] | None = None  # since when each value has counted; 0 if unknown

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> "Batch":
        times = None if self.times is None else self.times[part]
        starts = None if self.starts is None else self.starts[part]
        return Batch(self.values[part], times, self.unit, starts)


@dataclass(slots=True, kw_only=True)
class Parts(Batch):
    """A histogram's running totals. Those of one time make one observation, or a part of one."""

    bounds: NDArray[np.float64]  # which total each is
    mean: bool  # or else the quantile
    whole: bool  # no total of these times comes in another batch
    creates: bool = True  # its stream, if there is none


@dataclass(slots=True, eq=False)
class Tally:
    """A number of points, as their sender counts them."""

    samples: int = 0
    histograms: int = 0


@dataclass(slots=True)
class Series:
    """A batch and the stream it is for, with what the stream starts with if it is new."""

    stream: str
    batch: Batch
    labels: dict[str, str] = field(default_factory=dict)
    type: MetricType = MetricType.NONE
    unit: str = ""  # as its sender's metadata gives it
    scope: str | None = None  # OTLP's instrumentation scope
    tally: Tally | None = None  # if that is not its batch's length. A histogram's streams share one

    @property
    def counter(self) -> bool:
        return self.type.counter

    @property
    def creates(self) -> bool:
        """Its stream, if there is none."""
        return not isinstance(self.batch, Parts) or self.batch.creates


def delta_seconds(start: int, time: int) -> float:
    """What a delta's increase is divided by in a batch: its interval, or 1 if it has none."""
    return (time - start) / SECOND if 0 < start < time else 1.0


def usable_unit(unit: str) -> str:
    """A unit that a stream cannot hold is no reason to refuse its values."""
    return unit if len(unit) <= limits.UNIT_CHARS and unit.isprintable() else ""


def check_stream_id(stream: str) -> str:
    if not 1 <= len(stream) <= limits.STREAM_ID_CHARS:
        cause = f"must be 1 to {limits.STREAM_ID_CHARS} characters, not {len(stream)}"
        raise BadInputError(cause, "stream")
    if not stream.isprintable():
        raise BadInputError(f"must be printable characters, which {stream!r} is not", "stream")
    return stream
