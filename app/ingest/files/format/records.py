"""JSON Lines, or one JSON document, as grids."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, zip_longest

import numpy as np

from app.common.errors import BadInputError, TooLargeError
from app.ingest.files.allowance import Allowance
from app.ingest.files.format.benchmarks import ROW_NAMES, is_run, run_records
from app.ingest.files.format.nested import Found, find_series, holds_series
from app.ingest.files.format.nodes import DECODER, Node, flat
from app.ingest.files.format.text import lines_of
from app.ingest.files.grid import (
    MOST_COLUMNS,
    Grid,
    Row,
    count,
    gather,
    listed,
    tidy,
    where,
)

_START = re.compile(r'(?:\s*+(?:```|//|#).*+)*+\s*+(\{\s*["}]|\[\s*([-\d{\["\]]|null|NaN))')
# Data for a web page is often JSON that is assigned to a variable.
_ASSIGNMENT = re.compile(
    r"\s*(?:(?:export )?(?:var|let|const) )?[A-Za-z_$][\w$.]* ?= ?(?=[{\[]\s*[\"{\[])"
)
_NEXT = re.compile(r"\S")
_BRACKETED_TIME = re.compile(r"\s*\[\d+[-/:]")
_MOST_FIELDS_ALONE = 100  # one record with more is a document that was not understood


def without_assignment(text: str) -> str:
    found = _ASSIGNMENT.match(text)
    return text[found.end() :].rstrip().removesuffix(";") if found else text


def is_json(text: str) -> bool:
    return _START.match(text) is not None and _BRACKETED_TIME.match(text) is None


def read_records(text: str, left: Allowance) -> list[Grid]:
    _measure(sum(map(text.count, ",[{")), left)
    try:
        document: Node = DECODER.decode(text)
    except (ValueError, RecursionError):
        return _read_documents(text, left) or _read_lines(text, left)
    if found := find_series(document, left.is_limited):
        return _grids(found, left)
    grid = grid_of_records(enumerate(_items(document), 1), left)
    if len(grid.lines) == 1 and grid.cells.size > _MOST_FIELDS_ALONE:
        raise BadInputError(
            "the JSON holds no series that can be told by its structure; write one record for "
            "each time, or arrays of times and values"
        )
    return [grid]


def _measure(items: int, left: Allowance) -> None:
    """Decoded JSON takes many times its size, so it is counted first."""
    left.expect(items)
    left.go_through(items)


def _read_documents(text: str, left: Allowance) -> list[Grid]:
    """Files one after another, as `cat` or `jq` prints them. Empty if they are plain JSON Lines."""
    documents: list[tuple[int, Node]] = []
    start, line = len(text) - len(text.lstrip()), 1
    while start < len(text):
        try:
            document, end = DECODER.raw_decode(text, start)
        except (ValueError, RecursionError):
            if not documents or "\n" not in text[:start].strip():
                return []
            raise BadInputError(f"the JSON that starts on line {line:,} is not valid") from None
        if not documents and "\n" not in text[start:end] and not is_run(document):
            return []
        documents.append((line, document))
        following = _NEXT.search(text, end)
        end = following.start() if following else len(text)
        start, line = end, line + text.count("\n", start, end)
    if all(is_run(document) for _, document in documents):
        runs = [(f"no. {at}", document) for at, (_, document) in enumerate(documents, 1)]
        return [_grid_of_runs(runs, left)]
    return _of_documents(documents, left)


def _of_documents(documents: list[tuple[int, Node]], left: Allowance) -> list[Grid]:
    """Each is a record, or holds a series."""
    items = [document for _, document in documents]
    found = find_series(items, left.is_limited) if holds_series(items[0]) else []
    return _grids(found, left) or [grid_of_records(documents, left)]


def read_runs(files: dict[str, bytes], left: Allowance) -> Grid | None:
    """None unless each file is a benchmark tool's result."""
    runs = []
    for name in sorted(files, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name)):
        _measure(sum(map(files[name].count, b",[{")), left)
        try:
            document = DECODER.decode(files[name].decode("utf-8-sig"))
        except (ValueError, RecursionError):
            continue
        if not is_run(document):
            return None
        runs.append((name, document))
    if len(runs) <= len(files) / 2:
        return None
    grid = _grid_of_runs(runs, left)
    if broken := sorted(files.keys() - dict(runs).keys()):
        grid.notes.append(f"Left out {listed(broken)} as not valid JSON.")
    return grid


def _grid_of_runs(runs: list[tuple[str, Node]], left: Allowance) -> Grid:
    return replace(grid_of_records(run_records(runs), left), row_names=ROW_NAMES)


def _read_lines(text: str, left: Allowance) -> list[Grid]:
    broken: list[int] = []
    records = _records(text, broken)
    head = list(islice(records, 1))
    records = chain(head, records)
    if head and holds_series(head[0][1]):  # a series a line
        documents = list(records)
        grids, read = _of_documents(documents, left), len(documents)
    else:
        grids = [grid_of_records(records, left)]
        read = len(grids[0].lines)
    if len(broken) > max(1, read // 20) or (broken and not read):
        raise BadInputError(f"line {broken[0]:,} is not valid JSON; write one record a line")
    if broken:
        lines = where(np.array(broken))
        grids[0].notes.append(f"Skipped {count(len(broken), 'row')} of broken JSON: {lines}.")
    return grids


def _grids(found: list[Found], left: Allowance) -> list[Grid]:
    grids = []
    for series in found:
        grid = grid_of_records(enumerate(series.records, 1), left, series.deep)
        grid.prefix = tidy("/".join(series.labels))
        grid.title = grid.prefix or series.name
        grid.banner = series.banner
        grid.units = {
            name: series.units.get(name, series.units.get("", "")) for name in grid.names or ()
        }
        grids.append(grid)
    return grids


def grid_of_records(
    records: Iterable[tuple[int, Node]], left: Allowance, deep: bool = False
) -> Grid:
    places: dict[str, int] = {}

    def rows() -> Iterator[Row]:
        for line, record in records:
            row = [""] * len(places)
            for name, cell in flat(record, deep):
                place = places.setdefault(name, len(places))
                if place >= MOST_COLUMNS:
                    raise TooLargeError(f"the file has more than {MOST_COLUMNS:,} fields")
                row += [""] * (place + 1 - len(row))
                row[place] = cell
            yield line, row

    grid = gather(rows(), left)
    grid.names = [*places, ""][: grid.cells.shape[1]]
    return grid


def _records(text: str, broken: list[int]) -> Iterator[tuple[int, Node]]:
    for number, line in enumerate(lines_of(text), 1):
        if line.strip() in ("", "[", "]") or line.lstrip().startswith(("```", "//", "#")):
            continue
        try:
            yield number, DECODER.decode(line.rstrip().removesuffix(","))
        except (ValueError, RecursionError):
            broken.append(number)
            if len(broken) > max(1_000, number // 2):
                return


def _items(document: Node) -> Iterable[Node]:
    """The records of an array, of an object that wraps one, or of an object of arrays."""
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    lists = {name: items for name, items in document.items() if isinstance(items, list)}
    if len(lists) == 1 and isinstance(next(iter(*lists.values()), None), dict | list):
        return next(iter(lists.values()))
    if lists:
        return (dict(zip(lists, row, strict=True)) for row in zip_longest(*lists.values()))
    return [document]
