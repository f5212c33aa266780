"""A small hash of records, of which every worker keeps a copy that a version keeps fresh."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

from app.common.errors import NotFoundError
from app.store.redis import keys, records
from app.store.redis.connection import Argument, Connection, Script

log = logging.getLogger(__name__)
T = TypeVar("T")

_SAVE = Script("cached_hash")
_DELETE = Script("cached_hash", "allow-oom")


def version_field(key: bytes) -> str:
    """In the service's hash."""
    return f"{key.rpartition(b':')[2].decode()}-version"


class CachedHash(Generic[T]):
    def __init__(
        self,
        redis: Connection,
        key: bytes,
        kind: type[T],
        noun: str,
        most: int,
        order: Callable[[T], tuple[int, str]],
    ) -> None:
        self._redis, self._key, self._kind = redis, key, kind
        self._noun, self._most, self._order = noun, most, order
        self.items: Sequence[T] = ()
        self.version = b""

    async def refresh(self) -> None:
        version = await self._redis.call("HGET", keys.SERVICE, version_field(self._key)) or b""
        if version == self.version:
            return
        items = []
        for name, record in (await self._redis.call("HGETALL", self._key)).items():
            try:
                items.append(records.read(record, self._kind, f"{self._noun} {name.decode()}"))
            except records.DamagedError as error:
                log.error("%s: add it again", error)
        self.items, self.version = sorted(items, key=self._order), version

    async def delete(self, name: str) -> None:
        if not await self._redis.call("HEXISTS", self._key, name):
            raise NotFoundError(f"there is no {self._noun} {name!r}")
        await self._change({}, [name])

    async def _change(self, added: Mapping[str, T], deleted: Sequence[str]) -> bool:
        """False if there is no room."""
        args: list[Argument] = [self._most, version_field(self._key), os.urandom(8).hex()]
        args += [part for name, item in added.items() for part in (name, records.write(item))]
        args += [part for name in deleted for part in (name, "")]
        done = await self._redis.run(_SAVE if added else _DELETE, [self._key, keys.SERVICE], args)
        await self.refresh()
        return bool(done)
