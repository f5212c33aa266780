"""A table's columns by what they are for: times, keys, values, or the rows' names."""

import re
from dataclasses import dataclass, field

import numpy as np

from app.common.errors import BadInputError
from app.ingest.files.grid import (
    AmbiguousError,
    Column,
    Grid,
    choose,
    pick,
)
from app.ingest.files.layout.wide import unfold
from app.ingest.files.options import NONE, ReadOptions
from app.ingest.files.time.axis import Axis, dates_in
from app.ingest.files.time.detect import find_axis
from app.ingest.files.values.numbers import (
    Numbers,
    holds_numbers,
    read_numbers,
    shown_decimal,
)

_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d")


@dataclass(slots=True)
class Roles:
    """It is filled in as they become known."""

    grid: Grid
    options: ReadOptions
    axis: Axis
    free: list[Column]  # all but those of the axis and the keys
    wanted: Column | None
    labels: list[Column] = field(default_factory=list)  # may be keys, but never streams
    label: Column | None = None  # names the rows
    keys: list[Column] = field(default_factory=list)
    read: dict[Column, Numbers] = field(default_factory=dict)
    remarks: dict[Column, list[str]] = field(default_factory=dict)
    problems: dict[Column, BadInputError] = field(default_factory=dict)


def find_roles(columns: list[Column], grid: Grid, options: ReadOptions) -> Roles:
    given, wanted = columns, _named(columns, options.column)
    columns = [column for column in columns if column.name not in grid.row_names] or columns
    if wanted is None:
        options = options.model_copy(update={"column": None})
    if wide := unfold(columns, grid, options):
        axis = dates_in(wide.time, [], grid, options)
        roles = Roles(grid, options, axis, [wide.value], None, wide.labels)
        columns = wide.labels
    else:
        axis = find_axis(columns, grid, options)
        roles = Roles(grid, options, axis, [c for c in columns if c not in axis.columns], wanted)
    if options.stream_column and options.stream_column != NONE:
        roles.keys = pick(columns, options.stream_column, "stream_column")
        roles.free = [column for column in roles.free if column not in roles.keys]
    roles.label = _label(given, roles)
    _read_numbers(roles)
    return roles


def _label(columns: list[Column], roles: Roles) -> Column | None:
    """The column that names the rows, which is taken out of those that may be streams or keys."""
    if roles.grid.label is None:
        return None
    names, name = [column.name for column in columns], roles.grid.label
    # A record in JSON, such as a commit, goes by its id.
    name = f"{name}.id" if name not in names and f"{name}.id" in names else name
    label = columns[choose(names, name, "label")]
    roles.free = [column for column in roles.free if column is not label]
    if not roles.free or label is roles.wanted:
        raise BadInputError(f"{label.name!r:.60} is the column of values", "label")
    # A table with times along its header has several values in each of the file's rows.
    return label.take(np.searchsorted(label.lines, roles.free[0].lines))


def _named(columns: list[Column], name: str | None) -> Column | None:
    try:
        found = [] if name is None else pick(columns, name, "column")
    except BadInputError:
        return None
    return found[0] if len(found) == 1 else None


def _read_numbers(roles: Roles) -> None:
    grid = roles.grid
    numeric = [c for c in roles.free if c is roles.wanted or holds_numbers(c)]
    elsewhere = shown_decimal(cell for column in numeric[:50] for cell in column.sample())
    if grid.names is not None:
        elsewhere = elsewhere or "point"
    dotted = any(column.mostly(_DOTTED_DATE.match) for column in roles.axis.columns)
    for column in numeric:
        remarks = roles.remarks[column] = []
        try:
            roles.read[column] = read_numbers(
                column,
                roles.options.decimal,
                elsewhere,
                grid.separator,
                remarks,
                "comma" if dotted else None,
            )
        except AmbiguousError as error:
            if roles.wanted in (None, column):
                raise
            roles.problems[column] = error
