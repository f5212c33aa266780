"""What every format is read into."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from app import limits
from app.errors import BadInputError
from app.ingest.metric_types import MetricType


@dataclass(slots=True)
class Batch:
    """Observations for one stream, in the order given. Arrays are contiguous and writeable."""

    values: NDArray[np.float64]  # NaN and infinity are missing values
    times: NDArray[np.int64] | None = None  # nanoseconds since 1970, UTC
    unit: str = ""  # of the values, if a file names it

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> "Batch":
        return Batch(self.values[part], None if self.times is None else self.times[part], self.unit)


@dataclass(slots=True, kw_only=True)
class Parts(Batch):
    """A histogram's running totals. Those of one time make one observation, or a part of one."""

    bounds: NDArray[np.float64]  # which total each is
    mean: bool  # or else the quantile
    whole: bool  # no total of these times comes in another batch
    creates: bool = True  # its stream, if there is none


@dataclass(slots=True)
class Series:
    """A batch and the stream it is for, with what the stream starts with if it is new."""

    stream: str
    batch: Batch
    labels: dict[str, str] = field(default_factory=dict)
    type: MetricType = MetricType.NONE

    @property
    def counter(self) -> bool:
        return self.type.counter


def check_stream_id(stream: str) -> str:
    if not 1 <= len(stream) <= limits.STREAM_ID_CHARS:
        cause = f"must be 1 to {limits.STREAM_ID_CHARS} characters, not {len(stream)}"
        raise BadInputError(cause, "stream")
    if not stream.isprintable():
        raise BadInputError(f"must be printable characters, which {stream!r} is not", "stream")
    return stream
