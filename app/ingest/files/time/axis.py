"""The columns that order the rows: dates, Unix times, times of day, or row numbers."""

import re
from dataclasses import dataclass, replace

import numpy as np

from app.errors import BadInputError
from app.ingest.file_options import flag
from app.ingest.files.cells import is_clock, is_date
from app.ingest.files.grid import TEXT, Cells, Column, Floats, Grid, Integers, listed, pick
from app.ingest.files.options import NONE, DateOrder, ReadOptions
from app.ingest.files.time.banner import day_in_banner, day_of
from app.ingest.files.time.dates import DAY, UNREAD, falls, read_dates, to_utc
from app.ingest.files.time.epochs import MAYBE_TIME, named_time, numeric_times
from app.ingest.files.time.parts import WITHIN_A_DAY, Parts, find_parts, given_parts, times_of
from app.ingest.files.time.spelling import spelling_of
from app.ingest.files.time.zones import ZONES, zone_in, zone_in_banner, zone_in_cell
from app.ingest.files.values.numbers import holds_numbers

_ROW_NAME = re.compile(
    r"#|i|n|x|id|idx|index|no\.?|nr\.?|row|sample|seq|step|year|unnamed: 0"
    r"|rec(ord)?|sequence|\w+_seq"
)
_MONTH = r"(1[89]|20)\d\d(0[1-9]|1[0-2])"
_COMPACT_DATE = re.compile(rf"{_MONTH}[0-3]\d(([01]\d|2[0-4])([0-5]\d){{0,2}})?")
_SHORT_DATE = re.compile(r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_CLOCK_NAME = re.compile("time|zeit|uhrzeit|ora|tid|aika")
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d")
_DATE_FORMS: dict[DateOrder, re.Pattern[str]] = {
    "dmy": re.compile(r"dd\W?mm\W?yy", re.IGNORECASE),
    "mdy": re.compile(r"mm\W?dd\W?yy", re.IGNORECASE),
    "ymd": re.compile(r"yy\W?mm\W?dd", re.IGNORECASE),
}
_ROWS_A_STAMP = 256  # more under one date are not all of that moment


@dataclass(slots=True)
class Axis:
    columns: list[Column]  # which are therefore not streams
    times: Integers | None = None  # UNREAD where a row has none
    order: Integers | None = None  # without times: the times of day, counted on through midnight


def find_axis(columns: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    wanted = pick(columns, options.column, "column") if options.column else []
    others = [column for column in columns if column not in wanted]
    if options.time_column and options.time_column != NONE:
        return _given(pick(columns, options.time_column, "time_column"), others, grid, options)
    timed = options.time_column != NONE
    for column in others if timed else ():
        _spell_out(column, others)
    dated = [column for column in others if column.mostly(is_date)]
    if timed and (named := list(filter(named_time, dated))):
        return dates_in(_most_varied(named), others, grid, options)
    numeric = [column for column in others if column not in dated and holds_numbers(column)]
    first = next((column for column in numeric if len(set(column.sample())) > 1), None)
    for column in numeric if len(numeric) + len(wanted) > 1 else ():
        likely = (
            column in (first, numeric[0]) or not column.named or MAYBE_TIME.search(column.words)
        )
        if _is_compact(column) and (named_time(column) or (likely and not dated)):
            return dates_in(column, others, grid, options) if timed else Axis([column])
        if named_time(column) or (likely and not dated):
            times = numeric_times(column, grid, options, sure=False)
            if times is not None:
                return Axis([column], times if timed else None)
    if not timed:
        return Axis([])
    parts = find_parts([column for column in others if column not in dated])
    whole = "year" in parts and not parts.keys().isdisjoint(("month", "ordinal", "quarter"))
    if whole and not (dated and len(set(_most_varied(dated).sample())) > 1):
        if "month" in parts and "day" not in parts:
            parts = {part: parts[part] for part in ("year", "month")}
        if any(column not in parts.values() for column in (*numeric, *wanted)):
            return _spread(parts, others, grid, options)
    if dated:
        return dates_in(_most_varied(dated), others, grid, options)
    clock = next((column for column in others if column.mostly(is_clock)), None)
    return _clocked(clock, others, grid, options) if clock else _stamped(columns, grid, options)


def _given(given: list[Column], others: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    column, *rest = given
    if column.mostly(is_date) or _is_compact(column):
        return dates_in(column, rest or others, grid, options)
    if rest:
        return _spread(given_parts(given), others, grid, options)
    if column.mostly(is_clock):
        dated = [other for other in others if other.mostly(is_date)]
        if dated:
            return dates_in(_most_varied(dated), given, grid, options)
        return _clocked(column, others, grid, options)
    if holds_numbers(column):
        return Axis(given, numeric_times(column, grid, options, sure=True))
    return dates_in(column, others, grid, options)


def _most_varied(dated: list[Column]) -> Column:
    """The first, unless it only says when a query or a run began."""
    variety = [len(set(column.sample())) for column in dated]
    varied = [c for c, kinds in zip(dated, variety, strict=True) if 2 * kinds > max(variety)]
    local = "local" in varied[0].words
    return next((c for c in varied if local and re.search("utc|gmt", c.words)), varied[0])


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


def row_numbers(column: Column, values: Floats, first: bool, axis: Axis) -> bool:
    """Whether a column counts the rows, or the time since the first, and measures nothing."""
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) + 1 < 0.9 * len(values) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    name = column.name.lower()
    if _ROW_NAME.fullmatch(name) or (first and named_time(column)):
        return True
    if not first or len(steps) < 2:
        return False
    if not column.named and (values == np.rint(values)).all() and len(steps) >= 10:
        return True
    ruler = axis.times is None and len(steps) >= 10
    return bool(np.allclose(steps, steps[0]) and (abs(steps[0]) == 1 or ruler or not column.named))


def counts_rows(column: Column) -> bool:
    """Whether its name is that of a column which orders rows."""
    return named_time(column) or _ROW_NAME.fullmatch(column.name.lower()) is not None


def dates_in(column: Column, others: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    """Times from a column of dates, with the time of day and the zone from others if need be."""
    used, sample = [column], column.sample()
    spellings = list(filter(None, map(spelling_of, sample)))
    if options.date_order is None:
        stated = (o for o, form in _DATE_FORMS.items() if form.search(column.name + column.remark))
        options = options.model_copy(update={"date_order": next(stated, None)})
    if options.date is None and any("year" not in spelling.spans for spelling in spellings):
        year = re.search(r"\b(19|20)\d\d\b", day_in_banner(grid.banner) or "")
        options = options.model_copy(update={"date": year and f"{year[0]}-01-01"})
    hours: Parts = {}
    # A workbook gives every date a time: midnight.
    if all(cell.endswith("T00:00:00") for cell in sample if ":" in cell) and not any(
        "hour" in spelling.spans for spelling in spellings if ":" not in sample[0]
    ):
        rest = [other for other in others if other is not column]
        if column in others:  # of several clocks, the one that follows it
            rest = [*rest[others.index(column) :], *rest[: others.index(column)]]
        if clock := next((other for other in rest if other.mostly(is_clock)), None):
            days = np.strings.replace(column.cells, "T00:00:00", "")
            column = replace(column, cells=_joined(days, clock.cells))
            used.append(clock)
            spellings = list(filter(None, map(spelling_of, column.sample())))
        elif (column.cells[1:] == column.cells[:-1]).any():
            parts = find_parts(rest)
            hours = {part: parts[part] for part in WITHIN_A_DAY if part in parts}
            used += hours.values()
    if all(spelling.zone_sign or spelling.zone in ZONES for spelling in spellings):
        return Axis(used, read_dates(column, options, grid.notes))
    if any(spelling.zone for spelling in spellings) and not hours:
        return Axis(used, read_dates(column, options, grid.notes))
    wall = read_dates(column, options.model_copy(update={"timezone": None}), grid.notes)
    return _zoned(used, times_of(hours, wall) if hours else wall, others, grid, options)


def _joined(days: Cells, clocks: Cells) -> Cells:
    return np.strings.add(np.strings.add(days, " "), clocks)


def _zoned(
    used: list[Column], wall: Integers, others: list[Column], grid: Grid, options: ReadOptions
) -> Axis:
    """Wall-clock times in UTC, by the zone of the user, a column, the header or the banner."""
    everywhere = np.ones(len(wall), bool)
    if options.timezone:
        return Axis(used, to_utc(wall, everywhere, options.timezone))
    for column in others:
        if column not in used and _holds_zones(column):
            cells, codes = column.codes()
            for code, cell in enumerate(cells[:64]):
                wall = to_utc(wall, codes == code, zone_in_cell(cell))
            grid.notes.append(
                f"Times are in the zone of column {column.name!r:.60}, {listed(cells[:64])}; "
                f"{flag('timezone')} changes that."
            )
            return Axis([*used, column], wall)
    in_header = next(filter(None, (zone_in(f"{c.name} {c.remark}") for c in used)), None)
    zone = in_header or zone_in_banner(grid.banner)
    if zone and zone != "UTC":
        source = "header" if in_header else "file"
        grid.notes.append(
            f"Times are in {zone}, as the {source} says; {flag('timezone')} changes that."
        )
    return Axis(used, to_utc(wall, everywhere, zone))


def _holds_zones(column: Column) -> bool:
    named = re.search(r"\b(tz|zone|timezone|offset|utc)\b", column.words) or not column.named
    return bool(named) and column.mostly(zone_in_cell)


def _spread(parts: Parts, others: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    used = list(parts.values())
    wall = times_of(parts)
    clock = next((c for c in others if "hour" not in parts and c.mostly(is_clock)), None)
    if clock is not None:
        since = _since_midnight(clock)
        wall = np.where((wall == UNREAD) | (since == UNREAD), UNREAD, wall + since)
        used.append(clock)
    names = listed([column.name for column in used])
    grid.notes.append(f"Times were put together from {names}; {flag('time_column')} changes that.")
    return _zoned(used, wall, others, grid, options)


def _since_midnight(clock: Column) -> Integers:
    cells = np.strings.add("1970-01-01 ", clock.cells)
    return read_dates(replace(clock, cells=cells), ReadOptions(timezone="UTC"), [])


def _clocked(clock: Column, others: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    """Times of day, on the day that the user or the text above them gives."""
    order = _since_midnight(clock)
    rows = np.flatnonzero(order != UNREAD)
    if len(rows) < 0.95 * len(order):  # durations, such as 37:12
        return Axis([])
    backwards = falls(order[rows])
    steps = np.diff(order[rows], prepend=order[rows[0]])
    midnights = np.cumsum(steps > DAY // 2) * -1 if backwards else np.cumsum(steps < -DAY // 2)
    blocks = [block for block in grid.blocks if block.stamp]
    if options.date or not blocks:
        day = options.date or (None if grid.growing else day_in_banner(grid.banner))
        days, block_of = [day] if day else [], np.zeros(len(rows), np.int64)
    else:
        days = [day_of(block.stamp) for block in blocks]
        firsts = [at for at, day in enumerate(days) if not at or day != days[at - 1]]
        days, lines = [days[at] for at in firsts], [blocks[at].line for at in firsts]
        block_of = np.maximum(np.searchsorted(lines, clock.lines[rows]) - 1, 0)
        midnights -= midnights[np.searchsorted(block_of, block_of)]
    order[rows] += midnights * DAY
    starts = _days(days, clock, grid, options) if days else None
    if starts is None:
        return Axis([], order=order if len(rows) == len(order) else None)
    order[rows] += starts[block_of]
    if not options.date:
        grid.notes.append(
            f"The rows start on {starts[0].astype('M8[ns]').astype('M8[D]')}, as the text above "
            f"them says; {flag('date')} changes that."
        )
    return _zoned([clock], order, others, grid, options)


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


def _stamped(columns: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    """A report that is printed again and again, with the time above each copy."""
    stamps, lines = [block.stamp for block in grid.blocks], columns[0].lines
    if len(set(stamps)) < max(3, len(stamps) / 2) or len(lines) > _ROWS_A_STAMP * len(stamps):
        return Axis([])
    block_of = np.searchsorted([block.line for block in grid.blocks], lines) - 1
    column = Column("time", True, np.array(stamps, TEXT)[np.maximum(block_of, 0)], lines)
    grid.notes.append(
        f"Each row has the time written above it; {flag('time_column')} changes that."
    )
    if options.date_order is None and stamps[-1].endswith((" AM", " PM")):
        try:
            return dates_in(column, [], grid, options)
        except BadInputError:
            options = options.model_copy(update={"date_order": "mdy"})
            grid.notes.append(f"Dates were read month first; {flag('date_order')} changes that.")
    return dates_in(column, [], grid, options)
