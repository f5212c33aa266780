"""Values and times from Python, NumPy or pandas, as the bodies of requests."""

import math
import sys
from collections.abc import Iterable, Iterator, Sized
from datetime import date
from itertools import islice
from numbers import Integral, Real
from typing import SupportsFloat

Value = SupportsFloat | None
Time = date | str | float


def batches(
    values: Value | Iterable[Value],
    times: Time | Iterable[Time] | None,
    size: int,
    use_index: bool = False,
) -> Iterator[dict[str, list[float | str | None]]]:
    if isinstance(values, str | bytes):
        raise TypeError("values must be numbers, not text")
    if hasattr(values, "columns"):
        raise TypeError("a stream takes one column of a table: send frame['name']")
    if use_index:
        if times is not None:
            raise ValueError("give times or use_index, not both")
        times = _index_of(values)
    many = values if isinstance(values, Iterable) else [values]
    if times is None:
        numbers = map(_value, many)
        while batch := list[float | str | None](islice(numbers, size)):
            yield {"values": batch}
        return
    moments = times if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    if isinstance(many, Sized) and isinstance(moments, Sized) and len(many) != len(moments):
        raise ValueError(f"there are {len(many)} values but {len(moments)} times")
    if getattr(moments, "hasnans", False):  # found now, so that no part is stored
        raise ValueError("some times are missing; drop those rows first")
    pairs = zip(map(_value, many), map(_time, moments), strict=True)
    while rows := list(islice(pairs, size)):
        yield {"values": [value for value, _ in rows], "times": [time for _, time in rows]}


def _index_of(series: object) -> Iterable[Time]:
    index, pandas = getattr(series, "index", None), sys.modules.get("pandas")
    if pandas is None or not isinstance(index, pandas.Index):
        raise TypeError("use_index is for a pandas Series")
    # Row numbers would pass for the first seconds of 1970.
    if index.inferred_type not in ("datetime64", "datetime", "date", "period", "empty"):
        raise TypeError("the Series' index holds no dates; convert it with pandas.to_datetime")
    times: Iterable[Time] = index
    return times


def _value(value: Value) -> float | None:
    pandas = sys.modules.get("pandas")  # if nobody has imported it, no value is from it
    if value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT)):
        return None
    number = float(value)
    return number if math.isfinite(number) else None


def _time(time: object) -> str | float:
    time = getattr(time, "start_time", time)  # of pandas' Period
    if isinstance(time, int | str):
        return time
    if isinstance(time, date):
        return time.isoformat()
    if isinstance(time, Real):
        return int(time) if isinstance(time, Integral) else float(time)
    return str(time)  # NumPy's datetime64 writes itself as RFC 3339
