"""Which rows that begin with # are comments. Others are data: orders, tickets, channels."""

import numpy as np

from app.ingest.files.cells import is_clock, is_data, is_date, is_missing, is_text
from app.ingest.files.grid import Cells, Mask

_SAMPLE = 60


def find_comments(cells: Cells) -> Mask:
    first = cells[:, 0]
    marked: Mask = np.strings.startswith(first, "#") & (first != "#")
    for row in np.flatnonzero(marked):
        marked[row] = not is_missing(first[row])
    rows = np.flatnonzero((cells != "").any(axis=1)) if marked.any() else np.zeros(0, np.int64)
    rows = rows[len(rows) // 2 :: max(1, len(rows) // (2 * _SAMPLE))]
    if not _holds_names(first[rows].tolist()):
        return marked
    places = [at for at in range(1, cells.shape[1]) if _mostly_data(cells[rows, at].tolist())]
    for row in np.flatnonzero(marked):
        present = [cell for cell in cells[row, places].tolist() if not is_missing(cell)]
        marked[row] = not (_mostly_data(present) and _is_name(first[row]))
    return marked


def _holds_names(cells: list[str]) -> bool:
    """In a column of times or numbers, a # can only put a row out of use."""
    plain = [cell for cell in cells if not cell.startswith("#")]
    if 10 * len(plain) < len(cells):
        return 2 * sum(map(_is_name, cells)) > len(cells)
    return 2 * sum(map(is_text, plain)) > len(plain)


def _is_name(cell: str) -> bool:
    rest = cell.removeprefix("#")
    return rest[:1].isalnum() and not is_date(rest) and not is_clock(rest)


def _mostly_data(cells: list[str]) -> bool:
    return 2 * sum(map(is_data, cells)) > len(cells)
