"""Tables that list different things, such as the benchmarks of one run, and hold no series."""

import re
from collections.abc import Iterator

import numpy as np

from app.common.errors import BadInputError
from app.ingest.file_options import flag
from app.ingest.files.cells import is_text
from app.ingest.files.grid import Column, Floats, listed
from app.ingest.files.layout.hints import is_state, may_name_series, stems

_BENCHMARK = re.compile(r"\b(bench(mark)?|test( ?case)?|function|method|command|algorithm)\b")
_BENCHMARK_CELL = re.compile(r"BM_|Benchmark[A-Z_]|(test|bench)_\D")
_SEQUENCE = re.compile(
    r"\b(commit|sha|hash|rev(ision)?|version|release|build)\b|^(run|epoch|step)$"
)
_FEWEST_ROWS = 4
_SERIES_ROWS = 20
_SURE = 3


def check_is_series(text: list[Column], values: list[Floats], others: list[Column]) -> None:
    """For a table without times. `text` is its columns of words, of all its `others`."""
    if any(_SEQUENCE.search(c.words) and len(set(c.sample())) > _FEWEST_ROWS for c in others):
        return
    for column in text:
        names = list(dict.fromkeys(column.sample(500)))
        if sum(_evidence(column, names, values)) >= _SURE:
            raise BadInputError(
                "the file is a list of different things, not a series: no times order it, and "
                f"column {column.name!r:.60} names {listed(names[:3])} and so on. Give several "
                f"runs, or set {flag('time_column')} to none to read the rows in their order"
            )


def _evidence(column: Column, names: list[str], values: list[Floats]) -> Iterator[int]:
    rows = len(column.sample(500))
    if rows < max(_FEWEST_ROWS, 0.9 * min(len(column.cells), 500)) or len(names) < 3:
        return
    if rows >= _SERIES_ROWS * len(names) or not column.mostly(is_text) or column.mostly(is_state):
        return
    if _BENCHMARK.search(column.words) or column.mostly(_BENCHMARK_CELL.match):
        yield 2
    elif column.named:
        yield 1 if may_name_series(column) else -1
    if len(stems(names)) > 2:
        yield len(names) >= 0.9 * rows
        yield 1
    else:  # run-1, run-2 and so on, unless the number is a parameter
        yield -1 if _counts_up(names) else len(names) >= 0.9 * rows
    yield any(map(_spans_magnitudes, values))
    yield -2 * (not _comes_in_runs(column, len(names) >= 0.9 * rows))


def _counts_up(names: list[str]) -> bool:
    numbers = [re.findall(r"\d{1,15}", name) for name in names]
    steps = np.diff([int(found[-1]) for found in numbers if found])
    hashed = all(re.search(r"\b[0-9a-f]{7,}\b|^[0-9a-f]+$", name) for name in names)
    return (
        hashed or not len(steps) or np.unique(steps, return_counts=True)[1].max() > len(steps) / 2
    )


def _comes_in_runs(column: Column, unique: bool) -> bool:
    """A list has each thing's rows together. A log of requests comes back to its names."""
    cells = column.cells[:500]
    return unique or (cells[1:] != cells[:-1]).sum() < 1.5 * len(np.unique(cells))


def _spans_magnitudes(values: Floats) -> bool:
    sizes = values[values > 0]
    if len(sizes) < 0.9 * len(values):
        return False
    low, high = np.quantile(sizes, [0.1, 0.9])
    return bool(high > 10 * low)
