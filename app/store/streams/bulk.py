"""Stores a collector's samples by the batch executor and log segments, with no job for each stream.

It takes only what is plain: a cached stream's next value. The rest is left for transactions, which
are right in every case. So whenever something is in doubt, a working copy is simply dropped.
"""

import asyncio
import time
from collections.abc import Container
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.ingest.samples import Samples
from app.ingest.times import FURTHEST, SECOND
from app.store.redis import keys
from app.store.streams.cache import Cache
from app.store.streams.working_copy import CONTENDED, WorkingCopy
from app.store.wal.segments import ROW, Append, Pointer, Segments
from app.streams import batch_executor
from app.streams.batch_executor import Integers
from app.streams.engine import Outcome
from app.streams.idle import Uptime
from app.streams.rules import Rulebook

_SLOT = np.dtype(
    [
        ("segment", "i8"),  # the number of the one that it points to, or 0
        ("column", "i8"),
        ("review", "i8"),  # from when its stored deadline must be put off
        ("partition", "i2"),  # so few bits sort quickly
        ("in_use", "?"),
    ],
    align=True,
)
_LATELY = 120 * SECOND
_FEWEST = 32  # samples in a request, for streams to get slots. Jobs share commits; writes do not
_MOST_TRIES = 3  # to find a segment open


class PendingOutcome(NamedTuple):
    """A copy has taken a sample that it has yet to `note`, as it gave an alarm or a signal."""

    copy: WorkingCopy
    outcome: Outcome
    now: int


