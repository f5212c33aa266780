"""From one table's grid to a batch for each of its streams."""

import re
from dataclasses import dataclass, field

import numpy as np

from app import limits
from app.errors import BadInputError, TooLargeError
from app.ingest.batch import Batch
from app.ingest.file_options import flag
from app.ingest.files.grid import (
    TEXT,
    AmbiguousError,
    Column,
    Floats,
    Grid,
    Integers,
    choose,
    count,
    listed,
    pick,
    tidy,
    where,
)
from app.ingest.files.layout.keys import find_keys, times_repeat
from app.ingest.files.layout.rows import find_columns
from app.ingest.files.layout.wide import unfold
from app.ingest.files.options import NONE, ReadOptions
from app.ingest.files.table import Table
from app.ingest.files.time.axis import Axis, counts_rows, dates_in, find_axis, row_numbers
from app.ingest.files.time.dates import UNREAD, falls, from_fields
from app.ingest.files.time.spelling import MONTH_OF
from app.ingest.files.values.ids import is_label
from app.ingest.files.values.numbers import (
    Numbers,
    holds_numbers,
    read_numbers,
    shown_decimal,
)
from app.ingest.files.values.readings import Cleaner, Readings
from app.ingest.files.values.units import is_unit

_UNIT_COLUMN = re.compile(r"(.* )?(units?|uom|unit of measure(ment)?|einheit)")
_SAYS_NOTHING = re.compile(r"(value\.)?(column \d+|values?|y|v|data|\w+value)", re.IGNORECASE)


@dataclass(slots=True)
class _Sheet:
    """A table's columns by what they are for, as far as that is known."""

    grid: Grid
    options: ReadOptions
    axis: Axis
    free: list[Column]  # all but those of the axis and the keys
    wanted: Column | None
    labels: list[Column] = field(default_factory=list)  # may be keys, but never streams
    keys: list[Column] = field(default_factory=list)
    read: dict[Column, Numbers] = field(default_factory=dict)
    remarks: dict[Column, list[str]] = field(default_factory=dict)
    problems: dict[Column, BadInputError] = field(default_factory=dict)


@np.errstate(over="ignore", invalid="ignore")  # the steps between values near 1e308
def table_of(grid: Grid, options: ReadOptions) -> Table:
    """`options.column` is heeded if it names a column. Picking among streams is the caller's."""
    columns = find_columns(grid, options)
    lines, sheet = columns[0].lines, _sheet(columns, grid, options)
    label = _label(columns, sheet)
    height = len(lines)
    lines = (sheet.axis.columns or columns)[0].lines
    _read_numbers(sheet)
    rows = _placed_rows(sheet.axis, lines, grid)
    if options.stream_column is None:
        _find_keys(sheet, rows)
    groups = _groups(sheet.keys, rows, grid.notes) if sheet.keys else {"": rows}
    values, order = _values(sheet, list(groups.values()))
    if len(groups) * len(values) > limits.STREAMS_PER_REQUEST:
        raise TooLargeError(f"the file has more than {limits.STREAMS_PER_REQUEST:,} streams")

    times, batches, labels, empty = sheet.axis.times, {}, {}, []
    for place, (group, rows) in enumerate(groups.items()):
        rows = _in_order(rows, times, order, grid.notes)
        new = rows[lines[rows] > grid.seen]
        for column, readings in values.items():
            alone = len(values) == 1
            unsaid = alone and (group or (grid.prefix and _SAYS_NOTHING.fullmatch(column.name)))
            name = "/".join(filter(None, (grid.prefix, group, "" if unsaid else column.name)))
            own = None if times is None else times[new]
            batches[name] = Batch(readings.values[new], own, readings.units[place])
            if label is not None:
                labels[name] = label.take(new)
            if np.isnan(readings.values[rows]).all():
                empty.append(name)
    if 0 < len(empty) < len(batches):
        grid.notes.append(
            f"Left out {count(len(empty), 'stream')} without values: {listed(empty)}."
        )
        for name in empty:
            batches.pop(name, None)
    names = [] if sheet.keys or grid.prefix else [column.name for column in columns]
    notes = list(dict.fromkeys(grid.notes))
    return Table(batches, notes, height, sheet.wanted is not None, names, labels)


def _sheet(columns: list[Column], grid: Grid, options: ReadOptions) -> _Sheet:
    wanted = _named(columns, options.column)
    if wanted is None:
        options = options.model_copy(update={"column": None})
    if wide := unfold(columns, grid, options):
        axis = dates_in(wide.time, [], grid, options)
        sheet = _Sheet(grid, options, axis, [wide.value], None, wide.labels)
        columns = wide.labels
    else:
        axis = find_axis(columns, grid, options)
        sheet = _Sheet(grid, options, axis, [c for c in columns if c not in axis.columns], wanted)
    if options.stream_column and options.stream_column != NONE:
        sheet.keys = pick(columns, options.stream_column, "stream_column")
        sheet.free = [column for column in sheet.free if column not in sheet.keys]
    return sheet


