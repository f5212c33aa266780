"""Which rows of a grid are titles, the header, data, and footers."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from app.errors import BadInputError
from app.ingest.file_options import flag
from app.ingest.files.cells import PAIR, is_clock, is_data, is_date, is_missing, is_text, number_in
from app.ingest.files.grid import Column, Grid, Integers, Mask, count, tidy, where
from app.ingest.files.layout.header import Header, align, read_header
from app.ingest.files.layout.wide import slots_in
from app.ingest.files.options import NONE, ReadOptions

_HEAD_ROWS, _HEAD_CELLS = 500, 50_000
_LOOK_AHEAD = 20
_TOP_ROWS = 50  # searched for a header of times
_MOST_FOOTERS = 20
_RULE = re.compile(r"[-=+:|_ ]{3,}")
_WIDTH = re.compile(r"\d{1,3}[sdn]")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean)\b", re.IGNORECASE)


def find_columns(grid: Grid, options: ReadOptions) -> list[Column]:
    """The columns that hold anything, with the rows of data alone."""
    filled, notes = grid.cells != "", grid.notes
    if grid.names is not None:
        units = [grid.units.get(name, "") for name in grid.names]
        return _columns(grid, grid.names, units, filled.any(axis=1))
    first_cells = grid.cells[:, 0]
    comment = np.strings.startswith(first_cells, "```") | np.strings.startswith(first_cells, "#")
    for row in np.flatnonzero(comment):
        comment[row] = not is_missing(first_cells[row]) and first_cells[row] != "#"
    blank = ~filled.any(axis=1)

    head = np.flatnonzero(~blank)[
        : max(_LOOK_AHEAD, min(_HEAD_ROWS, _HEAD_CELLS // filled.shape[1]))
    ]
    rows: list[list[str]] = [grid.cells[row].tolist() for row in head]
    for at, cells in zip(head, rows, strict=True):
        comment[at] |= _is_ruling(cells)
    places = _data_places([row for row, at in zip(rows, head, strict=True) if not comment[at]])
    if not places:
        raise BadInputError(_no_numbers(rows, grid))
    if options.header is None:
        found, start = _find_header(rows, places, comment[head].tolist())
    else:
        found, start = _given_header(rows, places, grid.lines[head].tolist(), options.header)
    header = found.row if found else None
    names, remarks = (found.names, found.remarks) if found else ([""] * len(rows[0]),) * 2
    if found and grid.separator == " " and start < len(rows):
        names, remarks = align(names, remarks, rows[len(rows) // 2 :] + rows[start:])
    above = [row for at, row in enumerate(rows[:start]) if at != header]
    above += [row for at, row in zip(head[start:], rows[start:], strict=True) if comment[at]]
    grid.banner += [" ".join(filter(None, row)) for row in above]

    def skip(rows: Mask, what: str) -> None:
        rows = rows & keep
        if rows.any():
            notes.append(f"Skipped {count(int(rows.sum()), what)}: {where(grid.lines[rows])}.")
            keep[rows] = False

    keep, order = np.ones(len(blank), bool), np.arange(len(blank))
    top = head[start - 1] + 1 if start else head[0]
    if header is not None:
        keep[head[header]] = False
    keep[blank & (order < top)] = False
    skip(order < top, "title row")
    skip(comment, "comment")
    if header is not None:
        skip(_repeats(grid, rows[header]), "repeated header")
    skip(~blank & (order >= _end(grid, np.flatnonzero(keep & ~blank), places)), "footer row")
    body = np.flatnonzero(keep & ~blank)
    if not len(body):
        raise BadInputError(_no_numbers(rows, grid))
    keep[body[-1] + 1 :] = False
    alone = filled[body].any(axis=0).sum() == 1 and sum(map(bool, names)) <= 1
    double_spaced = len(body) > 2 and (np.diff(body) > 1).all()
    if not alone or double_spaced:
        skip(blank, "blank row")
    elif (gaps := blank & keep).any():
        gaps_read = count(int(gaps.sum()), "empty line")
        notes.append(f"Read {gaps_read} as missing: {where(grid.lines[gaps])}.")
    if header is not None and grid.separator == ",":
        _check_width(grid, names, keep)
    return _columns(grid, names, remarks, keep)


def _is_ruling(cells: list[str]) -> bool:
    """A line under the header, or a row of the columns' widths and types, such as 20d 14n."""
    filled = [cell for cell in cells if cell]
    if all(_RULE.fullmatch(cell) for cell in filled):
        return any(len(cell) > 3 for cell in filled) or (len(filled) > 1 and not cells[0])
    return all(map(_WIDTH.fullmatch, filled)) and any(cell.endswith("n") for cell in filled)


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


