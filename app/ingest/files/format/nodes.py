"""Parts of a JSON document: their fields, their times, and the words that name them."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import TypeAlias

from app.ingest.files.cells import is_date, is_text, number_in

# Numbers are kept as the text they were written in: a time has more digits than a float.
Node: TypeAlias = "dict[str, Node] | list[Node] | str | bool | None"
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)

_DEPTH, _DEEP = 4, 7
_LONGEST_NAME = 256
_UNIX = re.compile(r"[1-4]?[0-9]{9}([0-9]{3}){0,3}(\.[0-9]*)?|1\.[0-9]+[eE]\+?(0?9|12)")
_COMPACT = re.compile(r"(19|20)[0-9]{2}(0[1-9]|1[0-2])([0-9]{2}){0,4}")
_YEAR = re.compile(r"(1[7-9]|20)[0-9]{2}")
_TIME_NAME = re.compile(r"time|date|clock|epoch|year|period|(^|\W)(t|ts|dt)$", re.IGNORECASE)
# Fields that name a series, the best first.
_NAMING = ("__name__", "label", "name", "target", "metric", "alias", "legend", "title", "key", "id")
_MOST_FIELDS = 64


def flat(item: Node, deep: bool = False) -> Iterator[tuple[str, str]]:
    """A record's cells by their paths. With `deep`, a list's items go by their own names."""
    return _flat(item, "", _DEEP if deep else _DEPTH, deep)


def _flat(item: Node, name: str, depth: int, deep: bool) -> Iterator[tuple[str, str]]:
    if not isinstance(item, dict | list):
        yield name or "value", "null" if item is None else str(item)
    elif depth:
        parts = item.items() if isinstance(item, dict) else _items(item, name, deep)
        for key, inner in parts:
            path = f"{name}.{key}" if name else key
            yield from _flat(inner, path[:_LONGEST_NAME], depth - 1, deep)


def _items(items: list[Node], name: str, deep: bool) -> Iterator[tuple[str, Node]]:
    """A list's items under their numbers, or with `deep` their names."""
    fields = _naming_fields(items) if deep and name else ()
    for number, item in enumerate(items, 1):
        own = item if isinstance(item, dict) else {}
        if field := next((f for f in fields if isinstance(own.get(f), str)), None):
            yield str(own[field]), {key: inner for key, inner in own.items() if key != field}
        else:
            yield str(number) if name else f"column {number}", item


def _naming_fields(items: list[Node]) -> tuple[str, ...]:
    """The usual ones, and the first field if it holds a word."""
    words = islice(items[0].items(), 1) if items and isinstance(items[0], dict) else ()
    return *_NAMING, *(field for field, cell in words if isinstance(cell, str) and is_text(cell))


def spread(items: Sequence[Node]) -> Sequence[Node]:
    """A few items from all over a list."""
    return items[:: max(1, len(items) // 8)][:12]


def are_times(cells: Sequence[Node], name: str = "") -> bool:
    """Whether they are dates, or numbers that by their size and their order or name are times."""
    texts = [cell for cell in spread(cells) if isinstance(cell, str)]
    if not texts or len(texts) < len(spread(cells)) or (len(cells) > 1 and len(set(texts)) == 1):
        return False
    if all(map(is_date, texts)):
        return True
    return _are_numeric_times(texts, named=_TIME_NAME.search(name) is not None)


def _are_numeric_times(texts: list[str], named: bool) -> bool:
    for form in (_UNIX, _COMPACT, _YEAR):
        if all(map(form.fullmatch, texts)) and (named or form is not _YEAR):
            steps = [float(b) - float(a) for a, b in pairwise(texts)]
            in_order = len(steps) > 1 and (min(steps) >= 0 or max(steps) <= 0)
            return named or (in_order and (form is _COMPACT or texts[0][0] in "12"))
    return False


def time_field(records: Sequence[Node]) -> str | None:
    """The path at which records hold their times."""
    rows = [dict(islice(flat(record), _MOST_FIELDS)) for record in spread(records)]
    names = sorted(rows[0] if rows else (), key=lambda name: not _TIME_NAME.search(name))
    return next((name for name in names if are_times([row.get(name) for row in rows], name)), None)


def facts(node: Node, path: str = "", depth: int = 3) -> dict[str, str]:
    """What a part says of itself, by path: everything but its long lists and maps."""
    if isinstance(node, str):
        return {path: node[:_LONGEST_NAME]}
    found: dict[str, str] = {}
    if isinstance(node, dict) and depth and len(node) <= _MOST_FIELDS:
        for key, inner in node.items():
            if not key[:1].isdigit():
                found |= facts(inner, f"{path}.{key}" if path else key, depth - 1)
    elif isinstance(node, list) and depth and len(node) <= 4 and time_field(node) is None:
        for place, inner in enumerate(node):
            found |= facts(inner, f"{path}.{place}", depth if len(node) == 1 else depth - 1)
    return dict(islice(found.items(), _MOST_FIELDS))


def names_of(siblings: list[dict[str, str]]) -> list[list[str]]:
    """For each of several parts, the fewest words from its facts that name it and tell it apart."""

    def rank(path: str) -> int:
        steps = [step for step in path.lower().split(".") if step not in ("value", "type")]
        last = steps[-1] if steps else ""
        if any(step in ("unit", "units") for step in steps):
            return len(_NAMING) + 2
        return _NAMING.index(last) if last in _NAMING else len(_NAMING) + (last[-4:] != "name")

    def is_word(path: str) -> bool:
        cells = [each[path] for each in siblings[:8] if path in each]
        return not any(is_date(cell) or number_in(cell) for cell in cells)

    paths = list(islice(dict.fromkeys(path for each in siblings for path in each), _MOST_FIELDS))
    words = sorted(filter(is_word, paths), key=rank)
    ids = [
        path
        for path in paths
        if path not in words and re.search(r"(?i)(id|key|labels\..*|tags\..*|metric\..*)$", path)
    ]
    chosen = [path for path in words[:1] if rank(path) < len(_NAMING)]

    def kinds(fields: list[str]) -> int:
        return len({tuple(each.get(field) for field in fields) for each in siblings})

    for path in (*words, *ids):
        if kinds([*chosen, path]) > kinds(chosen):
            chosen.append(path)
    return [[each[path][:80] for path in chosen if each.get(path)] for each in siblings]
