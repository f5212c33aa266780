"""A record's bytes with the names of its fields, so that a later release can read what it knows.

The names would double a quiet stream's size. So it saves only the name of a file in layouts/.
"""

import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

# A field's dotted name, NumPy type, offset and shape
Field = tuple[str, str, int, tuple[int, ...]]
FOLDER = Path(__file__).with_name("layouts")


def _fields(layout: np.dtype[np.void], prefix: str = "", start: int = 0) -> Iterator[Field]:
    for name, (kind, offset, *_) in (layout.fields or {}).items():
        if kind.names:
            yield from _fields(kind, f"{prefix}{name}.", start + offset)
        else:
            yield prefix + name, kind.base.str, start + offset, kind.shape


@cache
def describe(layout: np.dtype[np.void]) -> bytes:
    return msgspec.json.encode(list(_fields(layout)))


@cache
def name_of(layout: np.dtype[np.void]) -> str:
    return f"{zlib.crc32(describe(layout)):08x}"


@cache
def named(name: str) -> bytes:
    known = {path.stem: path for path in FOLDER.glob("*.json")}
    if name not in known:
        raise ValueError(f"its layout {name!r:.20} is unknown")
    return known[name].read_bytes()


def keep(layout: np.dtype[np.void]) -> None:
    """To be run after any change to the record. Released files must stay."""
    (FOLDER / f"{name_of(layout)}.json").write_bytes(describe(layout))


@cache
def _parse(description: bytes) -> list[Field]:
    return msgspec.json.decode(description, type=list[Field])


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