def _given_header(
    rows: list[list[str]], places: list[int], lines: list[int], line: str
) -> tuple[Header | None, int]:
    at = -1
    if line != NONE:
        if int(line) not in lines:
            raise BadInputError(f"line {line} is empty, or too far down to be the header", "header")
        at = lines.index(int(line))
    below = range(at + 1, len(rows))
    start = next((row for row in below if any(is_data(rows[row][p]) for p in places)), len(rows))
    return (None if line == NONE else Header(at, rows[at], [""] * len(rows[at]))), start


def _find_header(
    rows: list[list[str]], places: list[int], comment: list[bool]
) -> tuple[Header | None, int]:
    """The header among `rows`, if there is one, and where the data starts."""
    for at, row in enumerate(rows[: min(_TOP_ROWS, len(rows) - 1)]):
        slots = slots_in(row)
        if slots and slots.places[0] and not slots_in(rows[at + 1]):
            before = row[: slots.places[0]]
            if not any(map(is_data, before)):
                return Header(at, row, [""] * len(row)), at + 1

    later = [[row[place] for place in places] for row in rows[len(rows) // 2 :]]
    # A word that comes again and again among the numbers is a mark for a missing one.
    words = Counter(c for row in later if any(map(is_data, row)) for c in row if is_text(c))
    dated = (
        [place for place in places if is_date(rows[-1][place]) and is_date(rows[-2][place])]
        if len(rows) > 3
        else []
    )

    def is_word(cell: str) -> bool:
        return is_text(cell) and words[cell] < 2

    def names_columns(at: int) -> bool:
        lead, *rest = (rows[at][place] for place in places)
        if comment[at] and (not (all(rest) and rest) or _is_ruling(rows[at])):
            return False
        if not rest:
            return is_text(lead)
        if not lead and rest == [str(number) for number in range(len(rest))]:  # from pandas
            return at == 0
        if is_clock(lead):  # a report that stamps its header too
            return len(set(rest)) == len(rest) > 1 and all(map(is_text, rest))
        if dated and all(is_date(rows[at][place]) for place in dated):
            return False
        # Where spaces part the cells, a header with no name for the rows' labels is one short.
        short = len(rest) == 1 and places[0] > 0 and all(map(is_text, rows[at][: places[0]]))
        return (any(rest) or short) and (is_word(lead) or (not lead and any(map(is_word, rest))))

    def is_row(at: int) -> bool:
        cells = [rows[at][place] for place in places]
        found = sum(map(is_data, cells))
        if comment[at] or not found or names_columns(at) or any(map(is_word, cells)):
            return False
        ahead = range(at + 1, min(at + _LOOK_AHEAD, len(rows)))
        # A date that stands alone above the header is a title.
        return found >= min(2, len(places)) or not any(map(names_columns, ahead))

    start = next(filter(is_row, range(len(rows))), len(rows))
    found = [at for at in range(start) if names_columns(at)]
    if not found:
        while start and not comment[start - 1] and not is_text(rows[start - 1][places[0]]):
            start -= 1
        return None, start
    found = [at for at in found if not comment[at]] or found
    if len(places) == 1 and found[-2:-1] == [found[-1] - 1]:
        lead = rows[found[-1]][places[0]]
        if lead.count(" ") == 1 and re.search(r"\d[.,]\d+$", lead):  # "about 1.5" is a bad value
            found.pop()
    first = found[-1]
    while first - 1 in found:
        first -= 1
    return read_header(rows, range(first, found[-1] + 1), places), found[-1] + 1


def _repeats(grid: Grid, names: list[str]) -> Mask:
    same = np.ones(len(grid.lines), bool)
    for place, name in enumerate(names):
        same &= grid.cells[:, place] == name
    return same


def _end(grid: Grid, body: Integers, places: list[int]) -> int:
    """The first of the totals and remarks under the data."""
    end = len(grid.lines)
    for row in body[:0:-1][:_MOST_FOOTERS]:
        cells = grid.cells[row].tolist()
        lead = cells[places[0]]
        label = next(cell for cell in cells if cell)
        remark = is_text(label) and not any(is_data(cells[place]) for place in places)
        summary = _SUMMARY.match(label) and not (grid.cells[body[0]] == label).any()
        if len(body) < _LOOK_AHEAD and not summary and not (remark and len(places) > 1):
            break  # too few rows to tell a remark from a bad value
        if not (remark or summary or (len(places) > 1 and is_text(lead) and lead[0].isalpha())):
            break
        end = int(row)
    return end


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


def _columns(grid: Grid, names: list[str], remarks: list[str], keep: Mask) -> list[Column]:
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
    return list(columns.values())


def _second_of_pair(column: Column) -> Column | None:
    """The other half of cells such as 1.2kB / 648B, unless it is a limit that never changes."""
    if not column.mostly(lambda cell: PAIR in cell and number_in(cell)):
        return None
    halves = [cell.partition(PAIR)[2] for _, cells in column.chunks() for cell in cells]
    if len(set(halves)) <= max(2, len(halves) // 50):
        return None
    return replace(column, name=f"{column.name} (2nd)", cells=np.array(halves, column.cells.dtype))
