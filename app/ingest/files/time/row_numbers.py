"""Columns that order the rows without dating them."""

import re

import numpy as np

from app.ingest.files.grid import Column, Floats
from app.ingest.files.time.epochs import named_time

_ROW_NAME = re.compile(
    r"#|i|n|x|id|idx|index|no\.?|nr\.?|row|sample|seq|step|year|unnamed: 0"
    r"|rec(ord)?|sequence|\w+_seq"
)


def are_row_numbers(column: Column, values: Floats, first: bool, timed: bool) -> bool:
    """Whether a column counts the rows, or the time since the first, and measures nothing."""
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) + 1 < 0.9 * len(values) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    if not first:
        return _ROW_NAME.fullmatch(column.name.lower()) is not None
    return counts_rows(column) or (len(steps) > 1 and _is_scale(column, values, steps, timed))


def _is_scale(column: Column, values: Floats, steps: Floats, timed: bool) -> bool:
    long = len(steps) >= 10
    if long and not column.named and (values == np.rint(values)).all():
        return True
    plain = abs(steps[0]) == 1 or (long and not timed) or not column.named
    return bool(plain and np.allclose(steps, steps[0]))


def counts_rows(column: Column) -> bool:
    """Whether its name is that of a column which orders rows."""
    return named_time(column) or _ROW_NAME.fullmatch(column.name.lower()) is not None
