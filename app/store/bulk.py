"""Stores a collector's samples by way of the bank and the sheets, with no job for each stream.

It takes only what is plain: a cached stream's next value. The rest is left for the keeper's jobs,
which are right in every case. So whenever something is in doubt, a draft is simply dropped.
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
from app.store import keys
from app.store.cache import Cache
from app.store.draft import CONTENDED, Draft
from app.store.sheets import ROW, Append, Link, Sheets
from app.streams import bank
from app.streams.bank import Integers
from app.streams.engine import Outcome
from app.streams.idle import Uptime
from app.streams.rules import Rulebook

_SEAT = np.dtype(
    [
        ("sheet", "i8"),  # the number of the one that it is linked to, or 0
        ("column", "i8"),
        ("review", "i8"),  # from when its stored deadline must be put off
        ("partition", "i4"),
        ("in_use", "?"),
    ],
    align=True,
)
_LATELY = 120 * SECOND
_FEWEST = 32  # samples in a request, for streams to be seated. Jobs share commits; writes do not
_MOST_TRIES = 3  # to find a sheet open


class Told(NamedTuple):
    """A draft has taken a sample that it has yet to `note`, since there is something to tell."""

    draft: Draft
    outcome: Outcome
    now: int


class Bulk:
    """One `write` at a time. Before any other use of a draft, `release` it."""

    def __init__(self, sheets: Sheets, cache: Cache, busy: Container[str]) -> None:
        self._sheets, self._cache, self._busy = sheets, cache, busy
        self._thread = ThreadPoolExecutor(1, "bulk")
        self._bank = bank.Bank()
        self._seats: dict[str, int] = {}
        self._drafts: dict[int, Draft] = {}
        self._table = np.zeros(0, _SEAT)
        self._dropped: list[str] = []  # by the cache, while they were in use
        self._rules_version = 0

    def is_fed(self, stream_id: str) -> bool:
        """Whether it is in use, or has had a sample lately."""
        if (seat := self._seats.get(stream_id)) is None:
            return False
        return self._table["in_use"][seat] or self._bank.arrival(seat) > time.time_ns() - _LATELY

    def last_fed(self, stream_id: str) -> int:
        """When it last had a sample this way, or 0."""
        seat = self._seats.get(stream_id)
        return 0 if seat is None else self._bank.arrival(seat)

    def release(self, stream_id: str) -> bool:
        """False if the draft is in use until the present `write` ends."""
        seat = self._seats.get(stream_id)
        if seat is None:
            return True
        if self._table["in_use"][seat]:
            return False
        self._bank.leave(seat)
        del self._seats[stream_id], self._drafts[seat]
        return True

    def forget(self, stream_id: str) -> None:
        if not self.release(stream_id):
            self._dropped.append(stream_id)

    def shrink(self) -> None:
        """Not during a `write`. The streams that are left are seated again as they are fed."""
        if len(self._seats) < self._bank.size // 4:
            for stream_id in list(self._seats):
                self.release(stream_id)
            self._bank, self._table = bank.Bank(), np.zeros(0, _SEAT)
            self._seats, self._drafts = {}, {}

    def close(self) -> None:
        self._thread.shutdown()

    async def write(
        self, samples: Samples, rules: Rulebook, uptime: Uptime, now: int
    ) -> tuple[NDArray[np.bool_], dict[int, Told]]:
        """Which samples are stored, a stream's first ones; and by place, those that come next."""
        seats = self._seat(samples, rules)
        used, spoilt, telling = seats[seats >= 0], set[int](), dict[int, int]()
        if not len(used):
            return np.zeros(len(seats), bool), {}
        self._table["in_use"][used] = True
        try:
            loop = asyncio.get_running_loop()
            taken = await loop.run_in_executor(self._thread, self._bank.take, seats, samples, now)
            spoilt.update(taken.spoilt)
            telling = {seats.item(place): place for place in taken.told}
            if len(places := np.flatnonzero(taken.calm & ~np.isin(seats, taken.spoilt))):
                rows = np.zeros(len(places), ROW)
                rows["time"], rows["value"] = samples.times[places], samples.values[places]
                spoilt |= await self._store(seats[places], rows, uptime, now)
        except BaseException:
            spoilt.update(used.tolist())
            raise
        finally:
            self._table["in_use"][used] = False
            drafts = {seat: self._drafts[seat] for seat in (*spoilt, *telling)}
            for seat, draft in drafts.items():
                self.release(draft.id)
                if seat in spoilt:
                    self._cache.drop(draft.id)
            while self._dropped:
                self.release(self._dropped.pop())
        told = {
            place: Told(drafts[seat], taken.told[place], now)
            for seat, place in telling.items()
            if seat not in spoilt
        }
        return taken.calm & ~np.isin(seats, list(spoilt)), told

    def _seat(self, samples: Samples, rules: Rulebook) -> Integers:
        """Each sample's seat, or -1."""
        if rules.version != self._rules_version:
            self._rules_version = rules.version
            for stream_id in list(self._seats):
                self.release(stream_id)
        names = samples.streams
        seats = np.fromiter(map(self._seats.get, names, repeat(-1)), np.int64, len(names))
        if len(names) < _FEWEST:
            return seats
        for place in np.flatnonzero(seats < 0).tolist():
            if (seat := self._seats.get(names[place])) is not None:
                seats[place] = seat
            elif (draft := self._cache.get(names[place])) and self._may_sit(draft, rules):
                seats[place] = self._sit(draft)
        return seats

    def _may_sit(self, draft: Draft, rules: Rulebook) -> bool:
        if draft.id in self._busy or draft.contended == CONTENDED or not draft.until_snapshot:
            return False
        stream = draft.stream
        is_ruled = stream.settings.rules_version >= rules.version
        return is_ruled and bank.fits(stream) and not rules.ignores(stream.id, stream.config.labels)

    def _sit(self, draft: Draft) -> int:
        seat, link = self._bank.seat(draft.stream, draft.until_snapshot), draft.link
        if len(self._table) < self._bank.size:
            self._table = bank.grown(self._table, self._bank.size)
        sheet, column = (link.sheet.number, link.column) if link else (0, 0)
        self._table[seat] = sheet, column, 0, draft.partition, False
        self._seats[draft.id], self._drafts[seat] = seat, draft
        return seat

    async def _store(
        self, seats: Integers, rows: NDArray[np.void], uptime: Uptime, now: int
    ) -> set[int]:
        """Append the rows to their seats' sheets. Returns the seats whose drafts were stale."""
        order = np.argsort(self._table["partition"][seats], kind="stable")
        seats, rows, stale = seats[order], rows[order], set[int]()
        for _ in range(_MOST_TRIES):
            partitions = self._table["partition"][seats]
            touched, starts = np.unique(partitions, return_index=True)
            sheets = await self._sheets.with_room(touched.tolist())
            appends = {sheet.partition: Append(sheet) for sheet in sheets}
            joining = self._prepare(seats, appends, uptime, now)
            rows["column"] = self._table["column"][seats]
            data, edges = rows.tobytes(), [*(starts * ROW.itemsize).tolist(), rows.nbytes]
            for append, (start, end) in zip(appends.values(), pairwise(edges), strict=True):
                append.rows = data[start:end]
            await self._sheets.append(list(appends.values()), now)
            for seat, (append, link) in joining.items():
                if self._drafts[seat].id in append.stale:
                    stale.add(seat)
                elif append.stored:
                    self._link(seat, link)
            closed = [append.sheet for append in appends.values() if not append.stored]
            if not closed:
                return stale
            await self._sheets.spill((sheet.partition, sheet.name) for sheet in closed)
            again = np.isin(partitions, [sheet.partition for sheet in closed])
            seats, rows = seats[again], rows[again]
        return stale.union(seats.tolist())

    def _prepare(
        self, seats: Integers, appends: dict[int, Append], uptime: Uptime, now: int
    ) -> dict[int, tuple[Append, Link]]:
        """Add the links and the deadlines that are due. Returns the links, by seat."""
        table, numbers = self._table, np.zeros(keys.PARTITIONS, np.int64)
        numbers[list(appends)] = [append.sheet.number for append in appends.values()]
        unlinked = table["sheet"][seats] != numbers[table["partition"][seats]]
        joining = {}
        for seat in np.unique(seats[unlinked]).tolist():
            draft = self._drafts[seat]
            draft.follow_spill()
            append = appends[draft.partition]
            joining[seat] = append, append.join(draft.id, draft.key, draft.version)
        table["column"][list(joining)] = [link.column for _, link in joining.values()]
        review = table["review"][seats]
        for seat in np.unique(seats[(review <= now) | (unlinked & (review < FURTHEST))]).tolist():
            self._bank.settle(seat)
            draft = self._drafts[seat]
            deadline = draft.reschedule(uptime)
            table["review"][seat] = FURTHEST if deadline is None else _halfway(now, deadline)
            if deadline is not None:
                appends[draft.partition].deadlines[draft.id] = deadline
        return joining

    def _link(self, seat: int, link: Link) -> None:
        draft = self._drafts[seat]
        draft.linked(link)
        self._table["sheet"][seat] = link.sheet.number
        if not draft.has_room:
            self._bank.close(seat)
        if self._cache.get(draft.id):
            self._cache.keep(draft)  # it is in use, and has grown


def _halfway(now: int, deadline: int) -> int:
    return min((now + deadline) // 2, FURTHEST - 1)
