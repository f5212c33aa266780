"""Shares collectors' samples among the workers, so that each stream is cached and run by one.

Every worker sends heartbeats to a membership list, from which all work out each partition's owner.
This only saves work: if a peer leaves the list without a reply, the worker that was asked stores
its part. Versions keep that safe, and a sample that both store is a duplicate, as it has a time.
"""

import asyncio
import itertools
import logging
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from hashlib import blake2b
from typing import NamedTuple, TypeVar

import cramjam
import msgspec
import numpy as np

from app.common.errors import KnickpointError, UnavailableError, UnreadableError
from app.ingest.samples import Samples
from app.store.membership.shared import SharedState
from app.store.redis import keys, records
from app.store.redis.connection import Connection, Script

log = logging.getLogger(__name__)
T = TypeVar("T")

_MEMBERS = Script("workers")
_POST = Script("inbox")
_PREFIX = b"%d-" % records.FORMAT  # starts the names of workers whose messages this one can read
_GONE_MS = 3_000
_PATIENCE = 20  # seconds, for a peer that is still a member. Prometheus waits 30


class Skipped(NamedTuple):
    """A stream's samples that were not stored, because of their times."""

    stream: str
    late: int
    future: int


class Served(NamedTuple):
    left: list[str]  # the streams that the asker must see to
    skipped: list[Skipped]


class _Ask(msgspec.Struct, tag=True):
    number: int
    sender: bytes
    rules_version: int
    streams: list[str]
    types: bytes
    values: bytearray
    times: bytearray
    starts: bytearray | None


class _Reply(msgspec.Struct, tag=True):
    number: int
    served: Served | None  # None if nothing was stored


_Awaited = asyncio.Future[Served | None]
_decode = msgspec.msgpack.Decoder(_Ask | _Reply).decode


def _owners(workers: list[bytes]) -> list[int]:
    """Each partition's worker, by rendezvous hashing: one that comes or goes moves only its own."""
    scores = [
        [blake2b(b"%d %s" % (partition, name), digest_size=8).digest() for name in workers]
        for partition in range(keys.PARTITIONS)
    ]
    return [row.index(max(row)) for row in scores]


class Peers:
    def __init__(
        self, redis: Connection, shared: SharedState, serve: Callable[[Samples], Awaitable[Served]]
    ) -> None:
        """`serve` stores a peer's samples."""
        self._redis, self._shared, self._serve = redis, shared, serve
        self._name = _PREFIX + secrets.token_hex(8).encode()
        self._workers: list[bytes] = []
        self._is_listening = True
        self._owners = np.zeros(keys.PARTITIONS, np.int64)
        self._numbers = itertools.count()
        self._asked: dict[int, tuple[bytes, _Awaited]] = {}
        self._serving: set[asyncio.Task[None]] = set()

    async def beat(self) -> None:
        members: list[bytes] = []
        try:
            if self._is_listening:
                members = await self._redis.run(_MEMBERS, [keys.WORKERS], [self._name, _GONE_MS])
        finally:
            self._work_with(sorted(name for name in members if name.startswith(_PREFIX)))

    def _work_with(self, workers: list[bytes]) -> None:
        if workers and workers != self._workers:
            self._owners = np.array(_owners(workers))
        self._workers = workers
        for peer, reply in self._asked.values():
            if peer not in workers and not reply.done():
                reply.set_result(None)

    async def share(
        self, samples: Samples, store: Callable[[Samples], Awaitable[list[T]]]
    ) -> tuple[list[T], list[Skipped]]:
        """Have each worker store its part, and `store` this one's and whatever is left.

        Returns the results of that, and what the others skipped.
        """
        skipped: list[Skipped] = []
        if len(workers := self._workers) < 2:
            return await store(samples), skipped

        async def see_to(worker: bytes, part: Samples) -> list[T]:
            served = None if worker == self._name else await self._ask(worker, part)
            if served is None:
                return await store(part)
            skipped.extend(served.skipped)
            if not (left := set(served.left)):
                return []
            return await store(part[np.flatnonzero([name in left for name in part.streams])])

        owners = self._owners[keys.partitions_of(samples.streams)]
        # Its own part last, so that the others work on theirs meanwhile.
        places = sorted(np.unique(owners).tolist(), key=lambda n: workers[n] == self._name)
        parts = [see_to(workers[n], samples[np.flatnonzero(owners == n)]) for n in places]
        results: list[T] = []
        for result in await asyncio.gather(*parts, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result
            results += result
        return results, skipped

    async def _ask(self, peer: bytes, samples: Samples) -> Served | None:
        number, reply = next(self._numbers), _Awaited()
        head = number, self._name, self._shared.rules.version
        columns = bytearray(samples.values.data), bytearray(samples.times.data)
        starts = None if samples.starts is None else bytearray(samples.starts.data)
        ask = _Ask(*head, list(samples.streams), samples.types.tobytes(), *columns, starts)
        self._asked[number] = peer, reply
        try:
            await self._post(peer, ask)
            return await asyncio.wait_for(reply, _PATIENCE)
        except UnavailableError:
            return None
        except TimeoutError:  # it is loading its streams, which this one must not do as well
            raise UnavailableError("the worker that has these streams is behind") from None
        finally:
            del self._asked[number]

    async def _post(self, worker: bytes, message: _Ask | _Reply) -> None:
        packed = bytes(cramjam.zstd.compress(msgspec.msgpack.encode(message), level=1))
        await self._redis.run(_POST, [keys.inbox(worker)], [records.seal(packed), _PATIENCE])

    async def listen(self) -> None:
        """Take the inbox's next message, if one comes within a second."""
        try:
            popped = await self._redis.call("BLPOP", keys.inbox(self._name), 1)
        except UnavailableError:
            self._is_listening = False
            self._work_with([])  # a reply may have been lost
            raise
        self._is_listening = True
        if not popped:
            return
        try:
            message = _decode(
                cramjam.zstd.decompress(records.unseal(popped[1], "a peer's message"))
            )
        except UnreadableError as error:
            log.warning("%s", error)
            return
        if isinstance(message, _Ask):
            task = asyncio.create_task(self._answer(message))
            self._serving.add(task)
            task.add_done_callback(self._serving.discard)
        elif (asked := self._asked.get(message.number)) and not asked[1].done():
            asked[1].set_result(message.served)

    async def _answer(self, ask: _Ask) -> None:
        types, times = np.frombuffer(ask.types, np.uint8), np.frombuffer(ask.times, np.int64)
        starts = None if ask.starts is None else np.frombuffer(ask.starts, np.int64)
        served = None
        try:
            if self._shared.rules.version < ask.rules_version:
                await self._shared.load_rules()
            served = await self._serve(
                Samples(ask.streams, types, np.frombuffer(ask.values), times, None, starts)
            )
        except Exception as error:
            if not isinstance(error, KnickpointError):
                log.exception("a peer's samples could not be stored")
        with suppress(UnavailableError):
            await self._post(ask.sender, _Reply(ask.number, served))

    async def close(self) -> None:
        """Leave the membership list, so that no peer waits for this worker."""
        with suppress(UnavailableError, TimeoutError):
            await asyncio.wait_for(self._redis.call("ZREM", keys.WORKERS, self._name), 0.5)
        if self._serving:
            await asyncio.wait(self._serving)
