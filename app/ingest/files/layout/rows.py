"""Which rows of a grid are titles, the header, data, and footers."""

from itertools import compress

import numpy as np

from app.common.errors import BadInputError
from app.ingest.file_options import flag
from app.ingest.files.cells import is_data, is_missing, number_in
from app.ingest.files.grid import Column, Grid, Integers, Mask, count, where
from app.ingest.files.layout.columns import columns_of
from app.ingest.files.layout.comments import find_comments
from app.ingest.files.layout.header import Header, align
from app.ingest.files.layout.start import LOOK_AHEAD, find_header, given_header, is_ruling
from app.ingest.files.layout.totals import footer_start, totals_above
from app.ingest.files.options import ReadOptions

_HEAD_ROWS, _HEAD_CELLS = 500, 50_000


class _Kept:
    """The rows that may still be data."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.blank = grid, ~(grid.cells != "").any(axis=1)
        self.mask, self.order = np.ones(len(self.blank), bool), np.arange(len(self.blank))

    def filled(self) -> Integers:
        return np.flatnonzero(self.mask & ~self.blank)

    def skip(self, rows: Mask, what: str) -> None:
        if (rows := rows & self.mask).any():
            lines = self.grid.lines[rows]
            self.grid.notes.append(f"Skipped {count(len(lines), what)}: {where(lines)}.")
            self.mask[rows] = False


def find_columns(grid: Grid, options: ReadOptions) -> list[Column]:
    """The columns that hold anything, with the rows of data alone."""
    kept = _Kept(grid)
    if grid.names is not None:
        units = [grid.units.get(name, "") for name in grid.names]
        return columns_of(grid, grid.names, units, ~kept.blank)
    head = kept.filled()[: max(LOOK_AHEAD, min(_HEAD_ROWS, _HEAD_CELLS // grid.cells.shape[1]))]
    rows: list[list[str]] = grid.cells[head].tolist()
    comment = find_comments(grid.cells) | np.strings.startswith(grid.cells[:, 0], "```")
    comment[head] |= np.array(list(map(is_ruling, rows)), bool)
    places = _data_places(list(compress(rows, ~comment[head])))
    if not places:
        raise BadInputError(_no_numbers(rows, grid))
    if options.header is None:
        header, start = find_header(rows, places, comment[head].tolist())
    else:
        header, start = given_header(rows, places, grid.lines[head].tolist(), options.header)
    names, remarks = _names(header, rows, start, grid)
    grid.banner += _banner(rows, header, start, comment[head])

    top = head[start - 1] + 1 if start else head[0]
    kept.mask[kept.blank & (kept.order < top)] = False
    if header is not None:
        kept.mask[head[header.row]] = False
    kept.skip(kept.order < top, "title row")
    kept.skip(comment, "comment")
    if header is not None:
        kept.skip(_repeats(grid, rows[header.row]), "repeated header")
        kept.skip(np.isin(kept.order, totals_above(grid, kept.filled())), "total row")
    kept.skip(~kept.blank & (kept.order >= footer_start(grid, kept.filled(), places)), "footer row")
    if not len(kept.filled()):
        raise BadInputError(_no_numbers(rows, grid))
    _skip_blanks(kept, names)
    if header is not None and grid.separator == ",":
        _check_width(grid, names, kept.mask)
    return columns_of(grid, names, remarks, kept.mask)


def _names(
    header: Header | None, rows: list[list[str]], start: int, grid: Grid
) -> tuple[list[str], list[str]]:
    if header is None:
        return [""] * len(rows[0]), [""] * len(rows[0])
    if grid.separator == " " and start < len(rows):
        return align(header.names, header.remarks, rows[len(rows) // 2 :] + rows[start:])
    return header.names, header.remarks


def _banner(rows: list[list[str]], header: Header | None, start: int, comment: Mask) -> list[str]:
    above = [row for at, row in enumerate(rows[:start]) if header is None or at != header.row]
    return [
        " ".join(filter(None, row)) for row in (*above, *compress(rows[start:], comment[start:]))
    ]


def _skip_blanks(kept: _Kept, names: list[str]) -> None:
    """In a file of one column, an empty line is a missing value."""
    grid, body = kept.grid, kept.filled()
    kept.mask[body[-1] + 1 :] = False
    alone = (grid.cells != "")[body].any(axis=0).sum() == 1 and sum(map(bool, names)) <= 1
    double_spaced = len(body) > 2 and (np.diff(body) > 1).all()
    if not alone or double_spaced:
        kept.skip(kept.blank, "blank row")
    elif (gaps := kept.blank & kept.mask).any():
        gaps_read = count(int(gaps.sum()), "empty line")
        grid.notes.append(f"Read {gaps_read} as missing: {where(grid.lines[gaps])}.")


def _no_numbers(rows: list[list[str]], grid: Grid) -> str:
    if not rows:
        return "the file is empty"
    if len(rows) == 1:
        return "the file has a header but no rows"
    last = (grid.separator if grid.separator in (",", ";") else " ").join(rows[-1])
    return (
        f"the file has no column of numbers. If rows such as {last!r:.60} hold some, "
        f"set {flag('separator')}"
    )


def _data_places(rows: list[list[str]]) -> list[int]:
    """The columns of numbers and times, judged by the later rows, which titles do not reach."""
    for part in (rows[len(rows) // 2 :], rows):
        places = []
        for place, cells in enumerate(zip(*part, strict=True)):
            present = [cell for cell in cells if not is_missing(cell)]
            if 2 * sum(map(is_data, present)) >= max(len(present), 1):
                places.append(place)
        if places:
            return places
    return []


def _repeats(grid: Grid, names: list[str]) -> Mask:
    same = np.ones(len(grid.lines), bool)
    for place, name in enumerate(names):
        same &= grid.cells[:, place] == name
    return same


def _check_width(grid: Grid, names: list[str], keep: Mask) -> None:
    """An unquoted 1,5 spills into a column that the header does not have."""
    width = max(place for place, name in enumerate(names) if name) + 1
    if width == len(names):
        return
    for row in np.flatnonzero(keep & (grid.cells[:, width] != ""))[:_HEAD_ROWS]:
        if number_in(grid.cells[row, width]):
            raise BadInputError(
                f"line {grid.lines[row]:,} has more cells than the header's {width}. Name every "
                "column, and put numbers that hold a comma in quotes"
            )
