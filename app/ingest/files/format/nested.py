"""The series in a JSON document, found by their structure wherever they are.

A series is a list of records or rows with a time in each, arrays side by side, or a map by time.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice

from app.common.errors import TooLargeError
from app.ingest.files.cells import is_data, is_text, number_in
from app.ingest.files.format.cube import cube_records
from app.ingest.files.format.nodes import Node, are_times, facts, names_of, spread, time_field

MOST_PARTS = 100_000  # looked into, of a document from a stranger
_DEEPEST = 12
_FEWEST = 3  # items of a series
_START = re.compile(r"(.*\.)?(start|from|begin)(_?(time|ts|timestamp))?", re.IGNORECASE)
_STEP = re.compile(r"(.*\.)?(step|interval|resolution)", re.IGNORECASE)
_UNIT = re.compile(r"(.*\.)?units?(\.0)?(\.(unit_?code|name|short_name))?", re.IGNORECASE)
_MOST_BANNER = 200


@dataclass(slots=True)
class Found:
    records: Iterable[Node]
    name: str  # of the field that holds it
    length: int
    timed: bool
    deep: bool = False
    labels: list[str] = field(default_factory=list)
    banner: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # by column; under "", for them all


@dataclass(frozen=True, slots=True)
class _Around:
    """What the parts above a node offer to the arrays in it."""

    visits: Iterator[int] | None  # counts the parts, if they are limited
    name: str = ""
    depth: int = 0
    times: Sequence[Node] = ()
    headers: tuple[list[str], ...] = ()
    clock: tuple[float, float] | None = None  # the first time, and the step


def find_series(document: Node, bounded: bool) -> list[Found]:
    """Empty if it is a plain list or object of records without times, or holds nothing."""
    found = _walk(document, _Around(count() if bounded else None))
    if timed := [series for series in found if series.timed]:
        return timed
    if isinstance(document, dict) and not any(isinstance(v, list) for v in document.values()):
        return [series for series in found if series.length >= _FEWEST]
    return [series for series in found if series.labels and series.length >= 10 * len(found)]


def holds_series(node: Node) -> bool:
    if isinstance(node, list) and not any(isinstance(item, dict | list) for item in node):
        return False
    return any(
        series.timed and series.length >= _FEWEST for series in _walk(node, _Around(count()))
    )


def _walk(node: Node, around: _Around) -> list[Found]:
    if around.depth > _DEEPEST or not node or not isinstance(node, dict | list):
        return []
    if around.visits is not None and next(around.visits) > MOST_PARTS:
        raise TooLargeError(f"the JSON has more than {MOST_PARTS:,} parts to search for series")
    around = replace(around, depth=around.depth + 1)
    if isinstance(node, list):
        return _in_list(node, around)
    if (cells := cube_records(node)) is not None:
        return [Found(cells, around.name, _FEWEST, True)]
    keys = list(node)
    if len(keys) >= _FEWEST and are_times(keys, "time"):
        own = (
            {"time": key, **(item if isinstance(item, dict) else {around.name or "value": item})}
            for key, item in node.items()
        )
        return [Found(own, around.name, len(keys), True, deep=True)]
    if (items := _as_list(node)) is not None:
        return _in_list(items, around)
    return _in_object(node, around)


def _as_list(node: Node) -> list[Node] | None:
    """A list, or the values of a map by row number."""
    if isinstance(node, dict) and len(node) >= _FEWEST:
        numbered = all(key.isdecimal() and len(key) < 8 for key in node)
        return list(node.values()) if numbered and not are_times(list(node), "time") else None
    return node if isinstance(node, list) else None


def _is_plain(items: Sequence[Node]) -> bool:
    return not any(isinstance(item, dict | list) for item in spread(items))


def _in_object(node: dict[str, Node], around: _Around) -> list[Found]:
    lists = {key: items for key, inner in node.items() if (items := _as_list(inner))}
    arrays = {key: items for key, items in lists.items() if _is_plain(items)}
    said = facts(node)
    clocks = [key for key, items in arrays.items() if are_times(items, key)]
    times = max((arrays[key] for key in clocks), key=len, default=around.times)
    around = replace(
        around,
        times=times,
        headers=(*_headers(node), *around.headers),
        clock=_clock(said) or around.clock,
    )
    branches = _in_arrays(arrays, clocks, around)
    own = set(branches)
    for key, inner in node.items():
        if key not in arrays and (found := _walk(inner, replace(around, name=key))):
            branches[key] = found
    _name_by_fields(node, branches, own)
    _describe(node, said, branches)
    return list(chain.from_iterable(branches.values()))


def _in_arrays(
    arrays: dict[str, list[Node]], clocks: list[str], around: _Around
) -> dict[str, list[Found]]:
    """Arrays of one length are the columns of one table."""
    by_length: dict[int, dict[str, list[Node]]] = {}
    for key, items in arrays.items():
        by_length.setdefault(len(items), {})[key] = items
    tables = {}
    for length, columns in by_length.items():
        values = [key for key in columns if key not in clocks]
        if any(isinstance(c, str) and number_in(c) for key in values for c in spread(columns[key])):
            timed = len(values) < len(columns)
            tables[values[0]] = [_side_by_side(columns, length, timed, around)]
    return tables


def _name_by_fields(node: dict[str, Node], branches: dict[str, list[Found]], own: set[str]) -> None:
    """If several fields hold series, each one's name starts theirs. Those in `own` are columns."""
    timed = sum(any(series.timed for series in found) for found in branches.values())
    for key, found in branches.items() if (timed or len(branches)) > 1 else ():
        for series in found:
            if key not in own and not (series.name == key and _is_scalar_map(node[key])):
                series.labels.insert(0, key)


