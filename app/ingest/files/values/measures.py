"""Which of a table's columns of numbers are streams, and their values."""

import re
from typing import NamedTuple

import numpy as np

from app.common.errors import BadInputError
from app.ingest.file_options import flag
from app.ingest.files.grid import (
    Column,
    Floats,
    Integers,
    count,
    listed,
)
from app.ingest.files.roles import Roles
from app.ingest.files.time.row_numbers import are_row_numbers
from app.ingest.files.values.ids import is_label
from app.ingest.files.values.readings import Cleaner, Readings
from app.ingest.files.values.units import is_unit

_UNIT_COLUMN = re.compile(r"(.* )?(units?|uom|unit of measure(ment)?|einheit)")


class Measures(NamedTuple):
    streams: dict[Column, Readings]
    order: Floats | None  # the row numbers, if a column holds them


def find_measures(roles: Roles, groups: list[Integers]) -> Measures:
    measures, labels, order = _sort_columns(roles, groups)
    text = [c for c in roles.free if c not in roles.read and c not in roles.problems]
    units = next((c for c in text if _UNIT_COLUMN.fullmatch(c.words) and c.mostly(is_unit)), None)
    if len(roles.read) - len(labels) - (order is not None) > 1:
        units = None  # it could be for any of them
    found = _cleaned(roles, measures, groups, units)
    if roles.wanted is None:
        _note_left_out(roles, labels, [column for column in text if column is not units])
    return Measures(found, order)


def _sort_columns(
    roles: Roles, groups: list[Integers]
) -> tuple[list[Column], list[Column], Floats | None]:
    """The measurements, the ids and settings, and the row numbers."""
    numeric, wanted, order = list(roles.read), roles.wanted, None
    measures: list[Column] = []
    labels: list[Column] = []
    for column in numeric:
        values, spare = roles.read[column].values, measures or column is not numeric[-1]
        if column is wanted:
            measures.append(column)
        elif spare and _orders_rows(roles, column, groups, first=column is numeric[0]):
            order = values if order is None else order
        elif is_label(column, values, groups, roles.axis.times):
            labels.append(column)
        elif wanted is None:
            measures.append(column)
    if not measures and wanted is None:
        return labels[-1:], labels[:-1], order
    return measures, labels, order


def _orders_rows(roles: Roles, column: Column, groups: list[Integers], first: bool) -> bool:
    values = roles.read[column].values[max(groups, key=len, default=np.zeros(0, np.int64))]
    if not len(values) or not are_row_numbers(column, values, first, roles.axis.times is not None):
        return False
    if roles.wanted is None and (np.abs(np.diff(values)) > 1).any():
        note = f"Column {column.name!r:.60} only orders the rows, so it is no stream."
        roles.grid.notes.append(note)
    return True


def _cleaned(
    roles: Roles, measures: list[Column], groups: list[Integers], units: Column | None
) -> dict[Column, Readings]:
    cleaner, found = Cleaner(roles.grid, roles.options, groups, roles.read), {}
    for column in measures:
        try:
            found[column] = cleaner.clean(column, roles.read[column], units)
            roles.grid.notes += roles.remarks[column] + found[column].notes
        except BadInputError as error:
            if column is roles.wanted:
                raise
            roles.problems[column] = error
    if not found:
        names = listed([column.name for column in (*roles.axis.columns, *roles.keys, *roles.free)])
        nothing = BadInputError(f"the file has no column of numbers, only {names}")
        raise next(iter(roles.problems.values()), nothing)
    return found


def _note_left_out(roles: Roles, labels: list[Column], text: list[Column]) -> None:
    notes = roles.grid.notes
    notes += [f"Left out a column: {problem}." for problem in roles.problems.values()]
    if labels:
        notes.append(
            f"Left out {listed([column.name for column in labels])} as ids, settings or times; "
            f"{flag('column')} reads one."
        )
    if left := [column.name for column in text]:
        notes.append(f"Left out {count(len(left), 'column')} without numbers: {listed(left)}.")
