"""Observations as JSON."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.batch import Batch
from app.ingest.times import parse_time, parse_times

Value = Annotated[float, Field(strict=True, allow_inf_nan=True)] | None
Time = Annotated[
    Annotated[int, Field(strict=True)] | Annotated[float, Field(strict=True)] | str,
    Field(description="RFC 3339, or Unix seconds, milliseconds, microseconds or nanoseconds."),
]
Values = Annotated[list[Value], Field(fail_fast=True, description="`null` is a missing value.")]
Times = Annotated[list[Time], Field(fail_fast=True)]


def batch_of(values: list[float | None], times: list[int | float | str] | None) -> Batch:
    if len(values) > limits.VALUES:
        raise TooLargeError(f"has more than the limit of {limits.VALUES:,}", "values")
    if times is not None and len(times) != len(values):
        raise BadInputError(f"has {len(times)} items, but values has {len(values)}", "times")
    return Batch(np.array(values, np.float64), None if times is None else parse_times(times))


class Observations(BaseModel):
    """Either `value` and perhaps `time`, or `values` and perhaps `times`."""

    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"values": [1.5, 1.7, None, 1.6]}]},
    )

    value: Value = None
    time: Time | None = None
    values: Values | None = None
    times: Times | None = None

    def batch(self) -> Batch:
        single = "value" in self.model_fields_set
        if self.values is not None:
            if single or self.time is not None:
                raise BadInputError("cannot go with values", "value" if single else "time")
            return batch_of(self.values, self.times)
        if not single:
            raise BadInputError("is required, or else values", "value")
        if self.times is not None:
            raise BadInputError("cannot go with value: use time", "times")
        times = None if self.time is None else np.array([parse_time(self.time)], np.int64)
        return Batch(np.array([self.value], np.float64), times)


class StreamObservations(Observations):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"stream": "pump-7", "values": [1.5, 1.7]}]}
    )

    stream: str = Field(min_length=1, max_length=limits.STREAM_ID_CHARS)
