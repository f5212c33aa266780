"""A column of written numbers, as values."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from app.ingest.file_options import flag
from app.ingest.files.cells import is_bound, is_missing, number_in
from app.ingest.files.grid import AmbiguousError, Column, Floats, Integers, Mask
from app.ingest.files.options import Decimal

_MARK: dict[Decimal, str] = {"point": ".", "comma": ","}
_OTHER: dict[Decimal, Decimal] = {"point": "comma", "comma": "point"}
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_VALID: dict[Decimal, re.Pattern[str]] = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}
_ENOUGH = 200  # cells that show which mark is the decimal one
_NEAR = math.log(4)


@dataclass(slots=True)
class Numbers:
    values: Floats  # as written, whatever their units
    unread: Mask  # neither a number nor a way to write "missing"
    units: list[str]  # the first is "", for a bare number
    unit_of: Integers | None  # each row's place in `units`; None if all are bare


def holds_numbers(column: Column) -> bool:
    """Whether most cells are numbers, or all but a few words that come again and again."""
    if column.mostly(number_in):
        return True
    cells = {cell for cell in column.sample(240) if not is_missing(cell) and not is_bound(cell)}
    numbers = sum(number_in(cell) is not None for cell in cells)
    return numbers >= max(5, 2 * (len(cells) - numbers))


def shown_decimal(cells: Iterable[str]) -> Decimal | None:
    """The decimal mark, if some of the cells can be read only one way."""
    votes: Counter[Decimal] = Counter()
    for cell in cells:
        number = number_in(cell) if "." in cell or "," in cell else None
        if number and (number.exponent or not _EITHER.fullmatch(number.digits)):
            votes.update(name for name in _MARK if _VALID[name].fullmatch(number.digits))
            if votes.total() >= _ENOUGH:
                break
    return votes.most_common(1)[0][0] if votes else None


def read_numbers(
    column: Column,
    decimal: Decimal | None,
    elsewhere: Decimal | None,
    separator: str | None,
    notes: list[str],
    local: Decimal | None = None,
) -> Numbers:
    """`decimal` is the user's choice, and `elsewhere` the mark that other columns show.

    `local` is the one that is usual where dates are written as this file's are.
    """
    if decimal is None and separator == "," and not _marked(column, "comma").any():
        decimal = "point"
    if decimal is None:
        cells = (cell for _, chunk in column.chunks() for cell in chunk)
        decimal = shown_decimal(cells) or elsewhere
        decimal = decimal or _likely_decimal(column, separator, local, notes)
    return _read(column, decimal)


def _marked(column: Column, decimal: Decimal) -> Mask:
    return np.strings.find(column.cells, _MARK[decimal]) >= 0


def _likely_decimal(
    column: Column, separator: str | None, local: Decimal | None, notes: list[str]
) -> Decimal:
    """For a column in which every mark has three digits after it, as in 1.234."""
    used: Decimal = "comma" if _marked(column, "comma").any() else "point"
    values = np.abs(_read(column, used).values)
    rows = np.flatnonzero(values > 0)
    marked = _marked(column, used)[rows]
    if not marked.any():
        return used
    # Beside 987, 1.012 is a thousand and twelve; beside 2, it is a little over one.
    edges = np.flatnonzero(marked[1:] != marked[:-1])
    sizes = np.log(values[rows])
    jumps = (sizes[edges] - sizes[edges + 1]) * np.where(marked[edges], -1, 1)
    jump = float(np.median(jumps)) if len(edges) else math.nan
    if abs(jump) < _NEAR:
        return used
    if abs(jump - math.log(1000)) < _NEAR:
        choice = _OTHER[used]
    elif used == "point" and separator != ";":
        return used
    elif separator in (",", ";") and not (used == "point" and len(edges)):
        choice = (local or used) if separator == ";" else "point"
    else:
        raise AmbiguousError(
            f"{column.at(rows[marked.argmax()])} is ambiguous: is the {used} a decimal or a "
            f"thousands mark? Set {flag('decimal')} to point or comma"
        )
    role = "decimal" if choice == used else "thousands"
    notes.append(
        f"The {used} in column {column.name!r:.60} was read as a {role} mark; "
        f"{flag('decimal')} changes that."
    )
    return choice


def _read(column: Column, decimal: Decimal) -> Numbers:
    size = len(column.cells)
    values, unread = np.full(size, np.nan), np.zeros(size, bool)
    mark, thousands = _MARK[decimal], _MARK[_OTHER[decimal]]
    units, unit_of = {"": 0}, np.zeros(size, np.int64)
    for start, cells in column.chunks():
        read = []
        for row, cell in enumerate(cells, start):
            if thousands not in cell and "_" not in cell:
                try:
                    read.append(float(cell.replace(mark, ".")))
                    continue
                except ValueError:
                    pass
            number = number_in(cell)
            if number and _VALID[decimal].fullmatch(number.digits):
                digits = number.digits.replace(thousands, "").replace(mark, ".")
                read.append(float(number.sign + digits + number.exponent))
                if number.unit:
                    unit_of[row] = units.setdefault(number.unit, len(units))
            else:
                read.append(math.nan)
                unread[row] = not is_missing(cell)
        values[start : start + len(read)] = read
    values[np.isinf(values)] = np.nan
    return Numbers(values, unread, list(units), unit_of if len(units) > 1 else None)
