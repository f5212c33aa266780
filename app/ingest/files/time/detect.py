"""Which of a table's columns give its times. Each way to give them is a candidate with a score."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from app.ingest.files.cells import is_clock, is_date
from app.ingest.files.grid import Column, Grid, pick
from app.ingest.files.options import NONE, ReadOptions
from app.ingest.files.time.axis import Axis, dates_in, from_parts
from app.ingest.files.time.clocks import from_clock, from_stamps
from app.ingest.files.time.epochs import MAYBE_TIME, named_time, numeric_times
from app.ingest.files.time.parts import find_parts, given_parts
from app.ingest.files.values.numbers import holds_numbers

_MONTH = r"(1[89]|20)\d\d(0[1-9]|1[0-2])"
_COMPACT_DATE = re.compile(rf"{_MONTH}[0-3]\d(([01]\d|2[0-4])([0-5]\d){{0,2}})?")
_SHORT_DATE = re.compile(r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_CLOCK_NAME = re.compile("time|zeit|uhrzeit|ora|tid|aika")
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d")

T = TypeVar("T")


class _Score(IntEnum):
    """How surely it is the rows' time."""

    TEXT_ABOVE = 1
    CLOCK = 2
    DATES = 3
    PARTS = 4
    NUMBERS = 5
    NAMED_DATES = 6


class _Candidate(NamedTuple):
    score: _Score
    read: Callable[[], Axis | None]  # None if a closer look shows no times


@dataclass(slots=True)
class _Table:
    columns: list[Column]  # but the one that is wanted as a stream
    dated: list[Column]
    numeric: list[Column]
    wanted: list[Column]
    grid: Grid
    options: ReadOptions

    def using(self, read: Callable[[T, list[Column], Grid, ReadOptions], Axis], source: T) -> Axis:
        return read(source, self.columns, self.grid, self.options)


def find_axis(columns: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    wanted = pick(columns, options.column, "column") if options.column else []
    others = [column for column in columns if column not in wanted]
    if options.time_column and options.time_column != NONE:
        return _given(pick(columns, options.time_column, "time_column"), others, grid, options)
    table = _table(others, wanted, grid, options)
    candidates = list(_numbers(table))  # with no times too: they are no stream
    if options.time_column != NONE:
        candidates += [*_dates(table), *_parts(table), *_clocks(table)]
        candidates.append(
            _Candidate(_Score.TEXT_ABOVE, lambda: from_stamps(columns, grid, options))
        )
    candidates.sort(key=lambda candidate: -candidate.score)
    return next(filter(None, (candidate.read() for candidate in candidates)), Axis([]))


def _table(columns: list[Column], wanted: list[Column], grid: Grid, options: ReadOptions) -> _Table:
    for column in columns if options.time_column != NONE else ():
        _spell_out(column, columns)
    dated = [column for column in columns if column.mostly(is_date)]
    numeric = [column for column in columns if column not in dated and holds_numbers(column)]
    return _Table(columns, dated, numeric, wanted, grid, options)


def _dates(table: _Table) -> Iterator[_Candidate]:
    named = list(filter(named_time, table.dated))
    if table.dated:
        score = _Score.NAMED_DATES if named else _Score.DATES
        yield _Candidate(score, lambda: table.using(dates_in, _best_dates(named or table.dated)))


def _numbers(table: _Table) -> Iterator[_Candidate]:
    """Unix times, a spreadsheet's days, and dates such as 20260131."""
    numeric = table.numeric
    first = next((column for column in numeric if len(set(column.sample())) > 1), None)
    for column in numeric if len(numeric) + len(table.wanted) > 1 else ():
        leading = column in (first, numeric[0])
        likely = leading or not column.named or MAYBE_TIME.search(column.words)
        if named_time(column) or (likely and not table.dated):
            yield _Candidate(_Score.NUMBERS, partial(_from_numbers, column, table))


def _from_numbers(column: Column, table: _Table) -> Axis | None:
    timed = table.options.time_column != NONE
    if _is_compact(column):
        return table.using(dates_in, column) if timed else Axis([column])
    times = numeric_times(column, table.grid, table.options, sure=False)
    return None if times is None else Axis([column], times if timed else None)


def _parts(table: _Table) -> Iterator[_Candidate]:
    """Dates that never change only say when the file was made."""
    if not (table.dated and len(set(_best_dates(table.dated).sample())) > 1):
        yield _Candidate(_Score.PARTS, partial(_from_whole_parts, table))


def _from_whole_parts(table: _Table) -> Axis | None:
    parts = find_parts([column for column in table.columns if column not in table.dated])
    if "year" not in parts or parts.keys().isdisjoint(("month", "ordinal", "quarter")):
        return None
    if "month" in parts and "day" not in parts:
        parts = {part: parts[part] for part in ("year", "month")}
    has_values = any(column not in parts.values() for column in (*table.numeric, *table.wanted))
    return table.using(from_parts, parts) if has_values else None


def _clocks(table: _Table) -> Iterator[_Candidate]:
    if clock := next((column for column in table.columns if column.mostly(is_clock)), None):
        yield _Candidate(_Score.CLOCK, lambda: table.using(from_clock, clock))


def _given(given: list[Column], others: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    column, *rest = given
    if column.mostly(is_date) or _is_compact(column):
        return dates_in(column, rest or others, grid, options)
    if rest:
        return from_parts(given_parts(given), others, grid, options)
    if column.mostly(is_clock):
        dated = [other for other in others if other.mostly(is_date)]
        if dated:
            return dates_in(_best_dates(dated), given, grid, options)
        return from_clock(column, others, grid, options)
    if holds_numbers(column):
        return Axis(given, numeric_times(column, grid, options, sure=True))
    return dates_in(column, others, grid, options)


def _best_dates(dated: list[Column]) -> Column:
    """The first, unless it only says when a query or a run began, or some rows have none."""
    variety = [len(set(column.sample())) for column in dated]
    varied = [c for c, kinds in zip(dated, variety, strict=True) if 2 * kinds > max(variety)]
    filled = [np.count_nonzero(column.cells != "") for column in varied]
    full = [c for c, rows in zip(varied, filled, strict=True) if rows >= 0.98 * max(filled)]
    local = "local" in full[0].words
    return next((c for c in full if local and re.search("utc|gmt", c.words)), full[0])


def _spell_out(column: Column, others: list[Column]) -> None:
    """Rewrite times that only their column's name shows to be such: 18.30.00, and 240131."""
    if _CLOCK_NAME.fullmatch(column.words) and column.mostly(_DOTTED_CLOCK.fullmatch):
        if any(other is not column and other.mostly(is_date) for other in others):
            column.cells = np.strings.replace(column.cells, ".", ":")
    elif re.fullmatch("date|datum|yymmdd", column.words) and not _is_compact(column):
        cells = column.sample()
        if len(cells) > 2 and all(map(_SHORT_DATE.fullmatch, cells)) and cells == sorted(cells):
            column.cells = np.strings.add(np.where(column.cells < "69", "20", "19"), column.cells)


def _is_compact(column: Column) -> bool:
    """Whether its numbers are dates such as 20260131, 2026013114 or 202601."""
    cells = column.sample()
    named = named_time(column) or MAYBE_TIME.search(column.words)
    if named and cells and all(re.fullmatch(_MONTH, cell) for cell in cells):
        return True
    return sum(bool(_COMPACT_DATE.fullmatch(cell)) for cell in cells) >= max(1, 0.9 * len(cells))
