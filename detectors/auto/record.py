"""Typed records that Python and compiled code both read and write in place."""

from typing import (
    TYPE_CHECKING,
    Annotated,
    ClassVar,
    Self,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import numba
import numpy as np
from numpy.typing import NDArray

from detectors.compiled import F

Singles = NDArray[np.float32]
Flags = NDArray[np.uint8]  # numba has no arrays of booleans in records
_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}


if TYPE_CHECKING:  # NumPy's stubs do not let its scalars be subclassed

    class _Cell:
        def __getitem__(self, name: str) -> object: ...
        def __setitem__(self, name: str, value: object) -> None: ...
        def tobytes(self) -> bytes: ...

else:
    _Cell = np.void


class Record(_Cell):
    """A subclass's annotations are its fields: numbers, records, or `Annotated[array, shape]`."""

    layout: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        del hints["layout"]
        fields = [(name, _field_type(hint)) for name, hint in hints.items()]
        # Widest first, so that all are aligned. numba cannot nest NumPy's own aligned records.
        fields.sort(key=lambda field: -_width(field[1]))
        packed = np.dtype(fields)
        spare = [("_spare", np.dtype((np.uint8, (8 - packed.itemsize % 8,))))]
        cls.layout = np.dtype((cls, np.dtype(fields + spare * bool(packed.itemsize % 8))))
        for name, hint in hints.items():
            setattr(cls, name, _accessor(name, hint))

    @classmethod
    def zeros(cls) -> Self:
        return cast(Self, np.zeros(1, cls.layout)[0])

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        (record,) = np.frombuffer(data, cls.layout).copy()
        return cast(Self, record)


def _field_type(hint: type) -> np.dtype[np.generic]:
    if get_origin(hint) is Annotated:
        array, *shape = get_args(hint)
        (item,) = get_args(get_args(array)[1])
        return np.dtype((item, tuple(shape)))
    return hint.layout if issubclass(hint, Record) else np.dtype(_SCALARS.get(hint, hint))


def _width(field: np.dtype[np.generic]) -> int:
    return min(field.base.itemsize, 8)


def _accessor(name: str, hint: type) -> property:
    def write(record: Record, value: float) -> None:
        record[name] = value

    if hint in _SCALARS:
        return property(lambda record: hint(record[name]), write)
    return property(lambda record: record[name], write)


def inlined(function: F) -> F:
    """A step of the per-value loop, compiled into its caller."""
    return cast(F, numba.njit(error_model="numpy", forceinline=True)(function))
