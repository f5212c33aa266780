"""Times that are one number: Unix times, and a spreadsheet's days."""

import re

import numpy as np

from app.common.errors import BadInputError
from app.ingest.files.cells import number_in
from app.ingest.files.grid import Column, Floats, Grid, Integers
from app.ingest.files.options import ReadOptions
from app.ingest.files.time.dates import UNREAD, to_utc
from app.ingest.files.values.numbers import read_numbers
from app.ingest.times import SECOND, parse_time, parse_times

_TIME_NAME = re.compile(
    r"\b(date ?time|time ?stamp|time|date|ts|t|ds|dt|epoch|unix(time)?|when|at"
    r"|datum|zeit(stempel|punkt)?|fecha)s?\b"
)
# These name times only if the numbers look like them.
MAYBE_TIME = re.compile(
    r"\b(x|key|clock|start|begin|end|from|bucket|period|month|created|yyyy\w*)$"
)
_UNIX_SECONDS = (1e8, 4.2e9)  # 1973 to 2103
_SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119, as spreadsheets count
_SERIAL_1970 = 25_569
_SURE = 3


def named_time(column: Column) -> bool:
    return _TIME_NAME.search(column.words) is not None


def numeric_times(column: Column, grid: Grid, options: ReadOptions, sure: bool) -> Integers | None:
    """Unix times, or a spreadsheet's days. None if the numbers look like neither."""
    named, sample, notes = named_time(column), column.sample(), grid.notes
    if not sure and not named and not any(len(cell) >= 9 for cell in sample):
        return None
    try:
        values = read_numbers(column, options.decimal, "point", None, []).values
    except BadInputError:
        if sure:
            raise
        return None
    present = values[~np.isnan(values)]
    if not len(present):
        return np.full(len(values), UNREAD) if sure else None
    if (sure or (named and _in_order(present))) and _are_serial_days(present):
        notes.append(f"Column {column.name!r:.60} was read as a spreadsheet's dates.")
        days = (values > _SERIAL_DAYS[0]) & (values < _SERIAL_DAYS[1])
        return to_utc(_serial_times(np.where(days, values, np.nan)), days, options.timezone)
    return _unix_times(column, values) if sure or _score_as_unix(column, present) >= _SURE else None


def _in_order(numbers: Floats) -> bool:
    steps = np.diff(numbers)
    return bool(max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.9 * len(steps))


def _are_serial_days(numbers: Floats) -> bool:
    days = (numbers > _SERIAL_DAYS[0]) & (numbers < _SERIAL_DAYS[1])
    steps = np.abs(np.diff(numbers[:1_000]))
    return bool(days.mean() >= 0.9 and np.median(steps.tolist() or 0) < 32)


def _score_as_unix(column: Column, numbers: Floats) -> int:
    """A counter can be as large as a Unix time, but it has a name of its own and uneven steps."""
    middle, steps = np.median(numbers), np.diff(numbers)
    if not any(_UNIX_SECONDS[0] < middle / 1000**k < _UNIX_SECONDS[1] for k in range(4)):
        return 0
    even = len(steps) > 1 and steps[0] != 0 and np.mean(steps == np.median(steps)) > 0.5
    hinted = not column.named or MAYBE_TIME.search(column.words) is not None
    return 3 * named_time(column) + 2 * _in_order(numbers) + bool(even) + hinted


def _serial_times(days: Floats) -> Integers:
    seconds = (np.nan_to_num(days) - _SERIAL_1970) * 86_400
    # Days are often saved with five or six decimals, which is not quite to the second.
    apart = np.abs(np.diff(seconds))
    unit = SECOND if len(apart) and np.median(apart) >= 0.9 else SECOND // 1000
    times = np.rint(seconds * (SECOND / unit)).astype(np.int64) * unit
    return np.where(np.isnan(days), UNREAD, times)


def _unix_times(column: Column, values: Floats) -> Integers:
    times = np.full(len(values), UNREAD)
    for start, cells in column.chunks():
        try:
            times[start : start + len(cells)] = parse_times(list(map(int, cells)))
        except (ValueError, BadInputError):
            for row, cell in enumerate(cells, start):
                if number_in(cell) and abs(values[row]) < 9e18:
                    times[row] = _unix_time(int(cell) if cell.isdecimal() else float(values[row]))
    return times


def _unix_time(number: float) -> int:
    try:
        return parse_time(number)
    except BadInputError:
        return UNREAD
