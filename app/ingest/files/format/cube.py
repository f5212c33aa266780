"""JSON-stat, in which statistics offices publish: one flat run of values, and its dimensions."""

from collections.abc import Iterator

from app.ingest.files.format.nodes import Node


def cube_records(node: dict[str, Node]) -> Iterator[Node] | None:
    """A record for each cell, with a field for each dimension. None if it is no such cube."""
    names, dimensions, values = node.get("id"), node.get("dimension"), node.get("value")
    if not (isinstance(names, list) and isinstance(dimensions, dict) and len(names) <= 32):
        return None
    axes = {str(name): _categories(dimensions.get(str(name))) for name in names}
    if not all(axes.values()) or not isinstance(values, list | dict):
        return None
    if isinstance(values, list):
        values = {str(place): value for place, value in enumerate(values)}
    # Only the cells that are written are read: an empty cube can be of any size.
    places = sorted(int(key) for key in values if key.isdecimal() and len(key) < 16)
    return (_record(axes, place) | {"value": values.get(str(place))} for place in places)


def _categories(dimension: Node) -> list[str]:
    category = dimension.get("category") if isinstance(dimension, dict) else None
    index = category.get("index", category.get("label")) if isinstance(category, dict) else None
    if isinstance(index, dict):
        return sorted(index, key=lambda code: str(index[code]).zfill(12))
    return list(map(str, index)) if isinstance(index, list) else []


def _record(axes: dict[str, list[str]], place: int) -> dict[str, Node]:
    record: dict[str, Node] = {}
    for name, categories in reversed(axes.items()):
        place, at = divmod(place, len(categories))
        record[name] = categories[at]
    return record