class Bulk:
    """One `write` at a time. Before any other use of a copy, `release` it.

    Otherwise its slot may be left with the address of freed memory: see batch_executor.py.
    """

    def __init__(self, segments: Segments, cache: Cache, busy: Container[str]) -> None:
        self._segments, self._cache, self._busy = segments, cache, busy
        self._thread = ThreadPoolExecutor(1, "bulk")
        self._executor = batch_executor.BatchExecutor()
        self._slots: dict[str, int] = {}
        self._copies: dict[int, WorkingCopy] = {}
        self._table = np.zeros(0, _SLOT)
        self._dropped: list[str] = []  # by the cache, while they were in use
        self._rules_version = 0

    def is_fed(self, stream_id: str) -> bool:
        """Whether it is in use, or has had a sample lately."""
        if (slot := self._slots.get(stream_id)) is None:
            return False
        return (
            self._table["in_use"][slot] or self._executor.arrival(slot) > time.time_ns() - _LATELY
        )

    def last_fed(self, stream_id: str) -> int:
        """When it last had a sample this way, or 0."""
        slot = self._slots.get(stream_id)
        return 0 if slot is None else self._executor.arrival(slot)

    def release(self, stream_id: str) -> bool:
        """False if the copy is in use until the present `write` ends."""
        slot = self._slots.get(stream_id)
        if slot is None:
            return True
        if self._table["in_use"][slot]:
            return False
        self._executor.release(slot)
        del self._slots[stream_id], self._copies[slot]
        return True

    def forget(self, stream_id: str) -> None:
        if not self.release(stream_id):
            self._dropped.append(stream_id)

    def shrink(self) -> None:
        """Not during a `write`. The streams that are left get slots again as they are fed."""
        if len(self._slots) < self._executor.size // 4:
            for stream_id in list(self._slots):
                self.release(stream_id)
            self._executor, self._table = batch_executor.BatchExecutor(), np.zeros(0, _SLOT)
            self._slots, self._copies = {}, {}

    def close(self) -> None:
        self._thread.shutdown()

    async def write(
        self, samples: Samples, rules: Rulebook, uptime: Uptime, now: int
    ) -> tuple[NDArray[np.bool_], dict[int, PendingOutcome]]:
        """Which samples are stored, a stream's first ones; and by place, those that come next."""
        slots = self._slots_of(samples, rules)
        used, failed, emitting = slots[slots >= 0], set[int](), dict[int, int]()
        if not len(used):
            return np.zeros(len(slots), bool), {}
        self._table["in_use"][used] = True
        try:
            loop = asyncio.get_running_loop()
            taken = await loop.run_in_executor(
                self._thread, self._executor.take, slots, samples, now
            )
            failed.update(taken.failed)
            emitting = {slots.item(place): place for place in taken.outcomes}
            if len(places := np.flatnonzero(taken.calm & ~np.isin(slots, taken.failed))):
                rows = np.zeros(len(places), ROW)
                rows["time"], rows["value"] = samples.times[places], samples.values[places]
                failed |= await self._store(slots[places], rows, uptime, now)
        except BaseException:
            failed.update(used.tolist())
            raise
        finally:
            self._table["in_use"][used] = False
            copies = {slot: self._copies[slot] for slot in (*failed, *emitting)}
            for slot, copy in copies.items():
                self.release(copy.id)
                if slot in failed:
                    self._cache.drop(copy.id)
            while self._dropped:
                self.release(self._dropped.pop())
        pending = {
            place: PendingOutcome(copies[slot], taken.outcomes[place], now)
            for slot, place in emitting.items()
            if slot not in failed
        }
        return taken.calm & ~np.isin(slots, list(failed)), pending

    def _slots_of(self, samples: Samples, rules: Rulebook) -> Integers:
        """Each sample's slot, or -1."""
        if rules.version != self._rules_version:
            self._rules_version = rules.version
            for stream_id in list(self._slots):
                self.release(stream_id)
        names = samples.streams
        slots = np.fromiter(map(self._slots.get, names, repeat(-1)), np.int64, len(names))
        if len(names) < _FEWEST:
            return slots
        for place in np.flatnonzero(slots < 0).tolist():
            if (slot := self._slots.get(names[place])) is not None:
                slots[place] = slot
            elif (copy := self._cache.get(names[place])) and self._may_assign(copy, rules):
                slots[place] = self._assign(copy)
        return slots

    def _may_assign(self, copy: WorkingCopy, rules: Rulebook) -> bool:
        if copy.id in self._busy or copy.contended == CONTENDED or not copy.until_snapshot:
            return False
        stream = copy.stream
        is_ruled = stream.settings.rules_version >= rules.version
        return (
            is_ruled
            and batch_executor.fits(stream)
            and not rules.ignores(stream.id, stream.config.labels)
        )

    def _assign(self, copy: WorkingCopy) -> int:
        slot, pointer = self._executor.assign(copy.stream, copy.until_snapshot), copy.pointer
        if len(self._table) < self._executor.size:
            self._table = batch_executor.grown(self._table, self._executor.size)
        segment, column = (pointer.segment.number, pointer.column) if pointer else (0, 0)
        self._table[slot] = segment, column, 0, copy.partition, False
        self._slots[copy.id], self._copies[slot] = slot, copy
        return slot

    async def _store(
        self, slots: Integers, rows: NDArray[np.void], uptime: Uptime, now: int
    ) -> set[int]:
        """Append the rows to their slots' segments. Returns the slots whose copies were stale."""
        order = np.argsort(self._table["partition"][slots], kind="stable")
        slots, rows, stale = slots[order], rows[order], set[int]()
        for _ in range(_MOST_TRIES):
            partitions = self._table["partition"][slots]
            touched, starts = np.unique(partitions, return_index=True)
            segments = await self._segments.with_room(touched.tolist())
            appends = {segment.partition: Append(segment) for segment in segments}
            joining = self._prepare(slots, appends, uptime, now)
            rows["column"] = self._table["column"][slots]
            data, edges = rows.tobytes(), [*(starts * ROW.itemsize).tolist(), rows.nbytes]
            for append, (start, end) in zip(appends.values(), pairwise(edges), strict=True):
                append.rows = data[start:end]
            await self._segments.append(list(appends.values()), now)
            for slot, (append, pointer) in joining.items():
                if self._copies[slot].id in append.stale:
                    stale.add(slot)
                elif append.stored:
                    self._point_to(slot, pointer)
            closed = [append.segment for append in appends.values() if not append.stored]
            if not closed:
                return stale
            await self._segments.flush((segment.partition, segment.name) for segment in closed)
            again = np.isin(partitions, [segment.partition for segment in closed])
            slots, rows = slots[again], rows[again]
        return stale.union(slots.tolist())

    def _prepare(
        self, slots: Integers, appends: dict[int, Append], uptime: Uptime, now: int
    ) -> dict[int, tuple[Append, Pointer]]:
        """Add the pointers and the deadlines that are due. Returns the pointers, by slot."""
        table, numbers = self._table, np.zeros(keys.PARTITIONS, np.int64)
        numbers[list(appends)] = [append.segment.number for append in appends.values()]
        joins = table["segment"][slots] != numbers[table["partition"][slots]]
        joining = {}
        for slot in np.unique(slots[joins]).tolist():
            copy = self._copies[slot]
            copy.follow_flush()
            append = appends[copy.partition]
            joining[slot] = append, append.join(copy.id, copy.key, copy.version)
        table["column"][list(joining)] = [pointer.column for _, pointer in joining.values()]
        review = table["review"][slots]
        for slot in np.unique(slots[(review <= now) | (joins & (review < FURTHEST))]).tolist():
            self._executor.sync(slot)
            copy = self._copies[slot]
            deadline = copy.reschedule(uptime)
            table["review"][slot] = FURTHEST if deadline is None else _halfway(now, deadline)
            if deadline is not None:
                appends[copy.partition].deadlines[copy.id] = deadline
        return joining

    def _point_to(self, slot: int, pointer: Pointer) -> None:
        copy = self._copies[slot]
        copy.point_to(pointer)
        self._table["segment"][slot] = pointer.segment.number
        if not copy.has_room:
            self._executor.close(slot)
        if self._cache.get(copy.id):
            self._cache.keep(copy)  # it is in use, and has grown


def _halfway(now: int, deadline: int) -> int:
    return min((now + deadline) // 2, FURTHEST - 1)
