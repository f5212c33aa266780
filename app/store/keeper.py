"""Runs jobs on streams so that each takes effect once, in some order, on all replicas alike.

A job works on the worker's cached draft of a stream. Its result is released only when the commit
finds the stream unchanged in Redis; if it is not, the draft is loaded again and the job rerun. Jobs
that arrive together share one commit.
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

from app.errors import KnickpointError, UnavailableError
from app.ingest.samples import Samples
from app.store.bulk import Bulk, Told
from app.store.cache import Cache
from app.store.connection import Argument, Connection, Script
from app.store.draft import CONTENDED, Draft, Effect
from app.store.loader import Fetched, Loader
from app.store.log import AlarmLog
from app.store.sheets import Sheets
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
_PAUSE = 0.1  # between portions of a chore
_RACE_FOR = 20.0
_EFFECT_ORDER = {"alarm": 0, "place": 1, "schedule": 1, "index": 1, "unindex": 2, "unschedule": 2}


class Job:
    """`work` may run more than once, and must raise any `KnickpointError` before it changes."""

    __slots__ = ("points", "request", "reschedule", "result", "stream", "work")

    def __init__(
        self, stream: str, work: Callable[[Draft], Any], points: int = 0, reschedule: bool = False
    ) -> None:
        self.stream, self.work, self.points, self.reschedule = stream, work, points, reschedule
        self.result: Any = None  # or the exception
        self.request: _Request


class _Request:
    __slots__ = ("done", "left")

    def __init__(self, jobs: int) -> None:
        self.left = jobs
        self.done: asyncio.Future[None] = asyncio.get_running_loop().create_future()


class _Turn:
    """One stream's jobs, on their way to one commit."""

    __slots__ = ("change", "draft", "effects", "fetched", "jobs", "lost_at", "must_fetch", "points")

    def __init__(self, draft: Draft, jobs: list[Job]) -> None:
        self.draft, self.jobs = draft, jobs
        self.points = jobs[0].points if len(jobs) == 1 else sum(job.points for job in jobs)
        self.fetched: Fetched | None = None
        self.must_fetch = bool(draft.contended) or not draft.elements
        self.change = b""
        self.effects: Sequence[Effect] = ()
        self.lost_at = 0.0  # when it first lost a race

    @property
    def is_slow(self) -> bool:
        if self.fetched is None:
            return self.draft.is_slow(self.points)
        known, elements = self.fetched[:2]
        return not known or len(elements) > 32 or self.draft.is_slow(self.points + len(elements))


def _portions(turns: list[_Turn]) -> Iterator[list[_Turn]]:
    start = points = 0
    for end, turn in enumerate(turns):
        if end - start == _STREAMS_PER_COMMIT or points > 8 * _INLINE_POINTS:
            yield turns[start:end]
            start, points = end, 0
        points += turn.points
    yield turns[start:]


