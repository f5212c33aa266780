"""Log segments: the latest values of many streams, so that a request is one append a partition.

A worker has one open segment in each partition. A stream joins it with a pointer, an entry that
says "my next values are in that segment". While the pointer is the stream's last element, they are.
Anyone else who needs the stream first flushes the segment: closes it, appends to each stream that
still ends in its pointer a run of its values, and deletes it. Each step is safe to repeat, from any
worker.
"""

import asyncio
import itertools
import logging
import random
from bisect import bisect_right
from collections.abc import Awaitable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.common.errors import UnreadableError
from app.ingest.batch import Batch
from app.store.redis import keys, records
from app.store.redis.connection import Argument, Connection, Script
from app.store.wal import entries

log = logging.getLogger(__name__)

NO_VERSION = bytes(8)
ROW = np.dtype([("column", "<u4"), ("time", "<i8"), ("value", "<f8")])

_APPEND = Script("segment_append")
_CLOSE = Script("segment_close", "allow-oom")  # reading must go on, and a flush frees memory
_DELETE = Script("segment_delete", "allow-oom")
_COMMIT = Script("commit", "allow-oom")
_CLOSED = b"\xff" * 8
_STREAMS_PER_COMMIT = 500
_SHALLOWEST, _DEEPEST = 64, 128  # values a column. At random, or all segments would fill at once
_MOST_ROWS = 500_000
_LONGEST_LIFE = 2 * 3_600_000  # milliseconds, until a sweep flushes it
_MARK = "\0"  # starts a segment's name among the deadlines, as it can no stream's
_numbers = itertools.count(1)
_versions = random.Random()  # seeded by the system; a version need only be unique


class _Element(NamedTuple):
    arrival: int
    members: list[tuple[str, bytes]]  # of the next columns: a stream's id and its pointer's version
    rows: bytes


class _Appended(NamedTuple):
    rows: bytearray
    ends: list[int]  # for each append, the count of rows after it
    arrivals: list[int]


def new_version() -> bytes:
    return _versions.randbytes(8)


def _run_version(pointer: bytes, count: int) -> bytes:
    """Whoever flushes gives a run the same version, so its writer need not read it back."""
    return blake2b(pointer + count.to_bytes(4), digest_size=8).digest()


def _rows(chunks: Sequence[tuple[int, bytes]]) -> tuple[NDArray[np.void], NDArray[np.int64]]:
    """Of elements' arrivals and rows: all the rows, and each one's arrival."""
    arrivals, parts = zip(*chunks, strict=True)
    sizes = np.fromiter(map(len, parts), np.int64) // ROW.itemsize
    return np.frombuffer(b"".join(parts), ROW), np.repeat(arrivals, sizes)


class Segment:
    """What this worker has stored in a segment of its own."""

    def __init__(self, partition: int) -> None:
        self.partition, self.name, self.version = partition, new_version(), NO_VERSION
        self.key, self.pointer = keys.segment(partition, self.name), entries.pointer(self.name)
        self.number, self.columns = next(_numbers), 0
        self._appended: _Appended | None = _Appended(bytearray(), [], [])  # until it is flushed
        self.counts: list[int] | None = None  # once it is flushed, of each column
        self.in_doubt = False  # an append had no reply, and may be stored even yet
        self._rows, self._depth = 0, random.randint(_SHALLOWEST, _DEEPEST)

    @property
    def is_full(self) -> bool:
        return self.in_doubt or self._rows >= min(self._depth * self.columns, _MOST_ROWS)

    def add(self, version: bytes, columns: int, arrival: int, rows: bytes) -> None:
        self.version, self.columns = version, self.columns + columns
        self._rows += len(rows) // ROW.itemsize
        assert self._appended is not None
        self._appended.ends.append(self._rows)
        self._appended.arrivals.append(arrival)
        self._appended.rows.extend(rows)  # last, since a thread may be reading

    def column(self, column: int) -> tuple[NDArray[np.void], int] | None:
        """Its rows, and the arrival of the last. None once the segment is flushed."""
        if (appended := self._appended) is None:
            return None
        rows = np.frombuffer(bytes(appended.rows), ROW)
        own = np.flatnonzero(rows["column"] == column)
        return rows[own], appended.arrivals[bisect_right(appended.ends, own.item(-1))]

    def flushed(self) -> None:
        assert self._appended is not None
        columns = np.frombuffer(bytes(self._appended.rows), ROW)["column"]
        self.counts, self._appended = np.bincount(columns).tolist(), None


class Pointer(NamedTuple):
    segment: Segment
    column: int
    version: bytes

    def run(self) -> entries.Arrival | None:
        """The stream's values in the segment. None once it is flushed, and a run follows."""
        if (found := self.segment.column(self.column)) is None:
            return None
        rows, arrival = found
        return Batch(rows["value"].copy(), rows["time"].copy()), arrival, 0

    def successor(self) -> bytes | None:
        """The version of the run after the pointer, if the segment is flushed."""
        counts = self.segment.counts
        return None if counts is None else _run_version(self.version, counts[self.column])


class Joiner(NamedTuple):
    stream: str
    key: bytes
    expected: bytes  # the stream's version
    pointer: Pointer


@dataclass(slots=True)
class Append:
    """One request's part for one segment."""

    segment: Segment
    rows: bytes = b""
    joiners: list[Joiner] = field(default_factory=list)  # in the order of their new columns
    deadlines: dict[str, int] = field(default_factory=dict)  # by stream, in nanoseconds
    stored: bool = False  # unless the segment had been closed
    stale: set[str] = field(default_factory=set)  # joiners that were at another version

    def join(self, stream: str, key: bytes, expected: bytes) -> Pointer:
        pointer = Pointer(self.segment, self.segment.columns + len(self.joiners), new_version())
        self.joiners.append(Joiner(stream, key, expected, pointer))
        return pointer

    def pack(self, now: int) -> bytes:
        members = [(one.stream, one.pointer.version) for one in self.joiners]
        return records.write(_Element(now, members, self.rows))