def _describe(
    node: dict[str, Node], said: dict[str, str], branches: dict[str, list[Found]]
) -> None:
    banner = [f"{path} {text}" for path, text in said.items()]
    unit = next((text for path, text in said.items() if _UNIT.fullmatch(path)), None)
    for key, found in branches.items():
        units = node.get(f"{key}_units", node.get("units"))
        stated = facts(units) if isinstance(units, dict) else {"": unit} if unit else {}
        for series in found:
            series.banner += banner[: _MOST_BANNER - len(series.banner)]
            series.units = series.units or stated


def _is_scalar_map(node: Node) -> bool:
    return isinstance(node, dict) and _is_plain(list(islice(node.values(), 8)))


def _headers(node: dict[str, Node], depth: int = 2) -> list[list[str]]:
    """Lists that could name the cells of rows: of words, or of fields that each have a name."""
    found = []
    for inner in islice(node.values(), 64):
        if isinstance(inner, dict) and depth > 1:
            found += _headers(inner, depth - 1)
        elif isinstance(inner, list) and 0 < len(inner) <= 4_096:
            if all(isinstance(item, dict) for item in inner):
                named = list(map(_own_name, inner))
            else:
                named = [
                    item if isinstance(item, str) and not is_data(item) else "" for item in inner
                ]
            if all(named) and len(set(named)) == len(named):
                found.append(named)
    return found


def _own_name(item: Node) -> str:
    """What names a column's description, without its type."""
    if not isinstance(item, dict) or any(isinstance(v, list) and len(v) > 8 for v in item.values()):
        return ""
    fields = ("name", "text", "label", "labels", "group_tags")
    return " ".join(text for key in fields for text in facts(item.get(key)).values())


def _clock(said: dict[str, str]) -> tuple[float, float] | None:
    start = next(
        (t for path, t in said.items() if _START.fullmatch(path) and are_times([t], "time")), ""
    )
    step = next((t for path, t in said.items() if _STEP.fullmatch(path)), "")
    if re.fullmatch("[0-9]{10}|[0-9]{13}", start) and re.fullmatch("[1-9][0-9]{0,9}", step):
        return int(start), int(step)
    return None


