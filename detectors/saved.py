"""The bytes of a saved detector: a checksum, then MessagePack with arrays as an extension."""

import zlib
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

# Numbers, strings, None, NumPy arrays, and lists and dicts of them. Tuples come back as lists.
State = dict[str, Any]

_MAGIC = b"KPD"
_ARRAY = 1
_ARRAYS = msgspec.msgpack.Decoder(tuple[str, tuple[int, ...], memoryview])


class StateError(ValueError):
    """Saved bytes that cannot be loaded."""


class NewerFormatError(StateError):
    def __init__(self, what: str, found: int, known: int) -> None:
        super().__init__(
            f"this {what} was saved in format {found}, and this release reads formats up to "
            f"{known}: upgrade Knickpoint"
        )


def _encode(item: Any) -> Any:
    if isinstance(item, np.ndarray):
        parts = (item.dtype.str, item.shape, item.tobytes())
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(parts))
    if isinstance(item, np.generic):
        return item.item()
    raise NotImplementedError(type(item))


def _decode(_code: int, data: memoryview) -> Any:
    dtype, shape, raw = _ARRAYS.decode(data)
    return np.frombuffer(raw, dtype).reshape(shape).copy() if raw else _empty(dtype, shape)


@lru_cache(maxsize=64)
def _empty(dtype: str, shape: tuple[int, ...]) -> NDArray[np.generic]:
    return np.frombuffer(b"", dtype).reshape(shape).copy()


def pack(config: dict[str, Any], version: int, state: State) -> bytes:
    body = msgspec.msgpack.encode((version, config, state), enc_hook=_encode)
    return _MAGIC + zlib.crc32(body).to_bytes(4) + body


def unpack(data: bytes) -> tuple[dict[str, Any], int, State]:
    body = memoryview(data)[7:]
    if data[:7] != _MAGIC + zlib.crc32(body).to_bytes(4) or not body:
        raise StateError("not a saved detector, or a damaged one: its checksum is wrong")
    version, config, state = msgspec.msgpack.decode(body, ext_hook=_decode)
    return config, version, state