class Segments:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis
        self._open: dict[int, Segment] = {}
        self._flushes: dict[bytes, asyncio.Task[None]] = {}
        self._flushing = asyncio.Semaphore(4)

    async def with_room(self, partitions: list[int]) -> list[Segment]:
        """This worker's segments in these partitions, with new ones in place of the full."""
        own = self._open
        if full := [(p, own[p].name) for p in partitions if p in own and own[p].is_full]:
            await self.flush(full)
        return [own.get(p) or own.setdefault(p, Segment(p)) for p in partitions]

    async def append(self, appends: list[Append], now: int) -> None:
        """Store these, which are for different segments. If it raises, any may have been stored."""
        groups = self._redis.by_slot(appends, lambda append: append.segment.partition)
        await _all(self._append(group, now) for group in groups)

    async def _append(self, appends: list[Append], now: int) -> None:
        names = [append.segment.key for append in appends]
        joiners = [(n, one) for n, append in enumerate(appends, 1) for one in append.joiners]
        versions = [new_version() for _ in appends]
        args: list[Argument] = [len(appends), len(joiners)]
        for append, version in zip(appends, versions, strict=True):
            args.append(append.segment.version + version + append.pack(now))
        numbers = {one.stream: n for n, (_, one) in enumerate(joiners, len(appends) + 1)}
        for number, (_, key, expected, pointer) in joiners:
            names.append(key)
            args.append(number.to_bytes() + expected + pointer.version + pointer.segment.pointer)
        for number, append in enumerate(appends, 1):
            segment, is_new = append.segment, append.segment.version == NO_VERSION
            if is_new or append.deadlines:
                names.append(keys.deadlines(segment.partition))
            if is_new:
                member = _member(segment.partition, segment.name)
                args += (number, len(names), member, now // 10**6 + _LONGEST_LIFE)
            for stream, deadline in append.deadlines.items():
                args += (numbers.get(stream, number), len(names), stream, -(-deadline // 10**6))
        try:
            stale = set(await self._redis.run(_APPEND, names, args))
        except BaseException:
            for append in appends:
                append.segment.in_doubt = True
            raise
        for number, (append, version) in enumerate(zip(appends, versions, strict=True), 1):
            # One that was flushed meanwhile has been counted without these rows.
            append.stored = number not in stale and append.segment.counts is None
            if append.stored:
                append.segment.add(version, len(append.joiners), now, append.rows)
                append.stale = {j.stream for j in append.joiners if numbers[j.stream] in stale}

    async def flush_due(self, due: Sequence[str]) -> list[str]:
        """Flush the segments among the deadlines that are due, and return the rest."""
        marked = (member[1:].split() for member in due if member.startswith(_MARK))
        await self.flush({(int(partition), bytes.fromhex(name)) for partition, name in marked})
        return [member for member in due if not member.startswith(_MARK)]

    async def flush(self, segments: Iterable[tuple[int, bytes]]) -> None:
        """Each is a partition and a name."""
        tasks = []
        for partition, name in segments:
            if name not in self._flushes:
                self._flushes[name] = asyncio.create_task(self._flush_once(partition, name))
            tasks.append(asyncio.shield(self._flushes[name]))
        await _all(tasks)

    async def _flush_once(self, partition: int, name: bytes) -> None:
        try:
            async with self._flushing:
                await self._flush(partition, name)
        except UnreadableError as error:  # its streams say so when they are asked for
            log.error("%s", error)
        finally:
            del self._flushes[name]
        if (own := self._open.get(partition)) and own.name == name:
            del self._open[partition]
            own.flushed()

    async def _flush(self, partition: int, name: bytes) -> None:
        key = keys.segment(partition, name)
        elements = await self._redis.run(_CLOSE, [key], [_CLOSED])
        changes = list(runs_in(elements))
        for start in range(0, len(changes), _STREAMS_PER_COMMIT):
            streams, args = zip(*changes[start : start + _STREAMS_PER_COMMIT], strict=True)
            await self._redis.run(_COMMIT, streams, [len(streams), *args])
        names, closed = [key, keys.deadlines(partition)], _CLOSED if elements else b""
        await self._redis.run(_DELETE, names, [closed, _member(partition, name)])


def _member(partition: int, name: bytes) -> str:
    """A segment among the deadlines."""
    return f"{_MARK}{partition} {name.hex()}"


def runs_in(stored: Sequence[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """For each member of a segment with these elements: its key, and its argument to commit.lua."""
    elements: list[_Element] = []
    try:
        for element in stored:
            elements.append(records.read(element[8:], _Element, "a log segment"))
    except records.DamagedError as error:
        log.error("%s: its streams go on without their latest values", error)
    if not elements:
        return
    rows, arrivals = _rows([(arrival, chunk) for arrival, _, chunk in elements])
    order, counts = np.argsort(rows["column"], kind="stable"), np.bincount(rows["column"])
    runs = entries.pack_runs(
        counts.cumsum(), arrivals[order], rows["time"][order], rows["value"][order]
    )
    members = [member for _, joined, _ in elements for member in joined]
    for (stream, pointer), count, run in zip(members, counts.tolist(), runs, strict=True):
        yield keys.stream(stream), b"A" + pointer + _run_version(pointer, count) + run


async def _all(works: Iterable[Awaitable[None]]) -> None:
    """Like `gather`, but none is left running when the first error is raised."""
    for result in await asyncio.gather(*works, return_exceptions=True):
        if result is not None:
            raise result