class Keeper:
    def __init__(self, redis: Connection, alarms: AlarmLog, cache_bytes: int) -> None:
        self._redis, self._alarms = redis, alarms
        self._cache = Cache(cache_bytes, lambda stream_id: self._bulk.forget(stream_id))
        self._waiting: dict[str, list[Job]] = {}
        self._busy: set[str] = set()
        self._next: asyncio.Handle | None = None
        self._tasks: set[asyncio.Task[Any]] = set()
        # Apart, so that large batches and people's requests never keep a collector's waiting.
        self._threads = ThreadPoolExecutor(4, "streams")
        self._large_threads = ThreadPoolExecutor(4, "large-batches")
        # After a restart every request must load. All at once, they would fill the memory, and
        # their threads would spend their time taking the interpreter from each other.
        self._loading = asyncio.Lock()
        self.sheets = Sheets(redis)
        self._bulk: Bulk = Bulk(self.sheets, self._cache, self._busy)
        self._in_bulk = asyncio.Lock()
        self._loader = Loader(redis, alarms, self.sheets)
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
        self, samples: Samples, rules: Rulebook, job_for: Callable[[int, Told], Job]
    ) -> NDArray[np.bool_]:
        """Store those samples that need no job, and say which.

        One that turns out to have something to tell gets a job, whose first draft has taken it.
        """
        return await asyncio.shield(self._spawn(self._run_in_bulk(samples, rules, job_for)))

    async def _run_in_bulk(
        self, samples: Samples, rules: Rulebook, job_for: Callable[[int, Told], Job]
    ) -> NDArray[np.bool_]:
        async with self._in_bulk:
            try:
                stored, told = await self._bulk.write(samples, rules, self.uptime, time.time_ns())
                self._busy.update(one.draft.id for one in told.values())
            finally:
                self._dispatch()  # now, or the next write would take the drafts again
        if told:
            request = _Request(len(told))
            turns = [_Turn(one.draft, [job_for(place, one)]) for place, one in told.items()]
            for turn in turns:
                turn.jobs[0].request = request
            await self._take_all(turns, in_thread=False)
            await request.done
        return stored

    async def drop_stale(self) -> None:
        """Forget the drafts of streams that are idle, or that others have changed or deleted."""
        names = self._cache.ids()
        for start in range(0, len(names), _STREAMS_PER_COMMIT):
            drafts = filter(None, map(self._cache.get, names[start : start + _STREAMS_PER_COMMIT]))
            idle = [d for d in drafts if d.id not in self._busy and not self._bulk.is_fed(d.id)]
            self._cache.drop_idle(idle, self._bulk.last_fed, time.time_ns())
            idle = [draft for draft in idle if self._cache.get(draft.id)]
            for draft, version in await self._loader.stale(idle):
                if draft.version == version and draft.id not in self._busy:
                    self._cache.drop(draft.id)
            await asyncio.sleep(_PAUSE)

    async def shrink(self) -> bool:
        """Whether many drafts have gone. If so, their seats go too."""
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
        cached: list[_Turn] = []
        unloaded: list[_Turn] = []
        for stream_id, jobs in ready.items():
            if stream_id in busy or not self._bulk.release(stream_id):
                self._waiting[stream_id] = jobs
                continue
            busy.add(stream_id)
            draft = self._cache.get(stream_id) or Draft(stream_id)
            turn = _Turn(draft, jobs)
            if turn.points > _INLINE_POINTS:
                self._spawn(self._take([turn], in_thread=True))
            elif draft.elements:
                cached.append(turn)
            else:
                unloaded.append(turn)
        for turns, in_thread in ((cached, False), (unloaded, True)):
            if turns:
                self._spawn(self._take_all(turns, in_thread))

    def _spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _take_all(self, turns: list[_Turn], in_thread: bool) -> None:
        """In portions, between which the event loop serves others and Redis commits the last."""
        for portion in _portions(turns):
            if not in_thread:
                self._spawn(self._take(portion, in_thread))
                await asyncio.sleep(0)
            elif len(portion) <= _FEW_STREAMS:
                await self._take(portion, in_thread)
            else:
                async with self._loading:
                    await self._take(portion, in_thread)

    async def _take(self, turns: list[_Turn], in_thread: bool) -> None:
        groups = self._redis.by_slot(turns, lambda turn: turn.draft.partition)
        if len(groups) > 1:
            await asyncio.gather(*(self._take_group(group, in_thread) for group in groups))
        else:
            await self._take_group(turns, in_thread)

    async def _take_group(self, turns: list[_Turn], in_thread: bool) -> None:
        try:
            while turns:
                await self._fetch(turns)
                if in_thread:
                    is_large = turns[0].points > _INLINE_POINTS
                    threads = self._large_threads if is_large else self._threads
                    await asyncio.get_running_loop().run_in_executor(threads, self._work, turns)
                else:
                    turns, slow = self._work_briefly(turns)
                    if slow:
                        self._spawn(self._take_group(slow, in_thread=True))
                turns = await self._commit(turns)
                if turns and await self._has_raced_too_long(turns):
                    raise UnavailableError("too many workers are writing to this stream at once")
        except Exception as error:
            if not isinstance(error, KnickpointError):
                log.exception("a commit failed")
            for turn in turns:
                for job in turn.jobs:
                    job.result = error
                self._finish(turn, keep=False)

    async def _fetch(self, turns: list[_Turn]) -> None:
        behind = [turn for turn in turns if turn.must_fetch]
        if not behind:
            return
        found = await self._loader.fetch([turn.draft for turn in behind])
        for turn, fetched in zip(behind, found, strict=True):
            turn.fetched, turn.must_fetch = fetched, False

    def _work_briefly(self, turns: list[_Turn]) -> tuple[list[_Turn], list[_Turn]]:
        """Returns the turns that are done, and those that would hold up the event loop."""
        done, slow, until = [], [], time.monotonic() + _INLINE_SECONDS
        for turn in turns:
            if turn.is_slow or time.monotonic() > until:
                slow.append(turn)
            else:
                self._work_on(turn)
                done.append(turn)
        return done, slow

    def _work(self, turns: list[_Turn]) -> None:
        for turn in turns:
            self._work_on(turn)

    def _work_on(self, turn: _Turn) -> None:
        draft, reschedule = turn.draft, False
        try:
            if turn.fetched is not None:
                if draft.contended and draft.elements:
                    others = turn.fetched[1]
                    draft.contended = CONTENDED if others else draft.contended - 1
                draft.catch_up(*turn.fetched)
            for job in turn.jobs:
                reschedule |= job.reschedule
                try:
                    job.result = job.work(draft)
                except KnickpointError as error:
                    job.result = error
            if turn.fetched is None or draft.changed or (reschedule and not draft.error):
                turn.change, turn.effects = draft.change(self.uptime, reschedule)
            else:
                turn.change = b""  # only read, and just fetched
            draft.compact()
        except Exception as error:  # one stream's trouble must not cost the others' commit
            log.exception("stream %r failed", draft.id)
            turn.draft, turn.change = Draft(draft.id), b""
            for job in turn.jobs:
                job.result = error
        turn.fetched = None

    async def _commit(self, turns: list[_Turn]) -> list[_Turn]:
        """Commit and finish the turns. Returns those that lost a race."""
        changing = [turn for turn in turns if turn.change]
        stale = await self._send(changing) if changing else []
        lost = [changing[number - 1] for number in stale]
        if losers := set(lost):
            turns = [turn for turn in turns if turn not in losers]
        if alarmed := {turn.draft.partition for turn in turns if turn.draft.has_news}:
            # So that the sender finds its alarms in the log. If this fails, a sweep relays them.
            await asyncio.gather(*map(self._alarms.relay, alarmed), return_exceptions=True)
        for turn in turns:
            turn.draft.committed()
            self._finish(turn, keep=True)
        for turn in lost:
            turn.draft = Draft(turn.draft.id)
            turn.draft.contended, turn.must_fetch = CONTENDED, True
        return lost

    async def _send(self, turns: list[_Turn]) -> list[int]:
        keys = [turn.draft.key for turn in turns]
        args: list[Argument] = [len(turns), *[turn.change for turn in turns]]
        effects = [(n, e) for n, turn in enumerate(turns, 1) if turn.effects for e in turn.effects]
        places: dict[bytes, int] = {}
        for number, (kind, key, *values) in sorted(effects, key=lambda e: _EFFECT_ORDER[e[1][0]]):
            args += (number, kind, places.setdefault(key, len(turns) + len(places) + 1), *values)
        script = _COMMIT if any(turn.draft.stores for turn in turns) else _COMMIT_WHEN_FULL
        stale: list[int] = await self._redis.run(script, [*keys, *places], args)
        return stale

    async def _has_raced_too_long(self, turns: list[_Turn]) -> bool:
        """Back off after repeated losses, and take on the jobs that have queued meanwhile."""
        now = time.monotonic()
        for turn in turns:
            turn.lost_at = turn.lost_at or now
            for job in self._waiting.pop(turn.draft.id, ()):
                turn.jobs.append(job)
        racing = now - min(turn.lost_at for turn in turns)
        await asyncio.sleep(random.uniform(0, min(racing, 0.05)))
        return racing > _RACE_FOR

    def _finish(self, turn: _Turn, keep: bool) -> None:
        draft = turn.draft
        if keep and draft.exists and not (draft.error or draft.ended):
            self._cache.keep(draft)
        else:
            self._cache.drop(draft.id)  # before it stops being busy, as it may be half changed
        self._busy.discard(draft.id)
        if draft.id in self._waiting:
            self._dispatch_soon()
        for job in turn.jobs:
            request = job.request
            request.left -= 1
            if not request.left and not request.done.done():
                request.done.set_result(None)
