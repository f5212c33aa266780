"""Data that is in memory already: a pandas Series or DataFrame, an array, or a list."""

import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from app.common.errors import BadInputError
from app.ingest.files.grid import TEXT, Cells, Grid

if TYPE_CHECKING:
    import pandas

TIMES = "time"


def grid_of(data: object, times: Iterable[object] | None) -> tuple[Grid, str | None]:
    """The data as a file would give it, and the name of its column of times, if that is known."""
    columns, index = _columns(data)
    if times is not None:
        index = _cells(times)
    if not columns or not all(len(cells) for _, cells in columns):
        raise BadInputError("holds no values", "data")
    size = len(columns[0][1])
    if any(len(cells) != size for _, cells in columns):
        raise BadInputError("has columns of different lengths", "data")
    clock = None
    if index is not None:
        if len(index) != size:
            raise BadInputError(f"has {len(index)} items, but there are {size} rows", "times")
        clock = TIMES
        while any(name == clock for name, _ in columns):
            clock += " index"
        columns.insert(0, (clock, index))
    cells = np.stack([cells for _, cells in columns], axis=1)
    return Grid(cells, np.arange(1, size + 1), names=[name for name, _ in columns]), clock


def _columns(data: object) -> tuple[list[tuple[str, Cells]], Cells | None]:
    pandas = sys.modules.get("pandas")  # if nobody has imported it, the data is not from it
    if pandas is not None and isinstance(data, pandas.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if pandas is not None and isinstance(data, pandas.DataFrame):
        return _of_frame(data)
    if isinstance(data, Mapping):
        return [(str(name), _cells(values)) for name, values in data.items()], None
    if not isinstance(data, Iterable):
        raise TypeError(f"cannot scan a {type(data).__name__}: give a Series, frame, array or path")
    cells = _cells(data)
    if cells.ndim == 1:
        return [("value", cells)], None
    if cells.ndim != 2:
        raise BadInputError(f"has {cells.ndim} dimensions, and can have 1 or 2", "data")
    return [(f"column {number}", column) for number, column in enumerate(cells.T, 1)], None


def _of_frame(frame: "pandas.DataFrame") -> tuple[list[tuple[str, Cells]], Cells | None]:
    columns, times = [], None
    for level in range(frame.index.nlevels):
        index = frame.index.get_level_values(level)
        if times is None and index.inferred_type in ("datetime64", "datetime", "date", "period"):
            times = _cells(index)
        elif frame.index.nlevels > 1 or index.inferred_type == "string":
            columns.append((str(index.name or f"index {level + 1}"), _cells(index)))
    for name, column in frame.items():
        words = name if isinstance(name, tuple) else (name,)
        columns.append(("/".join(filter(None, map(str, words))), _cells(column)))
    return columns, times


def _cells(values: Iterable[object]) -> Cells:
    kind = getattr(values, "dtype", None)
    if str(kind).startswith("period"):
        values = [getattr(period, "start_time", None) for period in values]
    elif getattr(kind, "tz", None) is not None:
        return np.strings.add(np.asarray(values, "M8[ns]").astype(str).astype(TEXT), "Z")
    elif str(kind).startswith("bool"):
        values = [int(flag) if str(flag) != "<NA>" else None for flag in values]  # type: ignore[call-overload]
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    array = np.asarray(values if kind is not None else list(values))
    if array.dtype.kind == "m":
        return np.strings.add((array / np.timedelta64(1, "s")).astype(TEXT), " s")
    if array.dtype.kind in "fb":
        array = array.astype(float)
    return np.strings.strip((array.astype(str) if array.dtype.kind in "OM" else array).astype(TEXT))
