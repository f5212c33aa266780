"""Optimistic transactions: each job on a stream takes effect once, on all replicas alike.

A job works on the worker's cached working copy of a stream. Its result is released only when the
commit finds the stream unchanged in Redis; if it is not, the copy is loaded again and the job
rerun. Jobs that arrive together share one commit.
"""

import asyncio
import logging
import random
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from app.common.errors import KnickpointError, UnavailableError
from app.ingest.samples import Samples
from app.store.redis.connection import Argument, Connection, Script
from app.store.repositories.alarms import AlarmLog
from app.store.streams.bulk import Bulk, PendingOutcome
from app.store.streams.cache import Cache
from app.store.streams.hot import HotStreams
from app.store.streams.loader import Fetched, Loader
from app.store.streams.working_copy import CONTENDED, Effect, WorkingCopy
from app.store.wal.segments import Segments
from app.streams.idle import Uptime
from app.streams.rules import Rulebook

log = logging.getLogger(__name__)
T = TypeVar("T")

_COMMIT = Script("commit")
_COMMIT_WHEN_FULL = Script("commit", "allow-oom")  # reading and deleting must go on

_STREAMS_PER_COMMIT = 500
_FEW_STREAMS = 100  # to load, as for a page, which need not wait behind a collector's
_INLINE_POINTS = 2_000  # more than this is worked on in a thread
_INLINE_SECONDS = 0.1  # so is the rest, when a storm of alarms makes quick work slow
_LINGER = 0.001
_PAUSE = 0.1  # between portions of a background task
_RACE_FOR = 20.0
_EFFECT_ORDER = {"alarm": 0, "place": 1, "schedule": 1, "index": 1, "unindex": 2, "unschedule": 2}


class Job:
    """`work` may run more than once, and must raise any `KnickpointError` before it changes."""

    __slots__ = ("points", "request", "reschedule", "result", "stream", "work")

    def __init__(
        self,
        stream: str,
        work: Callable[[WorkingCopy], Any],
        points: int = 0,
        reschedule: bool = False,
    ) -> None:
        self.stream, self.work, self.points, self.reschedule = stream, work, points, reschedule
        self.result: Any = None  # or the exception
        self.request: _Request


class Observing(Job):
    """A job whose `points` are observations, and no mere estimate of its cost."""

    __slots__ = ()


class _Request:
    __slots__ = ("done", "left")

    def __init__(self, jobs: int) -> None:
        self.left = jobs
        self.done: asyncio.Future[None] = asyncio.get_running_loop().create_future()


class _Transaction:
    """One stream's jobs, on their way to one commit."""

    __slots__ = ("change", "copy", "effects", "fetched", "jobs", "lost_at", "must_fetch", "points")

    def __init__(self, copy: WorkingCopy, jobs: list[Job]) -> None:
        self.copy, self.jobs = copy, jobs
        self.points = jobs[0].points if len(jobs) == 1 else sum(job.points for job in jobs)
        self.fetched: Fetched | None = None
        self.must_fetch = bool(copy.contended) or not copy.elements
        self.change = b""
        self.effects: Sequence[Effect] = ()
        self.lost_at = 0.0  # when it first lost a race

    @property
    def is_slow(self) -> bool:
        if self.fetched is None:
            return self.copy.is_slow(self.points)
        known, elements = self.fetched[:2]
        return not known or len(elements) > 32 or self.copy.is_slow(self.points + len(elements))


def _portions(transactions: list[_Transaction]) -> Iterator[list[_Transaction]]:
    start = points = 0
    for end, transaction in enumerate(transactions):
        if end - start == _STREAMS_PER_COMMIT or points > 8 * _INLINE_POINTS:
            yield transactions[start:end]
            start, points = end, 0
        points += transaction.points
    yield transactions[start:]


