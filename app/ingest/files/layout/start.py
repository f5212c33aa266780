"""Where a table's header is, and where its data starts."""

import re
from collections import Counter

from app.common.errors import BadInputError
from app.ingest.files.cells import is_clock, is_data, is_date, is_text, number_in
from app.ingest.files.layout.header import Header, read_header
from app.ingest.files.layout.totals import is_total
from app.ingest.files.layout.wide import slots_in
from app.ingest.files.options import NONE

LOOK_AHEAD = 20
_TOP_ROWS = 50  # searched for a header of times
_RULE = re.compile(r"[-=+:|_ ]{3,}")
_WIDTH = re.compile(r"\d{1,3}[sdn]")


def is_ruling(cells: list[str]) -> bool:
    """A line under the header, or a row of the columns' widths and types, such as 20d 14n."""
    filled = [cell for cell in cells if cell]
    if all(_RULE.fullmatch(cell) for cell in filled):
        return any(len(cell) > 3 for cell in filled) or (len(filled) > 1 and not cells[0])
    return all(map(_WIDTH.fullmatch, filled)) and any(cell.endswith("n") for cell in filled)


def given_header(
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


def find_header(
    rows: list[list[str]], places: list[int], comment: list[bool]
) -> tuple[Header | None, int]:
    """The header among `rows`, if there is one, and where the data starts."""
    if header := _header_of_times(rows):
        return header, header.row + 1
    head = _Head(rows, places, comment)
    start = next(filter(head.is_row, range(len(rows))), len(rows))
    if run := head.header_lines(start):
        return read_header(rows, run, places), run.stop
    while start and not comment[start - 1] and not is_text(rows[start - 1][places[0]]):
        start -= 1
    return None, start


def _header_of_times(rows: list[list[str]]) -> Header | None:
    for at, row in enumerate(rows[: min(_TOP_ROWS, len(rows) - 1)]):
        slots = slots_in(row)
        if slots and slots.places[0] and not slots_in(rows[at + 1]):
            before = row[: slots.places[0]]
            if not any(map(is_data, before)):
                return Header(at, row, [""] * len(row))
    return None


class _Head:
    """A table's first rows. Its data is in the columns at `places`."""

    def __init__(self, rows: list[list[str]], places: list[int], comment: list[bool]) -> None:
        self._rows, self._places, self._comment = rows, places, comment
        later = map(self._cells, range(len(rows) // 2, len(rows)))
        # A word that comes again and again among the numbers is a mark for a missing one.
        self._words = Counter(
            c for row in later if any(map(is_data, row)) for c in row if is_text(c)
        )
        last = rows[-2:] if len(rows) > 3 else []
        self._dated = [p for p in places if last and all(is_date(row[p]) for row in last)]

    def header_lines(self, start: int) -> range:
        """The last run of rows above `start` that name the columns."""
        found = list(filter(self._names_columns, range(start)))
        found = [at for at in found if not self._comment[at]] or found
        while len(found) > 1 and found[-2] == found[-1] - 1 and self._is_no_header(found[-1]):
            found.pop()
        first = found[-1] if found else 0
        while first - 1 in found:
            first -= 1
        return range(first, found[-1] + 1 if found else 0)

    def is_row(self, at: int) -> bool:
        cells = self._cells(at)
        found = sum(map(is_data, cells))
        if self._comment[at] or not found or self._names_columns(at):
            return False
        ahead = range(at + 1, min(at + LOOK_AHEAD, len(self._rows)))
        # A date that stands alone above the header is a title.
        enough = found >= min(2, len(cells)) or not any(map(self._names_columns, ahead))
        return enough and not any(map(self._is_word, cells))

    def _cells(self, at: int) -> list[str]:
        return [self._rows[at][place] for place in self._places]

    def _is_word(self, cell: str) -> bool:
        return is_text(cell) and self._words[cell] < 2

    def _is_no_header(self, at: int) -> bool:
        """Right under a header: a row of totals, or a bad value such as "about 1.5"."""
        lead, *rest = self._cells(at)
        if rest:
            return is_total(self._rows[at]) and any(map(number_in, rest))
        return lead.count(" ") == 1 and re.search(r"\d[.,]\d+$", lead) is not None

    def _names_columns(self, at: int) -> bool:
        lead, *rest = self._cells(at)
        if self._comment[at] and (not (all(rest) and rest) or is_ruling(self._rows[at])):
            return False
        if not rest:
            return is_text(lead)
        if not lead and rest == [str(number) for number in range(len(rest))]:  # from pandas
            return at == 0
        if is_clock(lead):  # a report that stamps its header too
            return len(set(rest)) == len(rest) > 1 and all(map(is_text, rest))
        dated = self._dated and all(is_date(self._rows[at][place]) for place in self._dated)
        return not dated and self._has_words(at)

    def _has_words(self, at: int) -> bool:
        (lead, *rest), before = self._cells(at), self._rows[at][: self._places[0]]
        # Where spaces part the cells, a header with no name for the rows' labels is one short.
        short = len(rest) == 1 and bool(before) and all(map(is_text, before))
        worded = self._is_word(lead) if lead else any(map(self._is_word, rest))
        return worded and (any(rest) or short)
