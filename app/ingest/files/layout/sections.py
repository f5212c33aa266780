"""Several tables in one grid: each starts at a header, and those with the same header are one."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from app.ingest.files.cells import is_clock, is_data, is_date, is_missing, is_text
from app.ingest.files.grid import Block, Grid, Integers, Mask, count, where
from app.ingest.files.layout.comments import find_comments
from app.ingest.files.time.banner import date_in, starts_in

_BEFORE_DIGITS = np.array([ord(mark) for mark in "-+.$€£<"], np.uint32)
_MOST_ABOVE = 40  # rows of titles and settings between two tables
_MOST_HEADERS = 200_000
_TABLE_ROWS = 20  # so many are a table, however long the others are
_BANNER_ROWS = 200
_TIME_WORD = re.compile(r"time|dat|day|zeit|month|week|period|when|^t|^x", re.IGNORECASE)
_SUMMARY = re.compile(r"(average|total|summary|sum|mean)\b", re.IGNORECASE)


@dataclass(slots=True)
class _Section:
    top: int  # its first title row
    header: int
    start: int  # its first row of data
    names: tuple[str, ...]
    end: int = 0


@dataclass(slots=True)
class _Rows:
    """What each row of a grid looks like, judged by the first characters of each cell."""

    grid: Grid
    numeric: Mask = field(init=False)
    filled: Mask = field(init=False)
    comment: Mask = field(init=False)
    width: Integers = field(init=False)  # up to the last filled cell
    figures: Mask = field(init=False)  # whether any cell starts as a number does

    def __post_init__(self) -> None:
        starts = self.grid.cells.astype("U2").view(np.uint32)
        first, second = starts[:, ::2], starts[:, 1::2]
        signed = np.isin(first, _BEFORE_DIGITS) & (second >= ord(".")) & (second <= ord("9"))
        self.filled, self.comment = (
            first != 0,
            find_comments(self.grid.cells) | (self.grid.cells[:, 0] == "#"),
        )
        self.numeric = (signed | ((first >= ord("0")) & (first <= ord("9")))) & ~self.comment[
            :, None
        ]
        last = first.shape[1] - self.filled[:, ::-1].argmax(axis=1)
        self.width = np.where(self.filled.any(axis=1), last, 0)
        self.figures = self.numeric.any(axis=1)

    def cells(self, row: int) -> tuple[str, ...]:
        return tuple(self.grid.cells[row, : self.width[row]].tolist())

    def text(self, row: int) -> str:
        return " ".join(filter(None, self.cells(row)))


def split_tables(grid: Grid) -> list[Grid]:
    return [table for part in _one_under_another(grid) for table in _side_by_side(part)]


def _side_by_side(grid: Grid) -> list[Grid]:
    """Series that each have a column of times of their own: time, value, time, value."""
    dated = _own_time_columns(grid)
    if not dated:
        return [grid]
    parts = [grid.cells[:, at : at + dated[1]] for at in dated]
    # A series that ends before the others leaves empty rows, which say nothing.
    ends = [int(np.flatnonzero((part != "").any(axis=1))[-1]) + 1 for part in parts]
    if not all(is_data(part[end - 1, 1]) for part, end in zip(parts, ends, strict=True)):
        return [grid]
    return [
        replace(grid, cells=part[:end], lines=grid.lines[:end], notes=list(grid.notes))
        for part, end in zip(parts, ends, strict=True)
    ]


def _own_time_columns(grid: Grid) -> list[int]:
    height, width = grid.cells.shape
    rows = grid.cells[min(height // 2, 10) :][:10].tolist() if width >= 4 else []
    dated = [at for at, cell in enumerate(rows[0] if rows else ()) if is_date(cell)]
    if len(dated) < 2 or dated[1] < 2 or dated != list(range(0, width - 1, dated[1])):
        return []
    return [] if all(row[at] == row[0] for row in rows for at in dated) else dated


def _one_under_another(grid: Grid) -> list[Grid]:
    if grid.cells.shape[1] < 2 or len(grid.cells) < 4:
        return [grid]
    rows = _Rows(grid)
    sections = _sections(rows)
    tables: dict[tuple[str, ...], list[_Section]] = {}
    for section in sections:
        tables.setdefault(section.names, []).append(section)
    sizes = {
        names: sum(int(rows.figures[s.start : s.end].sum()) for s in parts)
        for names, parts in tables.items()
    }
    least = min(_TABLE_ROWS, max(sizes.values(), default=0) / 4)
    # Small tables above the first real one are its banner: a station's place, a logger's settings.
    first = next((s for s in sections if sizes[s.names] >= least), None)
    if first is None or len(sections) == 1:
        return [grid]
    kept = [parts for parts in tables.values() if parts[0].header >= first.header]
    banner = _banner(rows, sections, first)
    blocks = _blocks(rows, sections)
    shared = [rows.text(at) for at in range(first.top, first.header)][:_BANNER_ROWS]
    return [
        _joined(rows, parts, blocks, banner if parts[0] is first else [*banner, *shared])
        for parts in kept
    ]


def _banner(rows: _Rows, sections: list[_Section], first: _Section) -> list[str]:
    grid = rows.grid
    banner = [line for at in range(min(first.top, _BANNER_ROWS)) if (line := rows.text(at))]
    for section in sections[: min(sections.index(first), _BANNER_ROWS)]:
        if section.start < section.end:
            banner += map(" ".join, zip(section.names, rows.cells(section.start), strict=False))
    if len(above := np.flatnonzero(rows.width[: first.top])):
        grid.notes.append(f"Skipped {count(len(above), 'title row')}: {where(grid.lines[above])}.")
    return banner


def _sections(rows: _Rows) -> list[_Section]:
    sections: list[_Section] = []
    known: set[str] = set()
    for at in _candidates(rows)[:_MOST_HEADERS].tolist():
        floor = sections[-1].start + 1 if sections else 0
        names, start = _names(rows.cells(at)) if at >= floor - 1 else None, _data_under(rows, at)
        if names is not None and start is not None and _is_header(rows, at, start, names, known):
            known.update(filter(None, names))
            sections.append(_Section(_top(rows, at, start, floor), at, start, names))
    sections = _from_the_top(rows, sections) if sections else []
    ends = [*(section.top for section in sections[1:]), len(rows.width)]
    for section, end in zip(sections, ends, strict=False):
        section.end = end
    return sections


def _data_under(rows: _Rows, header: int) -> int | None:
    """The first row of figures, if it comes soon and is as wide."""
    start = header + 1
    while start < min(len(rows.width) - 1, header + 6) and not rows.figures[start]:
        start += 1
    as_wide = rows.width[header] == rows.width[header + 1 : start + 1].max()
    return start if rows.figures[start] and (as_wide or _fits(rows, header, start)) else None


def _is_header(rows: _Rows, at: int, start: int, names: tuple[str, ...], known: set[str]) -> bool:
    apart = at == 0 or not rows.figures[at - 1] or _is_stamp(rows, at - 1)
    # Words among rows of numbers are a header only if something else says so too.
    if not apart and (known.isdisjoint(names) or is_clock(rows.cells(at)[0])):
        return False
    dated = is_date(rows.cells(start)[0]) and not _TIME_WORD.search(names[0]) and names[0]
    remark = dated and known and known.isdisjoint(names) and rows.width[at] == rows.width[start]
    return not remark  # in a log


def _from_the_top(rows: _Rows, sections: list[_Section]) -> list[_Section]:
    """Rows above the first header are under one of another kind, or the middle of a report."""
    first = sections[0]
    if not rows.figures[: first.top].any():
        first.top = 0
        return sections
    row = int(rows.width.astype(bool).argmax())
    alike = np.array_equal(rows.numeric[row], rows.numeric[first.start])
    if alike and rows.width[row] == rows.width[first.start]:
        return []
    return [_Section(0, 0, 0, ()), *sections]


def _candidates(rows: _Rows) -> Integers:
    """Rows with a word above a number, and either no number or a break above them."""
    words = rows.filled & ~rows.numeric
    over = np.zeros(len(words), bool)
    for below in (1, 2, 3):
        over[:-below] |= (words[:-below] & rows.numeric[below:]).any(axis=1)
    after_break = np.append(True, ~rows.figures[:-1])
    several = rows.filled.sum(axis=1) >= 2
    return np.flatnonzero(over & several & ~rows.comment & (after_break | ~rows.figures))


@lru_cache(maxsize=256)
def _names(cells: tuple[str, ...]) -> tuple[str, ...] | None:
    """The row as a header, without the time that some reports stamp on it."""
    if is_clock(cells[0]) and len(cells) > 2:
        cells = ("", *cells[1:])
    filled = list(filter(None, cells))
    wordy = all(map(is_text, filled)) and 2 * len(set(filled)) > len(filled)
    return cells if wordy else None


def _fits(rows: _Rows, header: int, start: int) -> bool:
    spare = int(rows.width[header] - rows.width[start])
    return abs(spare) <= 1 if rows.grid.separator == " " else 0 <= spare <= rows.width[start]


def _is_stamp(rows: _Rows, at: int) -> bool:
    """Whether the row is a date alone, or a title with a date in it."""
    cells = [cell for cell in rows.cells(at) if cell]
    if rows.grid.separator != " " and len(cells) > 1:
        return False
    line = " ".join(cells)
    date = date_in(line)
    return date is not None and not any(map(is_data, line.replace(date, "").split()))


def _top(rows: _Rows, header: int, start: int, floor: int) -> int:
    """Where the titles above a header begin."""
    top = header
    while top > floor and header - top < _BANNER_ROWS and _is_title(rows, top - 1):
        top -= 1
    if rows.numeric[start, 0]:  # then settings such as "Serial,1234" are no rows of data either
        for at in range(top - 1, max(floor, top - _MOST_ABOVE) - 1, -1):
            if rows.numeric[at, 0]:
                return at + 1
    return top


def _is_title(rows: _Rows, at: int) -> bool:
    cells = [cell for cell in rows.cells(at) if cell]
    alone = at > 0 and not rows.width[at - 1] and not rows.width[at + 1]
    plain = not rows.figures[at] and not (cells and all(map(is_missing, cells)))
    remark = alone and not any(map(is_data, cells[1:]))
    return bool(plain or remark or _is_stamp(rows, at) or _SUMMARY.match(cells[0]))


def _blocks(rows: _Rows, sections: list[_Section]) -> dict[int, Block]:
    blocks, stamp = {}, ""
    for section in sections:
        above = [line for at in range(section.top, section.header) if (line := rows.text(at))]
        above = [line for line in above[-_MOST_ABOVE:] if not _SUMMARY.match(line)]
        dates = [date_in(line) for line in above]
        stamp = next(reversed(starts_in(above)), stamp)
        titles = [
            line.strip("#-=*[] ") for line, date in zip(above, dates, strict=True) if not date
        ]
        title = next((title for title in reversed(titles) if title and "--" not in title), "")
        blocks[section.header] = Block(int(rows.grid.lines[section.header]), title[:60], stamp)
    return blocks


def _joined(
    rows: _Rows, parts: list[_Section], blocks: dict[int, Block], banner: list[str]
) -> Grid:
    grid, first = rows.grid, parts[0]
    # A date that spaces have cut into cells could pass for a row, or for the header.
    above = range(max(first.top, first.header - _MOST_ABOVE), first.header)
    stamps = [at for at in above if rows.figures[at] and _is_stamp(rows, at)]
    spans = [np.setdiff1d(np.arange(first.top, first.end), np.array(stamps, int), True)]
    spans += [np.arange(section.start, section.end) for section in parts[1:]]
    kept, notes = np.concatenate(spans), list(grid.notes)
    own = [blocks[section.header] for section in parts]
    if len(own) > 1:
        lines = np.array([block.line for block in own[1:]])
        notes.append(f"Skipped {count(len(lines), 'repeated header')}: {where(lines)}.")
    return replace(
        grid,
        cells=grid.cells[kept, : max(int(rows.width[kept].max()), 1)],
        lines=grid.lines[kept],
        notes=notes,
        title=own[0].title,
        banner=[*map(rows.text, stamps), *banner],
        blocks=own if len(own) > 1 else [],
    )
