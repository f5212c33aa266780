"""Runs one source's queries, side by side and in the order of time."""

import asyncio
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, get_args

from app.common.errors import KnickpointError, UnavailableError
from app.ingest.batch import Series
from app.ingest.samples import Samples
from app.sources import results
from app.sources.prometheus import Matrix, QueryApi, TooMuchError, TooSlowError, unix
from app.sources.query import Lane, Query
from app.sources.results import Result, Steps
from app.store.repositories.sources import SourceProgress
from app.store.streams.operations import Receipt

log = logging.getLogger(__name__)


class Intake(Protocol):
    """Where results go."""

    async def observe(
        self, series: Sequence[Series], *, quiet: bool
    ) -> list[Receipt | Exception]: ...

    async def collect(self, samples: Samples) -> object: ...


_AT_ONCE = 4  # requests of one lane
_ROUND_VALUES = 300_000  # so that the incident engine gets a round's signals in one page
_IDLE = 0.1  # seconds between looks at what is due


@dataclass(slots=True)
class _Fetch:
    query: Query
    wanted: Steps
    steps: Steps


class Poller:
    def __init__(
        self, api: QueryApi, queries: list[Query], intake: Intake, progress: SourceProgress
    ) -> None:
        self._api, self._queries, self._intake, self._progress = api, queries, intake, progress

    async def run(self) -> None:
        try:
            await asyncio.gather(*map(self._run_lane, get_args(Lane)))
        finally:
            await self._api.close()

    async def _run_lane(self, lane: Lane) -> None:
        while True:
            try:
                if fetches := self._plan(lane):
                    await self._round(fetches)
                else:
                    await asyncio.sleep(_IDLE)
            except UnavailableError:  # Redis, of which the other chores tell
                await asyncio.sleep(1)
            except Exception:
                log.exception("the source %s is held up", self._api.url)
                await asyncio.sleep(10)

    def _plan(self, lane: Lane) -> list[_Fetch]:
        """The next stretch of time, for each query that lacks some of it."""
        now, queries = _now(), [query for query in self._queries if query.lane == lane]
        ready = [query for query in queries if query.retry_at <= now]
        due = [(query, wanted) for query in ready if (wanted := query.wanted(now))]
        if not due or (lane != "failing" and len(ready) < len(queries)):
            return []
        series = sum(query.read for query, _ in due) or 1
        count = min(_ROUND_VALUES // series or 1, *(query.most_steps for query, _ in due))
        step = due[0][1].step
        end = min(wanted.first for _, wanted in due) + (count - 1) * step
        return [
            _Fetch(query, wanted, Steps(wanted.first, min(wanted.last, end), step))
            for query, wanted in due
            if wanted.first <= end
        ]

    async def _round(self, fetches: list[_Fetch]) -> None:
        turns = asyncio.Semaphore(_AT_ONCE)

        async def ask(fetch: _Fetch) -> Result | KnickpointError:
            try:
                async with turns:
                    return await self._ask(fetch.query, fetch.steps)
            except KnickpointError as error:
                return error

        answered, again = [], False
        for fetch, answer in zip(fetches, await asyncio.gather(*map(ask, fetches)), strict=True):
            if isinstance(answer, Result):
                answered.append((fetch, answer))
                continue
            can_shorten = isinstance(answer, TooMuchError) and len(fetch.steps) > 1
            if can_shorten:
                fetch.query.shorten(fetch.steps)
            if not can_shorten or isinstance(answer, TooSlowError):
                fetch.query.failed(answer, _now())
            again |= fetch.query.lane != "failing"
        if not again:  # else all wait for it, or one incident's alarms would come out of order
            for quiet in (True, False):
                if some := [pair for pair in answered if pair[0].query.is_quiet == quiet]:
                    await self._store(some, quiet)
        await self._progress.save({fetch.query.key: fetch.query.progress for fetch in fetches})

    async def _ask(self, query: Query, steps: Steps) -> Result:
        asked = results.asked(query.spec, steps)
        times = {"start": unix(asked.first), "end": unix(asked.last), "step": unix(asked.step)}
        body = await self._api.fetch("query_range", {"query": query.spec.query, **times})
        return await asyncio.to_thread(
            lambda: results.result_of(query.spec, self._api.parse(body, Matrix), steps)
        )

    async def _store(self, answered: list[tuple[_Fetch, Result]], quiet: bool) -> None:
        series = [one for _, result in answered for one in result.series]
        receipts = await asyncio.shield(self._intake.observe(series, quiet=quiet))
        for receipt in receipts:
            if isinstance(receipt, UnavailableError):
                raise receipt
        for fetch, result in answered:
            if ended := fetch.query.ended(fetch.steps, result):
                await asyncio.shield(self._intake.collect(Samples.of_stale(ended)))
                fetch.query.forget(ended)
        for fetch, result in answered:
            own, receipts = receipts[: len(result.series)], receipts[len(result.series) :]
            fetch.query.stored(fetch.wanted, fetch.steps, result)
            if cause := _fault(fetch.query, result, own):
                fetch.query.unhealthy(cause, _now())
            else:
                fetch.query.healthy()


def _fault(query: Query, result: Result, receipts: list[Receipt | Exception]) -> str | None:
    statuses = set()
    for series, receipt in zip(result.series, receipts, strict=True):
        if isinstance(receipt, Exception):
            return f"{series.stream} cannot be stored: {receipt}"
        statuses.add(receipt.status)
    if statuses == {"ignored"}:
        return "the rules ignore all that the query gives"
    return None if result.latest or query.is_quiet else "the query gives no series"


def _now() -> int:
    return time.time_ns() // 10**6
