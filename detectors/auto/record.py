"""Typed records that Python and compiled code both read and write in place."""

import ctypes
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
from numba.extending import typeof_impl
from numpy.typing import NDArray

from detectors.compiled import F, cached

Singles = NDArray[np.float32]
Flags = NDArray[np.uint8]  # numba has no arrays of booleans in records
_SCALARS = {float: ctypes.c_double, int: ctypes.c_int64, bool: ctypes.c_bool}


if TYPE_CHECKING:  # ctypes' stubs would let any misspelt field pass
    _UnionType = type

    class _Union:
        def __bytes__(self) -> bytes: ...
        @classmethod
        def from_buffer_copy(cls, data: bytes) -> Self: ...

else:
    _Union, _UnionType = ctypes.Union, type(ctypes.Union)


class _Layout(_UnionType):
    """Makes a class's annotations its fields, for ctypes and for numba alike."""

    def __init__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, object]) -> None:
        super().__init__(name, bases, namespace)
        hints = get_type_hints(cls, include_extras=True)
        del hints["layout"]
        if not hints:
            return
        fields = [(field, _c_type(hint)) for field, hint in hints.items()]
        fields.sort(key=lambda field: -ctypes.alignment(field[1]))  # so that none needs padding
        struct = type(name, (ctypes.Structure,), {"_fields_": fields})
        # In a union, because numba reads a structure's whole description at every call.
        cls._anonymous_, cls._fields_ = ["_all"], [("_all", struct)]
        offsets = [getattr(struct, field).offset for field in hints]
        formats = [_numpy_type(hint) for hint in hints.values()]
        size = ctypes.sizeof(struct)
        cls.layout = np.dtype(
            {"names": list(hints), "formats": formats, "offsets": offsets, "itemsize": size}
        )
        for field, dtype, offset in zip(hints, formats, offsets, strict=True):
            if dtype.shape:
                setattr(cls, field, _array(dtype, offset))


class Record(_Union, metaclass=_Layout):
    """A subclass's annotations are its fields: numbers, records, or `Annotated[array, shape]`."""

    layout: ClassVar[np.dtype[np.void]]

    @property
    def data(self) -> Self:
        """Where numba looks for a record's bytes."""
        return self


@typeof_impl.register(Record)  # type: ignore[untyped-decorator]
def _compiled_type(record: Record, _: object) -> numba.types.Record:
    return numba.from_dtype(record.layout)


def _numpy_type(hint: type) -> np.dtype[np.generic]:
    if get_origin(hint) is Annotated:
        array, *shape = get_args(hint)
        (item,) = get_args(get_args(array)[1])
        return np.dtype((item, tuple(shape)))
    return hint.layout if issubclass(hint, Record) else np.dtype(_SCALARS[hint])


def _c_type(hint: type) -> type:
    if get_origin(hint) is Annotated:
        return cast(type, np.ctypeslib.as_ctypes_type(_numpy_type(hint)))  # type: ignore[arg-type]
    return _SCALARS.get(hint, hint)


def _array(dtype: np.dtype[np.generic], offset: int) -> property:
    shape, item = dtype.shape, dtype.base

    def read(record: Record) -> NDArray[np.generic]:
        return np.ndarray(shape, item, record, offset)  # type: ignore[arg-type]

    def write(record: Record, values: NDArray[np.generic]) -> None:
        read(record)[...] = values

    return property(read, write)


def inlined(function: F) -> F:
    """A step of the per-value loop, compiled into its caller."""
    return cached(function, forceinline=True)
