"""A sheet of an xlsx workbook as a grid."""

import io
import warnings
from collections.abc import Iterator
from datetime import date, time
from typing import Any

from app.errors import BadInputError, KnickpointError, TooLargeError
from app.ingest.file_options import flag
from app.ingest.files.cells import number_in
from app.ingest.files.grid import Grid, Row, choose, gather, listed

_LONGEST_CELL = 256  # one stored text can fill any number of cells
_MOST_ROWS = 2**20  # of a sheet, in Excel


def read_workbook(data: bytes, sheet: str | None, most_cells: int | None) -> Grid:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            return _read_sheet(book.worksheets, sheet, most_cells)
    except KnickpointError:
        raise
    except Exception as error:  # openpyxl lets whatever its parsers raise through
        cause = f"the file is not a readable xlsx workbook ({error!s:.80}); save it again or as CSV"
        raise BadInputError(cause) from error


def _read_sheet(sheets: list[Any], wanted: str | None, most_cells: int | None) -> Grid:
    names = [sheet.title for sheet in sheets]
    if wanted is not None:
        return gather(_rows(sheets[choose(names, wanted, "sheet")]), most_cells)
    fallback = None
    for sheet in sorted(sheets, key=lambda sheet: sheet.sheet_state != "visible"):
        grid = gather(_rows(sheet), most_cells)
        if most_cells is not None:
            most_cells -= grid.cells.size
        if len(sheets) > 1:
            grid.notes.append(
                f"Read sheet {sheet.title!r} of {listed(names)}; {flag('sheet')} picks another."
            )
        rows = sum(any(map(number_in, row)) for row in grid.cells[:200, :50].tolist())
        if rows >= 10:  # a cover sheet may hold a number or two
            return grid
        if fallback is None or rows > fallback[0]:
            fallback = rows, grid
    if fallback is None:
        raise BadInputError("the workbook has no sheets")
    return fallback[1]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated ones are often wrong
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _MOST_ROWS:
            raise TooLargeError(f"the sheet has more than {_MOST_ROWS:,} rows")
        yield number, [_text(cell) for cell in row]


def _text(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, float):
        text = repr(cell)
        # With a fourth decimal, nothing can take the point for a thousands mark.
        return text + "0" if text[-4:-3] == "." else text
    return "" if cell is None else str(cell)[:_LONGEST_CELL]