def _times_for(length: int, around: _Around) -> Sequence[Node]:
    """The times that a part above gives for so many values, if any."""
    if len(around.times) == length:
        return around.times
    if around.clock and length >= _FEWEST:
        start, step = around.clock
        return [str(start + step * place) for place in range(length)]
    return ()


def _side_by_side(
    columns: dict[str, list[Node]], length: int, timed: bool, around: _Around
) -> Found:
    if not timed and (times := _times_for(length, around)):
        columns, timed = {"time": list(times), **columns}, True
    rows = zip(*columns.values(), strict=True)
    return Found((dict(zip(columns, row, strict=True)) for row in rows), around.name, length, timed)


def _in_list(items: list[Node], around: _Around) -> list[Found]:
    if _is_plain(items):
        return []
    if all(map(_is_row, spread(items))):
        return _in_rows([item for item in items if isinstance(item, list)], around)
    timed = time_field(items) is not None
    if _hold_series(items, timed, around):
        return _in_parts(items, around)
    if not timed and (times := _times_for(len(items), around)):
        own = (
            {"time": t, **item}
            for t, item in zip(times, items, strict=True)
            if isinstance(item, dict)
        )
        return [Found(own, around.name, len(items), True, deep=True)]
    return [Found(items, around.name, len(items), timed and len(items) > 1, deep=around.depth > 2)]


def _is_row(item: Node) -> bool:
    return isinstance(item, list) and _is_plain(item)


def _hold_series(items: list[Node], timed: bool, around: _Around) -> bool:
    """A record may hold a few dates of its own; a series in it is longer than that."""
    inner = [series for item in spread(items) for series in _walk(item, around)]
    if timed:
        return any(series.timed and series.length >= min(len(items), 10) for series in inner)
    return any(s.length >= (_FEWEST if s.timed else max(10, len(items))) for s in inner)


def _in_parts(items: list[Node], around: _Around) -> list[Found]:
    """The series in each of a list's items, named by what tells the items apart."""
    parts = [(item, found) for item in items if (found := _walk(item, around))]
    names = names_of([facts(item[0] if isinstance(item, list) else item) for item, _ in parts])
    for (_, found), words in zip(parts, names, strict=True):
        for series in found:
            series.labels[:0] = [word for word in words if word not in series.labels]
    return [series for _, found in parts for series in found]


def _in_rows(rows: list[list[Node]], around: _Around) -> list[Found]:
    """Arrays of arrays: rows, or if they are few and long, columns."""
    if not rows or not rows[0]:
        return []
    first, width = rows[0], len(rows[0])
    even = all(len(row) == width for row in rows)
    if even and width > len(rows) and (are_times(first) or len(around.times) == width):
        columns = dict(zip(_names(len(rows), around), rows, strict=True))
        return [_side_by_side(columns, width, are_times(first), around)]
    if len(rows) > 1 and all(isinstance(cell, str) and is_text(cell) for cell in first):
        return [_of_rows(list(map(str, first)), rows[1:], around)]
    return [_of_rows(_names(width, around), rows, around)]


def _of_rows(names: list[str], rows: list[list[Node]], around: _Around) -> Found:
    some = [row for row in rows[:: max(1, len(rows) // 8)] if row]
    timed = time_field([dict(zip(names, row, strict=False)) for row in some]) is not None
    timed = timed or are_times([row[0] for row in some], "time")
    if not timed and (times := _times_for(len(rows), around)):
        names, timed = ["time", *names], True
        rows = [[time, *row] for time, row in zip(times, rows, strict=True)]
    records = (
        dict(zip(names, row, strict=True)) if len(row) == len(names) else row for row in rows
    )
    return Found(records, around.name, len(rows), timed)


def _names(width: int, around: _Around) -> list[str]:
    numbered = [f"column {number}" for number in range(1, width + 1)]
    return next((names for names in around.headers if len(names) == width), numbered)
