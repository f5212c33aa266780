"""Keeps the sources running in one worker at a time, and tells when one keeps failing."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress

from app.common.errors import NotFoundError
from app.delivery.guard import Guard
from app.sources.poller import Intake, Poller
from app.sources.prometheus import QueryApi
from app.sources.query import Query
from app.sources.spec import SourceSpec
from app.store.membership.shared import SharedState
from app.store.repositories.sources import Progress, SourceProgress
from app.store.streams.operations import Streams
from app.streams.config import StreamConfig

Spawn = Callable[[Coroutine[None, None, None]], asyncio.Task[None]]

_TIMEOUT = 30.0  # seconds, for one answer


class Scheduler:
    def __init__(
        self,
        shared: SharedState,
        progress: SourceProgress,
        streams: Streams,
        guard: Guard,
        intake: Intake,
        spawn: Spawn,
    ) -> None:
        self._shared, self._progress, self._streams = shared, progress, streams
        self._guard, self._intake, self._spawn = guard, intake, spawn
        self._running: Sequence[object] | None = None  # the sources, as they are stored
        self._tasks: list[asyncio.Task[None]] = []
        self._queries: list[Query] = []
        self._told: set[str] = set()

    async def poll(self) -> None:
        sources = self._shared.sources
        if sources is None:  # there have never been any
            return
        lease = await self._progress.claim()
        if lease != "ours" or sources != self._running:
            for task in self._tasks:
                task.cancel()
            self._running, self._tasks, self._queries, self._told = None, [], [], set()
        if lease != "theirs" and self._running is None:
            await self._start([SourceSpec.model_validate(source) for source in sources])
            self._running = sources
        await self._tell()

    async def _start(self, sources: list[SourceSpec]) -> None:
        stored = await self._progress.all()
        keys = {source.key_of(query) for source in sources for query in source.queries}
        in_use = {stored[key].alarm_stream for key in keys & stored.keys()}
        for name in {progress.alarm_stream for progress in stored.values()} - in_use:
            with suppress(NotFoundError):
                if name:
                    await self._streams.delete(name)  # which resolves its incident
        await self._progress.save(dict.fromkeys(stored.keys() - keys))
        for source in sources:
            api = QueryApi(source.url, source.headers, _TIMEOUT, self._guard)
            queries = [
                Query(source, spec, stored.get(source.key_of(spec)) or Progress(), api.url)
                for spec in source.queries
            ]
            self._queries += queries
            self._tasks.append(
                self._spawn(Poller(api, queries, self._intake, self._progress).run())
            )

    async def _tell(self) -> None:
        """Each step may be repeated: a stream that is silent already raises no second alarm."""
        failing = {query.progress.alarm_stream for query in self._queries if query.progress.alarm}
        for query in self._queries:
            name, message = query.progress.alarm_stream, query.progress.alarm
            if name and message and name not in self._told:
                await self._progress.save({query.key: query.progress})
                since = (query.progress.failing_since or 0) * 10**6
                await self._streams.report_silence(name, _alarm_config(query), since, message)
                self._told.add(name)
            elif name and not message:
                if name not in failing:
                    await self._streams.end_silence(name)
                    self._told.discard(name)
                query.progress.alarm_labels = {}
                await self._progress.save({query.key: query.progress})


def _alarm_config(query: Query) -> StreamConfig:
    labels = query.progress.alarm_labels
    return StreamConfig(
        labels=labels,
        group_by=["source"],
        description="query '{query}' on {source}" if "query" in labels else "source {source}",
        importance="high",
        silence_after=None,  # whatever the rules say, since it gets a value only as it recovers
        expire_after=None,
        resolve_after="365d",
    )
