"""A record's bytes with the names of its fields, so that a later release can read what it knows."""

import zlib
from collections.abc import Iterator
from functools import cache

import msgspec
import numpy as np

# A field's dotted name, NumPy type, offset and shape
Field = tuple[str, str, int, tuple[int, ...]]


def _fields(layout: np.dtype[np.void], prefix: str = "", start: int = 0) -> Iterator[Field]:
    for name, (kind, offset, *_) in (layout.fields or {}).items():
        if kind.names:
            yield from _fields(kind, f"{prefix}{name}.", start + offset)
        else:
            yield prefix + name, kind.base.str, start + offset, kind.shape


@cache
def describe(layout: np.dtype[np.void]) -> bytes:
    return zlib.compress(msgspec.json.encode(list(_fields(layout))), 9)


@cache
def _parse(description: bytes) -> list[Field]:
    return msgspec.json.decode(zlib.decompress(description), type=list[Field])


def views(description: bytes, data: bytes | bytearray) -> dict[str, np.ndarray]:
    return {
        name: np.ndarray(shape, kind, data, offset)
        for name, kind, offset, shape in _parse(description)
    }


def convert(description: bytes, data: bytes, layout: np.dtype[np.void]) -> bytes:
    """`data` in another layout. Fields that it lacks are 0, as are an array's further cells."""
    if description == describe(layout):
        return data
    old, new = views(description, data), bytearray(layout.itemsize)
    for name, cells in views(describe(layout), new).items():
        if name in old and old[name].ndim == cells.ndim:
            shared = tuple(map(slice, map(min, old[name].shape, cells.shape)))
            cells[shared] = old[name][shared]
    return bytes(new)
