"""Rows that take their day, or their whole time, from the text above them."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from app.common.errors import BadInputError
from app.ingest.file_options import flag
from app.ingest.files.grid import TEXT, Column, Grid, Integers
from app.ingest.files.options import ReadOptions
from app.ingest.files.time.axis import Axis, dates_in, since_midnight, zoned
from app.ingest.files.time.banner import day_in_banner, day_of
from app.ingest.files.time.dates import DAY, UNREAD, falls, read_dates

_ROWS_A_STAMP = 256  # more under one date are not all of that moment


def from_clock(clock: Column, others: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    """Times of day, on the day that the user or the text above them gives."""
    order = since_midnight(clock)
    rows = np.flatnonzero(order != UNREAD)
    if len(rows) < 0.95 * len(order):  # durations, such as 37:12
        return Axis([])
    backwards = falls(order[rows])
    steps = np.diff(order[rows], prepend=order[rows[0]])
    midnights = np.cumsum(steps > DAY // 2) * -1 if backwards else np.cumsum(steps < -DAY // 2)
    days, day_of_row = _days_above(clock.lines[rows], grid, options)
    order[rows] += (midnights - midnights[np.searchsorted(day_of_row, day_of_row)]) * DAY
    starts = _days(days, clock, grid, options) if days else None
    if starts is None:
        return Axis([], order=order if len(rows) == len(order) else None)
    order[rows] += starts[day_of_row]
    if not options.date:
        grid.notes.append(
            f"The rows start on {starts[0].astype('M8[ns]').astype('M8[D]')}, as the text above "
            f"them says; {flag('date')} changes that."
        )
    return zoned([clock], order, others, grid, options)


def _days_above(lines: Integers, grid: Grid, options: ReadOptions) -> tuple[list[str], Integers]:
    """The days as they are written, and which of them each line is under."""
    blocks = [block for block in grid.blocks if block.stamp]
    if options.date or not blocks:
        day = options.date or (None if grid.growing else day_in_banner(grid.banner))
        return [day] if day else [], np.zeros(len(lines), np.int64)
    firsts = [(day, next(run).line) for day, run in groupby(blocks, lambda b: day_of(b.stamp))]
    days, starts = zip(*firsts, strict=True)
    return list(days), np.maximum(np.searchsorted(starts, lines) - 1, 0)


def _days(days: list[str], clock: Column, grid: Grid, options: ReadOptions) -> Integers | None:
    column = Column("date", True, np.array(days, TEXT), np.ones(len(days), np.int64))
    # Programs that write AM and PM write the month first.
    orders = [options.date_order, *(["mdy"] if clock.cells[0].endswith((" AM", " PM")) else [])]
    for order in orders:
        try:
            starts = read_dates(column, ReadOptions(date_order=order), [])
        except BadInputError:
            continue
        return None if (starts == UNREAD).any() else starts
    grid.notes.append(
        f"The rows have no dates, because {days[0]!r:.60} above them is ambiguous; "
        f"{flag('date_order')} settles it."
    )
    return None


def from_stamps(columns: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    """A report that is printed again and again, with the time above each copy."""
    stamps, lines = [block.stamp for block in grid.blocks], columns[0].lines
    if len(set(stamps)) < max(3, len(stamps) / 2) or len(lines) > _ROWS_A_STAMP * len(stamps):
        return Axis([])
    block_of = np.searchsorted([block.line for block in grid.blocks], lines) - 1
    column = Column("time", True, np.array(stamps, TEXT)[np.maximum(block_of, 0)], lines)
    grid.notes.append(
        f"Each row has the time written above it; {flag('time_column')} changes that."
    )
    return replace(_read_stamps(column, grid, options), by_block=True)


def _read_stamps(column: Column, grid: Grid, options: ReadOptions) -> Axis:
    if options.date_order is None and grid.blocks[-1].stamp.endswith((" AM", " PM")):
        try:
            return dates_in(column, [], grid, options)
        except BadInputError:
            options = options.model_copy(update={"date_order": "mdy"})
            grid.notes.append(f"Dates were read month first; {flag('date_order')} changes that.")
    return dates_in(column, [], grid, options)


def spread_evenly(times: Integers, notes: list[str]) -> Integers:
    """Give one series' rows under the same stamp a time each, or equal ones would be duplicates."""
    stamps, firsts, block_of, sizes = np.unique(
        times, return_index=True, return_inverse=True, return_counts=True
    )
    if len(stamps) in (1, len(times)):
        return times
    gaps = np.diff(stamps)
    spans = np.minimum(np.append(gaps, gaps.max()), int(np.median(gaps)))
    notes.append("The rows under one time were spread evenly up to the next.")
    spread: Integers = (
        times + (np.arange(len(times)) - firsts[block_of]) * (spans // sizes)[block_of]
    )
    return spread