class TransactionRunner:
    def __init__(self, redis: Connection, alarms: AlarmLog, cache_bytes: int) -> None:
        self._redis, self._alarms = redis, alarms
        self._cache = Cache(cache_bytes, lambda stream_id: self._bulk.forget(stream_id))
        self._waiting: dict[str, list[Job]] = {}
        self._busy: set[str] = set()
        self._hot = HotStreams()
        self._next: asyncio.Handle | None = None
        self._tasks: set[asyncio.Task[Any]] = set()
        # Apart, so that large batches and people's requests never keep a collector's waiting.
        self._threads = ThreadPoolExecutor(4, "streams")
        self._large_threads = ThreadPoolExecutor(4, "large-batches")
        # After a restart every request must load. All at once, they would fill the memory, and
        # their threads would spend their time taking the interpreter from each other.
        self._loading = asyncio.Lock()
        self.segments = Segments(redis)
        self._bulk: Bulk = Bulk(self.segments, self._cache, self._busy)
        self._in_bulk = asyncio.Lock()
        self._loader = Loader(redis, alarms, self.segments)
        self.uptime = Uptime()

    async def run(self, jobs: Sequence[Job]) -> None:
        """Set each job's `result`, to what it returned or raised."""
        if not jobs:
            return
        request, waiting = _Request(len(jobs)), self._waiting
        for job in jobs:
            job.request = request
            if job.stream in waiting:
                waiting[job.stream].append(job)
            else:
                waiting[job.stream] = [job]
        self._dispatch_soon()
        await request.done

    async def run_in_bulk(
        self, samples: Samples, rules: Rulebook, job_for: Callable[[int, PendingOutcome], Job]
    ) -> NDArray[np.bool_]:
        """Store those samples that need no job, and say which.

        One that turns out to give an alarm or a signal gets a job, whose copy has taken it.
        """
        return await asyncio.shield(self._spawn(self._run_in_bulk(samples, rules, job_for)))

    async def _run_in_bulk(
        self, samples: Samples, rules: Rulebook, job_for: Callable[[int, PendingOutcome], Job]
    ) -> NDArray[np.bool_]:
        async with self._in_bulk:
            try:
                stored, pending = await self._bulk.write(
                    samples, rules, self.uptime, time.time_ns()
                )
                self._busy.update(one.copy.id for one in pending.values())
            finally:
                self._dispatch()  # now, or the next write would take the copies again
        if pending:
            request = _Request(len(pending))
            transactions = [
                _Transaction(one.copy, [job_for(place, one)]) for place, one in pending.items()
            ]
            for transaction in transactions:
                transaction.jobs[0].request = request
            await self._execute_all(transactions, in_thread=False)
            await request.done
        return stored

    async def cool_down(self) -> None:
        """Do what was put off for the hot streams. Those that go on so are soon hot again."""
        await self.run([Job(name, WorkingCopy.cool_down) for name in self._hot.drain()])

    async def drop_stale(self) -> None:
        """Forget the copies of streams that are idle, or that others have changed or deleted."""
        names = self._cache.ids()
        for start in range(0, len(names), _STREAMS_PER_COMMIT):
            copies = filter(None, map(self._cache.get, names[start : start + _STREAMS_PER_COMMIT]))
            idle = [d for d in copies if d.id not in self._busy and not self._bulk.is_fed(d.id)]
            self._cache.drop_idle(idle, self._bulk.last_fed, time.time_ns())
            idle = [copy for copy in idle if self._cache.get(copy.id)]
            for copy, version in await self._loader.stale(idle):
                if copy.version == version and copy.id not in self._busy:
                    self._cache.drop(copy.id)
            await asyncio.sleep(_PAUSE)

    async def shrink(self) -> bool:
        """Whether many copies have gone. If so, their slots go too."""
        if not self._cache.has_shrunk():
            return False
        async with self._in_bulk:
            self._bulk.shrink()
        return True

    async def close(self) -> None:
        while self._tasks:
            await asyncio.wait(self._tasks)
        self._bulk.close()
        self._threads.shutdown()
        self._large_threads.shutdown()

    def _dispatch_soon(self) -> None:
        """At once if idle; else after a moment, which gathers more jobs into one commit."""
        if self._next is None:
            self._next = asyncio.get_running_loop().call_later(
                _LINGER * bool(self._busy), self._dispatch
            )

    def _dispatch(self) -> None:
        if self._next is not None:
            self._next.cancel()
        self._next = None
        busy, ready, self._waiting = self._busy, self._waiting, {}
        cached: list[_Transaction] = []
        unloaded: list[_Transaction] = []
        for stream_id, jobs in ready.items():
            # Jobs get a copy only here, and only once the batch executor has let go of it.
            if stream_id in busy or not self._bulk.release(stream_id):
                self._waiting[stream_id] = jobs
                continue
            busy.add(stream_id)
            copy = self._cache.get(stream_id) or WorkingCopy(stream_id)
            copy.is_hot = isinstance(jobs[0], Observing) and self._hot.admit(copy, jobs[0].points)
            transaction = _Transaction(copy, jobs)
            if transaction.points > _INLINE_POINTS:
                self._spawn(self._execute([transaction], in_thread=True))
            elif copy.elements:
                cached.append(transaction)
            else:
                unloaded.append(transaction)
        for transactions, in_thread in ((cached, False), (unloaded, True)):
            if transactions:
                self._spawn(self._execute_all(transactions, in_thread))

    def _spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _execute_all(self, transactions: list[_Transaction], in_thread: bool) -> None:
        """In portions, between which the event loop serves others and Redis commits the last."""
        for portion in _portions(transactions):
            if not in_thread:
                self._spawn(self._execute(portion, in_thread))
                await asyncio.sleep(0)
            elif len(portion) <= _FEW_STREAMS:
                await self._execute(portion, in_thread)
            else:
                async with self._loading:
                    await self._execute(portion, in_thread)

    async def _execute(self, transactions: list[_Transaction], in_thread: bool) -> None:
        groups = self._redis.by_slot(transactions, lambda transaction: transaction.copy.partition)
        if len(groups) > 1:
            await asyncio.gather(*(self._execute_group(group, in_thread) for group in groups))
        else:
            await self._execute_group(transactions, in_thread)

    async def _execute_group(self, transactions: list[_Transaction], in_thread: bool) -> None:
        try:
            while transactions:
                await self._fetch(transactions)
                if in_thread:
                    is_large = transactions[0].points > _INLINE_POINTS
                    threads = self._large_threads if is_large else self._threads
                    await asyncio.get_running_loop().run_in_executor(
                        threads, self._work, transactions
                    )
                else:
                    transactions, slow = self._work_briefly(transactions)
                    if slow:
                        self._spawn(self._execute_group(slow, in_thread=True))
                transactions = await self._commit(transactions)
                if transactions and await self._has_raced_too_long(transactions):
                    raise UnavailableError("too many workers are writing to this stream at once")
        except Exception as error:
            if not isinstance(error, KnickpointError):
                log.exception("a commit failed")
            for transaction in transactions:
                for job in transaction.jobs:
                    job.result = error
                self._finish(transaction, keep=False)

    async def _fetch(self, transactions: list[_Transaction]) -> None:
        behind = [transaction for transaction in transactions if transaction.must_fetch]
        if not behind:
            return
        found = await self._loader.fetch([transaction.copy for transaction in behind])
        for transaction, fetched in zip(behind, found, strict=True):
            transaction.fetched, transaction.must_fetch = fetched, False

    def _work_briefly(
        self, transactions: list[_Transaction]
    ) -> tuple[list[_Transaction], list[_Transaction]]:
        """Returns the transactions that are done, and those that would hold up the event loop."""
        done, slow, until = [], [], time.monotonic() + _INLINE_SECONDS
        for transaction in transactions:
            if transaction.is_slow or time.monotonic() > until:
                slow.append(transaction)
            else:
                self._work_on(transaction)
                done.append(transaction)
        return done, slow

    def _work(self, transactions: list[_Transaction]) -> None:
        for transaction in transactions:
            self._work_on(transaction)

    def _work_on(self, transaction: _Transaction) -> None:
        copy, reschedule = transaction.copy, False
        try:
            if transaction.fetched is not None:
                if copy.contended and copy.elements:
                    others = transaction.fetched[1]
                    copy.contended = CONTENDED if others else copy.contended - 1
                copy.catch_up(*transaction.fetched)
            for job in transaction.jobs:
                reschedule |= job.reschedule
                try:
                    job.result = job.work(copy)
                except KnickpointError as error:
                    job.result = error
            if transaction.fetched is None or copy.changed or (reschedule and not copy.error):
                transaction.change, transaction.effects = copy.change(self.uptime, reschedule)
            else:
                transaction.change = b""  # only read, and just fetched
            copy.compact()
        except Exception as error:  # one stream's failure must not cost the others' commit
            log.exception("stream %r failed", copy.id)
            transaction.copy, transaction.change = WorkingCopy(copy.id), b""
            for job in transaction.jobs:
                job.result = error
        transaction.fetched = None

    async def _commit(self, transactions: list[_Transaction]) -> list[_Transaction]:
        """Commit and finish the transactions. Returns those that lost a race."""
        changing = [transaction for transaction in transactions if transaction.change]
        stale = await self._send(changing) if changing else []
        lost = [changing[number - 1] for number in stale]
        if losers := set(lost):
            transactions = [
                transaction for transaction in transactions if transaction not in losers
            ]
        if alarmed := {
            transaction.copy.partition for transaction in transactions if transaction.copy.has_news
        }:
            # So that the sender finds its alarms in the log. If this fails, a sweep relays them.
            await asyncio.gather(*map(self._alarms.relay, alarmed), return_exceptions=True)
        for transaction in transactions:
            transaction.copy.committed()
            self._finish(transaction, keep=True)
        for transaction in lost:
            transaction.copy = WorkingCopy(transaction.copy.id)
            transaction.copy.contended, transaction.must_fetch = CONTENDED, True
        return lost

    async def _send(self, transactions: list[_Transaction]) -> list[int]:
        keys = [transaction.copy.key for transaction in transactions]
        args: list[Argument] = [
            len(transactions),
            *[transaction.change for transaction in transactions],
        ]
        effects = [
            (n, e)
            for n, transaction in enumerate(transactions, 1)
            if transaction.effects
            for e in transaction.effects
        ]
        places: dict[bytes, int] = {}
        for number, (kind, key, *values) in sorted(effects, key=lambda e: _EFFECT_ORDER[e[1][0]]):
            args += (
                number,
                kind,
                places.setdefault(key, len(transactions) + len(places) + 1),
                *values,
            )
        script = (
            _COMMIT
            if any(transaction.copy.stores for transaction in transactions)
            else _COMMIT_WHEN_FULL
        )
        stale: list[int] = await self._redis.run(script, [*keys, *places], args)
        return stale

    async def _has_raced_too_long(self, transactions: list[_Transaction]) -> bool:
        """Back off after repeated losses, and take on the jobs that have queued meanwhile."""
        now = time.monotonic()
        for transaction in transactions:
            transaction.lost_at = transaction.lost_at or now
            for job in self._waiting.pop(transaction.copy.id, ()):
                transaction.jobs.append(job)
        racing = now - min(transaction.lost_at for transaction in transactions)
        await asyncio.sleep(random.uniform(0, min(racing, 0.05)))
        return racing > _RACE_FOR

    def _finish(self, transaction: _Transaction, keep: bool) -> None:
        copy = transaction.copy
        if keep and copy.exists and not (copy.error or copy.ended):
            self._cache.keep(copy)
        else:
            self._cache.drop(copy.id)  # before it stops being busy, as it may be half changed
        self._busy.discard(copy.id)
        if copy.id in self._waiting:
            self._dispatch_soon()
        for job in transaction.jobs:
            request = job.request
            request.left -= 1
            if not request.left and not request.done.done():
                request.done.set_result(None)
