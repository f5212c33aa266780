"""Rows of totals and remarks, above a table's data and under it."""

import re

from app.ingest.files.cells import is_data, is_date, is_text
from app.ingest.files.grid import Grid, Integers

_FEW_ROWS = 20
_MOST_ROWS = 20  # of totals and remarks
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean)\b", re.IGNORECASE)
_ENDS_AS_SUMMARY = re.compile(r"\b(totals?|sum|summe|gesamt|average):?$", re.IGNORECASE)


def is_total(cells: list[str]) -> bool:
    label = next(filter(is_text, cells), "")
    return bool(_SUMMARY.match(label) or _ENDS_AS_SUMMARY.search(label))


def totals_above(grid: Grid, body: Integers) -> Integers:
    """The first rows, if they are called totals and the next ones are not."""
    totals = [is_total(cells) for cells in grid.cells[body[:_MOST_ROWS]].tolist()]
    first = totals.index(False) if False in totals else 0
    # A series may be called Total too: then its name comes again, or it has a time.
    cells = grid.cells[body[:first]].ravel().tolist()
    if not first or any(map(is_date, cells)) or sum(totals) > first:
        return body[:0]
    again = any((grid.cells[body[first:]] == label).any() for label in cells if is_total([label]))
    return body[: 0 if again else first]


def footer_start(grid: Grid, body: Integers, places: list[int]) -> int:
    end = len(grid.lines)
    for row in body[:0:-1][:_MOST_ROWS]:
        cells = grid.cells[row].tolist()
        label = next(filter(None, cells))
        summary = _SUMMARY.match(label) and not (grid.cells[body[0]] == label).any()
        if not (summary or _is_remark(label, [cells[p] for p in places], len(body) < _FEW_ROWS)):
            break
        end = int(row)
    return end


def _is_remark(label: str, cells: list[str], short: bool) -> bool:
    """In a short table it takes more to tell a remark from a bad value."""
    wordy, several = is_text(label) and not any(map(is_data, cells)), len(cells) > 1
    if short:
        return wordy and several
    return wordy or (several and is_text(cells[0]) and cells[0][0].isalpha())
