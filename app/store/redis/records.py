"""The envelope of every stored record: a checksum, a format version, then the body.

The envelope never changes, so any release can tell a damaged record from a newer one.
"""

import zlib
from typing import TypeVar

import msgspec

from app.common.errors import UnreadableError

FORMAT = 3
T = TypeVar("T")


class DamagedError(UnreadableError):
    pass


def newer(what: str, found: int, known: int) -> UnreadableError:
    return UnreadableError(
        f"{what} was stored in format {found}, and this release reads formats up to {known}: "
        "upgrade Knickpoint"
    )


def seal(body: bytes, version: int = FORMAT) -> bytes:
    body = version.to_bytes() + body
    return zlib.crc32(body).to_bytes(4) + body


def unseal(record: bytes, what: str) -> bytes:
    if len(record) < 5 or zlib.crc32(record[4:]).to_bytes(4) != record[:4]:
        raise DamagedError(f"{what} is damaged in Redis")
    if record[4] > FORMAT:
        raise newer(what, record[4], FORMAT)
    return record[5:]


def write(item: object) -> bytes:
    return seal(msgspec.msgpack.encode(item))


def read(record: bytes, kind: type[T], what: str) -> T:
    return decode(unseal(record, what), kind, what)


def decode(body: bytes, kind: type[T], what: str) -> T:
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except msgspec.DecodeError as error:
        raise DamagedError(f"{what} is damaged in Redis: {error}") from error
