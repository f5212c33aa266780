"""A column's numbers as each stream's values: without marks for missing ones, and in one unit."""

from dataclasses import dataclass

import numpy as np

from app.common.errors import BadInputError
from app.ingest.file_options import flag
from app.ingest.files.cells import is_bound, number_in
from app.ingest.files.grid import Column, Floats, Grid, Integers, count, listed, where
from app.ingest.files.options import NONE, ReadOptions
from app.ingest.files.values.marks import declared_marks, may_hold_marks, number_marks, word_marks
from app.ingest.files.values.numbers import Numbers
from app.ingest.files.values.units import MixedUnitsError, in_one_unit, stated_unit


@dataclass(slots=True)
class Readings:
    values: Floats  # a row each
    units: list[str]  # a group each
    notes: list[str]


class Cleaner:
    """Holds what all the columns of a table share. `groups` is the rows of each series."""

    def __init__(
        self, grid: Grid, options: ReadOptions, groups: list[Integers], read: dict[Column, Numbers]
    ) -> None:
        self._grid, self._options, self._groups = grid, options, groups
        self._given = [mark.strip() for mark in (options.missing or "").split(",")]
        self._suspects: set[Column] = set()
        if options.missing is None:
            self._known = declared_marks(grid.banner)
            self._suspects = {column for column in read if may_hold_marks(read[column].values)}
        else:
            self._known = [_number(mark) for mark in self._given]
        # Beside a column with 999 for "none", 99 in another is likely the same.
        self._marked = {
            column
            for column in self._suspects
            if any(mark > 0 for mark in number_marks(read[column].values, False)[0])
        }

    def clean(self, column: Column, numbers: Numbers, unit_column: Column | None) -> Readings:
        notes: list[str] = []
        self._check_words(column, numbers, notes)
        values = self._without_marks(column, numbers.values, notes)
        wanted = self._options.unit
        if wanted == NONE:
            return Readings(values, [""] * len(self._groups), notes)
        units, unit_of = _units(column, numbers, unit_column)
        if len(units) == 1 and wanted is None:
            return Readings(values, units * len(self._groups), notes)
        names = []
        for rows in self._groups:
            try:
                scaled = in_one_unit(values[rows], unit_of[rows], units, wanted)
            except MixedUnitsError as error:
                first, second = error.args
                if second not in units:
                    cause = f"column {column.name!r:.60} is in {first!r}, which is no {second!r}"
                    raise BadInputError(cause, "unit") from None
                row = rows[(unit_of[rows] == units.index(second)).argmax()]
                raise BadInputError(
                    f"{column.at(row)} is in {second!r}, but earlier cells are in {first!r}; use "
                    f"one unit, or set {flag('unit')} to none"
                ) from None
            values[rows] = np.where(np.isinf(scaled.values), np.nan, scaled.values)
            names.append(scaled.unit if scaled.unit.isprintable() else "")
            if scaled.others:
                others = listed([unit or "plain numbers" for unit in scaled.others])
                notes.append(
                    f"In column {column.name!r:.60}, {others} became "
                    f"{scaled.unit or 'plain numbers'!r}; {flag('unit')} changes that."
                )
        return Readings(values, names, notes)

    def _check_words(self, column: Column, numbers: Numbers, notes: list[str]) -> None:
        """Report the cells that are no numbers, or refuse them if they are many and all sorts."""
        if not numbers.unread.any():
            return
        counted = np.zeros(len(column.cells), bool)
        for rows in self._groups:  # a series of words, such as on and off, is no fault
            counted[rows] = len(self._groups) == 1 or not np.isnan(numbers.values[rows]).all()
        unread = np.flatnonzero(numbers.unread & counted)
        if self._options.missing is None:
            marked = word_marks(column, unread)
        else:
            given = np.array([cell in self._given for cell in column.cells[unread].tolist()], bool)
            unread = unread[~given]
            marked = np.zeros(len(unread), bool)
        strange, too_many = self._grid.judge(unread[~marked], column.lines)
        if too_many:
            raise BadInputError(
                f"{column.at(strange[0])} is not a number. Correct it, or if the value is missing, "
                f"leave it empty or set {flag('missing')}"
            )
        unread = self._grid.judge(unread, column.lines)[0]
        if len(unread):
            cell = column.cells[unread[0]]
            why = "giving only a bound" if is_bound(cell) else "not being numbers"
            notes.append(
                f"Read {count(len(unread), 'cell')} of column {column.name!r:.60} as missing, for "
                f"{why}, such as {cell!r:.60}: {where(column.lines[unread])}."
            )

    def _without_marks(self, column: Column, values: Floats, notes: list[str]) -> Floats:
        marked = np.isin(values, self._known)
        for rows in self._groups if column in self._suspects else ():
            own = np.where(marked[rows], np.nan, values[rows])
            sure, doubtful = number_marks(own, bool(self._marked - {column}))
            marked[rows] |= np.isin(own, sure)
            notes += [
                f"{mark:.10g} in column {column.name!r:.60} was kept as a value; if it means "
                f"missing, set {flag('missing')}."
                for mark in doubtful
            ]
        new = self._grid.judge(np.flatnonzero(marked), column.lines)[0]
        if len(new) and self._options.missing is None:
            marks = " and ".join(f"{mark:.10g}" for mark in np.unique(values[new])[:4])
            notes.append(
                f"Read {marks} in column {column.name!r:.60} as missing, "
                f"{count(len(new), 'time')}; {flag('missing')} changes that."
            )
        return np.where(marked, np.nan, values)


def _units(
    column: Column, numbers: Numbers, unit_column: Column | None
) -> tuple[list[str], Integers]:
    """From the cells, or else a column beside them, or else the header; and which each row has."""
    if numbers.unit_of is not None:
        return numbers.units, numbers.unit_of
    if unit_column is None:
        return [stated_unit(column)], np.zeros(len(numbers.values), np.int64)
    units, unit_of = unit_column.codes()
    return ["" if u.lower() in ("none", "count", "null") else u[:32] for u in units], unit_of


def _number(mark: str) -> float:
    try:
        return float(mark) if number_in(mark) else np.nan
    except ValueError:
        return np.nan
