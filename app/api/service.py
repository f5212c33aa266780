"""One worker's parts, and the background jobs that keep them going."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request

from app.api import rulefile
from app.api.children import Children
from app.common import limits
from app.common.durations import seconds
from app.common.errors import CompilingError, KnickpointError, TooManyError, UnavailableError
from app.delivery.dispatcher import Dispatcher
from app.delivery.feed import Feed
from app.delivery.guard import Guard
from app.delivery.sender import Sender
from app.delivery.webhook_worker import WebhookWorker
from app.ingest.batch import Series
from app.ingest.samples import Samples
from app.runtime import malloc, metrics
from app.runtime.settings import Settings
from app.sources.scheduler import Scheduler
from app.store.membership.peers import Peers, Served, Skipped
from app.store.membership.shared import BEAT_EVERY, SharedState
from app.store.redis.connection import Connection
from app.store.repositories.alarms import AlarmLog
from app.store.repositories.catalog import Catalog
from app.store.repositories.families import Families
from app.store.repositories.incidents import Incidents
from app.store.repositories.journal import Journal
from app.store.repositories.maintenance import Maintenance
from app.store.repositories.scopes import Scopes
from app.store.repositories.sources import SourceProgress
from app.store.repositories.webhooks import Webhooks
from app.store.streams.operations import Receipt, Result, Streams
from app.store.streams.transactions import TransactionRunner
from app.streams.compilation import Compilation

log = logging.getLogger(__name__)
T = TypeVar("T")
Job = Callable[[], Awaitable[None]]

_MOST_COMPUTING = 32  # backtests and analyses, running or queued
_JOIN_WAIT = 2.0
_PROGRESS_EVERY = 5.0  # seconds between lines of the log


class Service:
    def __init__(self, settings: Settings) -> None:
        assert settings.redis_url is not None
        self.settings = settings
        self.redis = Connection(settings.redis_url.get_secret_value())
        self.alarms = AlarmLog(self.redis, settings.keep_alarms)
        self.catalog, self.shared = Catalog(self.redis), SharedState(self.redis)
        self.families, self.scopes = Families(self.redis, self.shared), Scopes(self.redis)
        self._runner = TransactionRunner(self.redis, self.alarms, settings.cache_bytes)
        self._peers = Peers(self.redis, self.shared, self._collect_for_peer)
        self.incidents, self.maintenance = Incidents(self.redis), Maintenance(self.redis)
        self.streams = Streams(
            self._runner,
            self.catalog,
            self.shared,
            self.maintenance,
            self.incidents.noise,
            settings.max_streams,
        )
        self.webhooks, self.feed = Webhooks(self.redis), Feed(self.alarms)
        self.incident_feed = Feed(self.incidents)
        self._dispatcher = Dispatcher(
            Journal(self.redis),
            self.catalog,
            self.webhooks,
            self.maintenance,
            self.incidents,
        )
        sender = Sender(Guard(settings.webhook_allow), settings.public_url)
        self.webhook_worker = WebhookWorker(
            self.alarms, self.incidents, self.webhooks, sender, seconds(settings.webhook_retry_for)
        )
        self.source_progress = SourceProgress(self.redis)
        self._sources = Scheduler(
            self.shared, self.source_progress, self.streams, sender.guard, self, self.spawn
        )
        self._compilation = Compilation(settings.workers)
        self._compiled, self._joined = asyncio.Event(), asyncio.Event()
        self._obstacle: KnickpointError = UnavailableError("Redis has not answered yet")
        self._news = asyncio.Event()
        self._tasks: set[asyncio.Task[None]] = set()
        self._readers = ThreadPoolExecutor(2, "parsing")
        self._collectors_readers = ThreadPoolExecutor(2, "collecting")
        self._computers, self._computing = ThreadPoolExecutor(2, "computing"), 0
        self._children = Children()
        self._reading_apart, self._computing_apart = asyncio.Semaphore(2), asyncio.Semaphore(2)

    async def ready(self) -> None:
        """Wait until requests can be served, or raise why they cannot."""
        if not self._joined.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._joined.wait(), _JOIN_WAIT)
            if not self._joined.is_set():
                raise UnavailableError(str(self._obstacle))
        if not self._compiled.is_set():
            await self._compiled.wait()

    async def check(self) -> None:
        """Raise why a write would not be served at once."""
        if not self._compiled.is_set():
            raise CompilingError(self._compilation.progress)
        if not self._joined.is_set():
            raise UnavailableError(str(self._obstacle))
        await self.shared.check_writable()

    async def observe(
        self, series: Sequence[Series], key: str | None = None, quiet: bool = False
    ) -> list[Receipt | Exception]:
        """Store observations and count them. Each series succeeds or fails on its own."""
        await self.ready()
        results = await self.streams.observe(series, key, quiet)
        _count(zip(series, results, strict=True))
        return results

    async def collect(self, samples: Samples) -> tuple[list[Result], list[Skipped]]:
        """Store a collector's samples, each by the worker that is likeliest to have its stream.

        Those that were simply accepted have no result, and other workers say only what they skip.
        """
        await self.ready()
        return await self._peers.share(samples, self._collect)

    async def _collect(self, samples: Samples) -> list[Result]:
        accepted, results = await self.streams.collect(samples)
        metrics.ACCEPTED.inc(accepted)
        _count(results)
        return results

    async def _collect_for_peer(self, samples: Samples) -> Served:
        """Only the peer can create a stream, or say why one failed."""
        accepted, results = await self.streams.collect(samples)
        metrics.ACCEPTED.inc(accepted)
        _count(result for result in results if isinstance(result[1], Receipt))
        left = [series.stream for series, result in results if isinstance(result, Exception)]
        return Served(left, skipped_in(results))

    async def read(self, parse: Callable[[], T]) -> T:
        """Parse a big body off the event loop, and not behind any backtest."""
        return await asyncio.get_running_loop().run_in_executor(self._readers, parse)

    async def read_collected(self, parse: Callable[[], T]) -> T:
        """Parse a collector's body, and not behind any other kind."""
        return await asyncio.get_running_loop().run_in_executor(self._collectors_readers, parse)

    async def read_apart(self, parse: Callable[[], T]) -> T:
        """Read a file in a child process. The function must pickle."""
        async with self._reading_apart:
            return await self._children.run(parse, limits.READING_SECONDS)

    async def compute(self, work: Callable[[], T]) -> T:
        """Run a short computation in a thread, a few at a time."""
        async with self._admitted():
            return await asyncio.get_running_loop().run_in_executor(self._computers, work)

    async def compute_apart(self, work: Callable[[], T]) -> T:
        """Run a backtest or an analysis in a child process. The function must pickle."""
        async with self._admitted(), self._computing_apart:
            return await self._children.run(work, limits.COMPUTING_SECONDS)

    @asynccontextmanager
    async def _admitted(self) -> AsyncIterator[None]:
        if self._computing >= _MOST_COMPUTING:
            raise TooManyError("too many backtests and analyses are under way: try again shortly")
        self._computing += 1
        try:
            await self._compiled.wait()
            yield
        finally:
            self._computing -= 1

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run something in the background until it ends or the worker does."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def start(self) -> None:
        self.spawn(self._compile())
        self.spawn(self._repeat("the heartbeat", self._beat, BEAT_EVERY))
        self.spawn(self._repeat("the sweep", self._once_ready(self._sweep), 0.5))
        self.spawn(self._repeat("the workers' membership", self._once_ready(self._peers.beat), 0.5))
        self.spawn(self._repeat("the inbox", self._once_ready(self._peers.listen), 0))
        self.spawn(self._repeat("pruning the cache", self._runner.drop_stale, 60))
        self.spawn(self._repeat("compacting hot streams", self._runner.cool_down, 30))
        self.spawn(self._repeat("releasing memory", self._release_memory, 5))
        self.spawn(self._repeat("the live feed", partial(self._follow, self.feed), 0))
        self.spawn(
            self._repeat("the incidents' feed", partial(self._follow, self.incident_feed), 0)
        )
        self.spawn(self._repeat("the incident engine", self._dispatch, 0))
        self.spawn(self._repeat("webhook delivery", self._deliver, 0.01))
        self.spawn(self._repeat("the sources", self._once_ready(self._sources.poll), 0.25))

    def reload_rules(self) -> None:
        self.spawn(self._once_ready(partial(self._apply_rules, anew=True))())

    async def stop(self) -> None:
        # Again until it takes: wait_for, also in libraries, can swallow a cancellation.
        while running := [task for task in self._tasks if task.cancel()]:
            await asyncio.wait(running, timeout=0.1)
        self._children.close()
        await self._peers.close()
        await asyncio.gather(self.webhook_worker.close(), self._runner.close())
        await self.redis.close()

    async def _compile(self) -> None:
        began = time.monotonic()
        reporting = self.spawn(self._log_progress())
        try:
            await asyncio.to_thread(self._compilation.run)
        except Exception:
            log.exception("the detectors could not be compiled")
            return
        finally:
            reporting.cancel()
            self._compilation.cancel()  # or a stop would wait for its thread
        self._compiled.set()
        log.info("ready after %.1f s", time.monotonic() - began)

    async def _log_progress(self) -> None:
        while True:
            await asyncio.sleep(_PROGRESS_EVERY)
            if progress := self._compilation.progress:
                log.info("compiling the detectors, the first time only: %d%%", 100 * progress)

    async def _repeat(self, name: str, job: Job, pause: float) -> None:
        failure = None
        while True:
            try:
                await job()
            except Exception as error:
                if failure is None:  # once an outage, not once a try
                    unforeseen = not isinstance(error, KnickpointError)
                    log.warning("%s is held up: %s", name, error, exc_info=unforeseen)
                failure = error
                await asyncio.sleep(BEAT_EVERY)
            else:
                if failure is not None:
                    log.info("%s goes on", name)
                failure = None
                await asyncio.sleep(pause)

    def _once_ready(self, job: Job) -> Callable[[], Coroutine[None, None, None]]:
        async def waiting() -> None:
            await self._joined.wait()
            await self._compiled.wait()
            await job()

        return waiting

    async def _beat(self) -> None:
        if not self._joined.is_set():
            try:
                await self._join()
            except KnickpointError as error:
                self._obstacle = error
                raise
        if self._compiled.is_set():  # until then senders are kept waiting, which is downtime
            self._runner.uptime = await self.shared.beat(time.time_ns())
        await self.maintenance.refresh()
        await self.incidents.noise.refresh()
        await self.families.refresh()

    async def _join(self) -> None:
        await self.shared.check()
        await self.shared.load_rules()
        await self.families.refresh()
        await self.maintenance.refresh()
        await self.incidents.noise.refresh()
        if self.settings.rules is not None:
            await self._apply_rules(anew=False)
        await self.catalog.sweep(0)
        for warning in await self.redis.warnings():
            log.warning("%s", warning)
        self._joined.set()

    async def _apply_rules(self, anew: bool) -> None:
        """A file that has gone wrong since the server started leaves the rules as they are."""
        if (path := self.settings.rules) is None:
            return log.warning("there is no file to reload: the server has no --rules")
        try:
            await rulefile.apply(path, self.shared, self.webhook_worker, self.maintenance, anew)
        except KnickpointError as error:
            if isinstance(error, UnavailableError) and not anew:
                raise
            metrics.RELOADS.labels("failed").inc()
            return log.error("the rules stay as they were: %s", error)
        return metrics.RELOADS.labels("applied").inc(anew)

    async def _sweep(self) -> None:
        more = True
        while more:
            # Deadlines are judged by a fresh heartbeat, or an outage could pass for silence.
            try:
                now = time.time_ns()
                self._runner.uptime = await self.shared.beat(now)
            except UnavailableError:
                now = 0
            found = await self.catalog.sweep(now)
            if found.recovered and now:
                self._runner.uptime = await self.shared.beat(time.time_ns(), after_outage=True)
            await asyncio.gather(*map(self.alarms.relay, found.unrelayed), return_exceptions=True)
            due = await self._runner.segments.flush_due(found.due)
            if silences := await self.streams.check_idle(due, now):
                metrics.ALARMS.labels("silence").inc(silences)
            more = found.more_due
        self.streams.warn_if_nearly_full()
        await self.alarms.trim()
        await self.incidents.trim()

    async def _release_memory(self) -> None:
        if await self._runner.shrink():
            self.families.forget_series()
            await asyncio.to_thread(malloc.trim)

    async def _dispatch(self) -> None:
        await self._joined.wait()
        await self._dispatcher.poll()

    async def _follow(self, feed: Feed) -> None:
        await self._joined.wait()
        if await feed.read():
            self._news.set()

    async def _deliver(self) -> None:
        await self._joined.wait()
        self._news.clear()
        await self.webhook_worker.poll()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._news.wait(), 0.5)


def skipped_in(results: Iterable[Result]) -> list[Skipped]:
    return [
        Skipped(series.stream, result.outcome.late, result.outcome.future)
        for series, result in results
        if isinstance(result, Receipt) and (result.outcome.late or result.outcome.future)
    ]


def _count(results: Iterable[Result]) -> None:
    accepted = 0
    for one, result in results:
        if isinstance(result, Exception):
            metrics.REJECTED.inc()
            continue
        outcome = result.outcome
        accepted += outcome.accepted
        if outcome.accepted < len(one.batch.values) and result.status != "stale":
            ignored = {"ignored": len(one.batch)} if result.status == "ignored" else {}
            for reason, count in (ignored or outcome.skipped).items():
                metrics.SKIPPED.labels(reason).inc(count)
        for raised in outcome.raised:
            metrics.ALARMS.labels(raised.alarm["type"]).inc()
    metrics.ACCEPTED.inc(accepted)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _ready_service(request: Request) -> Service:
    service = await _service(request)
    await service.ready()
    return service


AnyService = Annotated[Service, Depends(_service)]  # whether or not Redis has answered yet
ReadyService = Annotated[Service, Depends(_ready_service)]