def _label(columns: list[Column], sheet: _Sheet) -> Column | None:
    """The column that names the rows, which is taken out of those that may be streams or keys."""
    if sheet.grid.label is None:
        return None
    label = columns[choose([column.name for column in columns], sheet.grid.label, "label")]
    sheet.free = [column for column in sheet.free if column is not label]
    if not sheet.free or label is sheet.wanted:
        raise BadInputError(f"{label.name!r:.60} is the column of values", "label")
    # A table with times along its header has several values in each of the file's rows.
    return label.take(np.searchsorted(label.lines, sheet.free[0].lines))


def _named(columns: list[Column], name: str | None) -> Column | None:
    try:
        found = [] if name is None else pick(columns, name, "column")
    except BadInputError:
        return None
    return found[0] if len(found) == 1 else None


def _read_numbers(sheet: _Sheet) -> None:
    grid = sheet.grid
    numeric = [c for c in sheet.free if c is sheet.wanted or holds_numbers(c)]
    elsewhere = shown_decimal(cell for column in numeric[:50] for cell in column.sample())
    if grid.names is not None:
        elsewhere = elsewhere or "point"
    for column in numeric:
        remarks = sheet.remarks[column] = []
        try:
            sheet.read[column] = read_numbers(
                column, sheet.options.decimal, elsewhere, grid.separator, remarks
            )
        except AmbiguousError as error:
            if sheet.wanted in (None, column):
                raise
            sheet.problems[column] = error


def _placed_rows(axis: Axis, lines: Integers, grid: Grid) -> Integers:
    """The rows that can be placed in time."""
    rows = np.arange(len(lines))
    if axis.times is None:
        return rows
    unread, too_many = grid.judge(np.flatnonzero(axis.times == UNREAD), lines)
    if too_many:
        raise BadInputError(
            f"{axis.columns[0].at(unread[0])} is not a time such as 2026-01-31 12:00:00. "
            f"Correct it, or set {flag('time_column')} to another column or to none"
        )
    if len(unread):
        skipped = count(len(unread), "row")
        grid.notes.append(f"Skipped {skipped} without a readable time: {where(lines[unread])}.")
    return np.flatnonzero(axis.times != UNREAD)


def _find_keys(sheet: _Sheet, rows: Integers) -> None:
    axis, grid = sheet.axis, sheet.grid
    values = {column: numbers.values for column, numbers in sheet.read.items()}
    moments = axis.times if axis.times is not None else axis.order
    counter = next((c for c in values if counts_rows(c) and c is not sheet.wanted), None)
    if moments is None and counter and len(values) > 1 and times_repeat(values[counter]):
        moments = np.unique(values[counter], return_inverse=True)[1]
        del values[counter]
    columns = [c for c in (*sheet.labels, *sheet.free) if c is not sheet.wanted]
    if moments is not axis.times and counter not in values:
        columns = [column for column in columns if column is not counter]
    titles, distinct = _titles(grid, (axis.columns or sheet.free)[0].lines)
    if titles and not distinct and moments is not None and _overlap_agrees(moments, values):
        titles = None
    keys = find_keys(
        [*columns, *([titles] if titles and not distinct else [])], values, moments, rows
    )
    if not keys and titles and distinct:
        keys = [titles]
    elif titles and distinct:
        keys = [titles, *keys] if not _follows(titles, keys[0]) else keys
    sheet.keys, sheet.free = keys, [column for column in sheet.free if column not in keys]
    for key in keys:
        sheet.read.pop(key, None)
    if not keys and axis.times is not None and len(rows) and times_repeat(axis.times[rows]):
        grid.notes.append(
            f"Times repeat. If the rows are for several streams, set {flag('stream_column')}."
        )
    # Years alone only order a plain table's rows, but series side by side must agree on them.
    if axis.times is None and counter and (keys or grid.title or grid.prefix):
        _date_by_years(sheet, counter)


def _overlap_agrees(moments: Integers, values: dict[Column, Floats]) -> bool:
    """Whether rows of the same time say the same, as where two exports of one series overlap."""
    order = np.argsort(moments, kind="stable")
    again = np.flatnonzero(np.diff(moments[order]) == 0)
    agree = (np.mean(own[order[again]] == own[order[again + 1]]) > 0.8 for own in values.values())
    return len(again) > 0 and all(agree)


def _follows(titles: Column, key: Column) -> bool:
    """Whether a new title always comes with a new key, and so adds nothing."""
    changes = titles.cells[1:] != titles.cells[:-1]
    return len(key.codes()[0]) > changes.sum() and bool(
        (key.cells[1:] != key.cells[:-1]).sum() == changes.sum()
    )


def _date_by_years(sheet: _Sheet, column: Column) -> None:
    years = sheet.read[column].values if column in sheet.read else np.zeros(1)
    if sheet.options.time_column != NONE and np.isin(years, np.arange(1700, 2200)).all():
        sheet.axis = Axis([column], from_fields({"year": years.astype(np.int64)}))
        sheet.free.remove(column)
        del sheet.read[column]


