"""From one table's grid to a batch for each of its streams."""

import re

import numpy as np

from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.batch import Batch
from app.ingest.file_options import flag
from app.ingest.files.grid import (
    Floats,
    Grid,
    Integers,
    count,
    listed,
    where,
)
from app.ingest.files.layout.groups import find_groups
from app.ingest.files.layout.lists import check_is_series
from app.ingest.files.layout.rows import find_columns
from app.ingest.files.options import ReadOptions
from app.ingest.files.roles import Roles, find_roles
from app.ingest.files.table import Table
from app.ingest.files.time.axis import Axis
from app.ingest.files.time.clocks import spread_evenly
from app.ingest.files.time.dates import UNREAD, falls
from app.ingest.files.values.measures import Measures, find_measures

_SAYS_NOTHING = re.compile(r"(value\.)?(column \d+|values?|y|v|data|\w+value)", re.IGNORECASE)


@np.errstate(over="ignore", invalid="ignore")  # the steps between values near 1e308
def table_of(grid: Grid, options: ReadOptions) -> Table:
    """`options.column` is heeded if it names a column. Picking among streams is the caller's."""
    columns = find_columns(grid, options)
    roles = find_roles(columns, grid, options)
    lines = (roles.axis.columns or columns)[0].lines
    groups = find_groups(roles, _placed_rows(roles.axis, lines, grid))
    measures = find_measures(roles, list(groups.values()))
    if len(groups) * len(measures.streams) > limits.STREAMS_PER_REQUEST:
        raise TooLargeError(f"the file has more than {limits.STREAMS_PER_REQUEST:,} streams")
    if _may_be_a_list(roles):
        text = [column for column in roles.free if column not in roles.read]
        check_is_series(text, [own.values for own in measures.streams.values()], roles.free)

    table = _batches(roles, groups, measures, lines)
    table.notes = list(dict.fromkeys(grid.notes))
    table.rows, table.picked = len(columns[0].lines), roles.wanted is not None
    table.names = [] if roles.keys or grid.prefix else [column.name for column in columns]
    return table


def _may_be_a_list(roles: Roles) -> bool:
    """Nothing says that its rows follow one another."""
    axis, options = roles.axis, roles.options
    told = options.time_column or options.stream_column or roles.label
    at_once = axis.times is not None and (axis.times == axis.times[0]).all()
    ordered = (axis.columns and not at_once) or axis.order is not None or roles.grid.growing
    return not (told or ordered)


def _batches(
    roles: Roles, groups: dict[str, Integers], measures: Measures, lines: Integers
) -> Table:
    grid, times, table, empty = roles.grid, roles.axis.times, Table({}), []
    for place, (group, rows) in enumerate(groups.items()):
        rows = _in_order(rows, times, measures.order, grid.notes)
        new = rows[lines[rows] > grid.seen]
        own = None if times is None else times[new]
        if own is not None and len(own) and roles.axis.by_block:
            own = spread_evenly(own, grid.notes)
        for column, readings in measures.streams.items():
            name = _stream_name(grid.prefix, group, column.name, len(measures.streams) == 1)
            table.columns[name] = Batch(readings.values[new], own, readings.units[place])
            if roles.label is not None:
                table.labels[name] = roles.label.take(new)
            if np.isnan(readings.values[rows]).all():
                empty.append(name)
    if 0 < len(empty) < len(table.columns):
        grid.notes.append(
            f"Left out {count(len(empty), 'stream')} without values: {listed(empty)}."
        )
        for name in empty:
            table.columns.pop(name, None)
    return table


def _stream_name(prefix: str, group: str, column: str, alone: bool) -> str:
    unsaid = alone and (group or (prefix and _SAYS_NOTHING.fullmatch(column)))
    return "/".join(filter(None, (prefix, group, "" if unsaid else column)))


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
