"""A grid's rows of data as named columns."""

from dataclasses import replace

import numpy as np

from app.common.errors import BadInputError
from app.ingest.files.cells import PAIR, number_in
from app.ingest.files.grid import Column, Grid, Mask, tidy
from app.ingest.files.values.units import mark_phases


def columns_of(grid: Grid, names: list[str], remarks: list[str], keep: Mask) -> list[Column]:
    rows = np.flatnonzero(keep)
    if not len(rows):
        raise BadInputError("the file is empty")
    unbroken = rows[-1] - rows[0] + 1 == len(rows)
    cells = grid.cells[rows[0] : rows[-1] + 1] if unbroken else grid.cells[keep]
    lines = grid.lines[keep]
    used = [place for place, name in enumerate(names) if name or (cells[:, place] != "").any()]
    columns: dict[str, Column] = {}
    for number, place in enumerate(used, 1):
        given = tidy(names[place].lstrip("#") or names[place])
        name = given or ("value" if len(used) == 1 else f"column {number}")
        while name in columns:
            name = f"{name} ({number})"
        named = bool(given) and given != f"column {number}"
        columns[name] = Column(name, named, cells[:, place], lines, tidy(remarks[place]))
        if second := _second_of_pair(columns[name]):
            columns.setdefault(second.name, second)
    mark_phases(list(columns.values()))
    return list(columns.values())


def _second_of_pair(column: Column) -> Column | None:
    """The other half of cells such as 1.2kB / 648B, unless it is a limit that never changes."""
    if not column.mostly(lambda cell: PAIR in cell and number_in(cell)):
        return None
    halves = [cell.partition(PAIR)[2] for _, cells in column.chunks() for cell in cells]
    if len(set(halves)) <= max(2, len(halves) // 50):
        return None
    return replace(column, name=f"{column.name} (2nd)", cells=np.array(halves, column.cells.dtype))