def _titles(grid: Grid, lines: Integers) -> tuple[Column | None, bool]:
    """Which copy of the header each row is under, and whether the titles name different things."""
    if not 1 < len(grid.blocks) <= len(lines) / 5:
        return None, False
    titles = [block.title for block in grid.blocks]
    # Pages and months are parts of one series.
    paged = any(re.search(r"\b(page|seite|part)\b", title, re.IGNORECASE) for title in titles)
    monthly = all(MONTH_OF.keys() & re.findall(r"\w+", title.lower()) for title in titles)
    distinct = all(titles) and len(set(titles)) > 1 and not paged and not monthly
    if not distinct:
        titles = [f"table {number}" for number in range(1, len(titles) + 1)]
    block_of = np.maximum(np.searchsorted([block.line for block in grid.blocks], lines) - 1, 0)
    return Column("table", False, np.array(titles, TEXT)[block_of], lines), distinct


def _groups(keys: list[Column], rows: Integers, notes: list[str]) -> dict[str, Integers]:
    names, group_of = [""], np.zeros(len(keys[0].cells), np.int64)
    for key in keys:
        cells, codes = key.codes()
        pairs, firsts, pair_of = np.unique(
            group_of * len(cells) + codes, return_index=True, return_inverse=True
        )
        if len(pairs) > limits.STREAMS_PER_REQUEST:
            most = limits.STREAMS_PER_REQUEST
            raise TooLargeError(f"column {key.name!r:.60} names more than {most:,} streams")
        places: dict[str, int] = {}
        place_of = np.empty(len(pairs), np.int64)
        for at in np.argsort(firsts).tolist():
            group, cell = divmod(int(pairs[at]), len(cells))
            name = "/".join(filter(None, (names[group], tidy(cells[cell]))))
            place_of[at] = places.setdefault(name, len(places))
        names, group_of = list(places), place_of[pair_of]
    rows = rows[np.argsort(group_of[rows], kind="stable")]
    parts = np.split(rows, np.searchsorted(group_of[rows], np.arange(1, len(names))))
    named = listed([key.name for key in keys])
    subject = f"Columns {named} split" if len(keys) > 1 else f"Column {named} splits"
    notes.append(
        f"{subject} the rows into {count(len(names), 'stream')}; "
        f"{flag('stream_column')} changes that."
    )
    return {name or "(empty)": part for name, part in zip(names, parts, strict=True) if len(part)}


def _values(sheet: _Sheet, groups: list[Integers]) -> tuple[dict[Column, Readings], Floats | None]:
    """The columns that are streams, and the row numbers if a column holds them."""
    notes, wanted, order = sheet.grid.notes, sheet.wanted, None
    numeric = list(sheet.read)
    longest = max(groups, key=len, default=np.zeros(0, np.int64))
    measures: list[Column] = []
    labels: list[Column] = []
    for column in numeric:
        values = sheet.read[column].values
        spare = column is not wanted and bool(measures or column is not numeric[-1])
        if (
            spare
            and len(longest)
            and row_numbers(column, values[longest], column is numeric[0], sheet.axis)
        ):
            order = values if order is None else order
            if wanted is None and (np.abs(np.diff(values[longest])) > 1).any():
                notes.append(
                    f"Column {column.name!r:.60} only orders the rows, so it is no stream."
                )
        elif column is not wanted and is_label(column, values, groups, sheet.axis.times):
            labels.append(column)
        elif wanted in (None, column):
            measures.append(column)
    if not measures and wanted is None:
        measures, labels = labels[-1:], labels[:-1]

    cleaner = Cleaner(sheet.grid, sheet.options, groups, sheet.read)
    text = [c for c in sheet.free if c not in sheet.read and c not in sheet.problems]
    units = next((c for c in text if _UNIT_COLUMN.fullmatch(c.words) and c.mostly(is_unit)), None)
    if len(numeric) - len(labels) - (order is not None) > 1:
        units = None  # it could be for any of them
    found = {}
    for column in measures:
        try:
            found[column] = cleaner.clean(column, sheet.read[column], units)
            notes += sheet.remarks[column] + found[column].notes
        except BadInputError as error:
            if column is wanted:
                raise
            sheet.problems[column] = error
    if not found:
        names = listed([column.name for column in (*sheet.axis.columns, *sheet.keys, *sheet.free)])
        nothing = BadInputError(f"the file has no column of numbers, only {names}")
        raise next(iter(sheet.problems.values()), nothing)
    if wanted is None:
        notes += [f"Left out a column: {problem}." for problem in sheet.problems.values()]
        if labels:
            notes.append(
                f"Left out {listed([column.name for column in labels])} as ids, settings or times; "
                f"{flag('column')} reads one."
            )
        if left := [column.name for column in text if column is not units]:
            notes.append(f"Left out {count(len(left), 'column')} without numbers: {listed(left)}.")
    return found, order


def _in_order(
    rows: Integers, times: Integers | None, order: Floats | None, notes: list[str]
) -> Integers:
    sequence = times if times is not None else order
    if sequence is not None and falls(sequence[rows]):
        notes.append("The newest row is first, so the rows were read from the last up.")
        rows = rows[::-1]
    if times is None or (times[rows[1:]] >= times[rows[:-1]]).all():
        return rows
    notes.append("Some rows are out of order, so they were sorted by time.")
    return rows[np.argsort(times[rows], kind="stable")]
