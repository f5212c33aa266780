"""Everything that can be done to a stored stream."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b
from typing import Any, TypeVar

import numpy as np

from app.common.errors import BadInputError, NotFoundError, TooManyError, UnavailableError
from app.incidents.maintenance import covered_until
from app.ingest.batch import Batch, Series
from app.ingest.metric_types import MetricType
from app.ingest.samples import Samples
from app.ingest.times import FURTHEST, SECOND
from app.store.membership.shared import SharedState
from app.store.repositories.catalog import Catalog
from app.store.repositories.maintenance import Maintenance
from app.store.repositories.noise import Noise
from app.store.streams.bulk import PendingOutcome
from app.store.streams.transactions import Job, Observing, TransactionRunner
from app.store.streams.working_copy import WorkingCopy
from app.streams import counters, idle
from app.streams.config import StreamConfig
from app.streams.engine import Outcome
from app.streams.odd_member import OddMembers
from app.streams.signals import Changed, Muted
from app.streams.stream import Settings, Stream

log = logging.getLogger(__name__)
T = TypeVar("T")
View = Callable[[Stream], T]

_SLOW = 10**6  # as a job's points: keep it off the event loop
_WARN_AT, _WARN_AGAIN_BELOW = (0.8, 0.9, 1.0), 0.7  # shares of the most streams
_READ_POINTS = 500  # about what a view costs


@dataclass(slots=True)
class Receipt:
    outcome: Outcome
    count: int
    status: str  # the stream's, or "ignored" by a rule, or "stale" for a marker


Result = tuple[Series, Receipt | Exception]


class Streams:
    def __init__(
        self,
        runner: TransactionRunner,
        catalog: Catalog,
        shared: SharedState,
        maintenance: Maintenance,
        noise: Noise,
        most: int,
    ) -> None:
        self._maintenance, self._noise = maintenance, noise
        self._runner, self._catalog, self._shared, self._most = runner, catalog, shared, most
        self._warned_at = 0.0

    def warn_if_nearly_full(self) -> None:
        count, most = self._catalog.streams, self._most
        reached = max((share for share in _WARN_AT if count >= share * most), default=0.0)
        if reached > self._warned_at:
            log.warning(
                "%s of the %s streams that --max-streams allows are in use, and %s. Raise it, or "
                "give series that end an expire_after in a rule",
                f"{count:,}",
                f"{most:,}",
                "new series are refused" if count >= most else "past that new series are refused",
            )
        if reached > self._warned_at or count < _WARN_AGAIN_BELOW * most:
            self._warned_at = reached

    async def observe(
        self, series: Sequence[Series], idempotency_key: str | None = None, quiet: bool = False
    ) -> list[Receipt | Exception]:
        """Store each series, or fail it, on its own. Results are in the order given.

        What is `quiet` is history: it is learnt and logged, and never delivered.
        """
        now, jobs = time.time_ns(), []
        observe, seen = self._observe, dict[str, int]()
        for one in series:
            key = 0
            if idempotency_key is not None:
                seen[one.stream] = seen.get(one.stream, 0) + 1
                key = _digest(f"{seen[one.stream]} {idempotency_key}")
            work = partial(observe, one, now, key, quiet)
            jobs.append(Observing(one.stream, work, len(one.batch.values)))
        await self._runner.run(jobs)
        return [job.result for job in jobs]

    async def collect(self, samples: Samples) -> tuple[int, list[Result]]:
        """How many samples were simply accepted, and the results of the rest, as series."""
        done: list[tuple[Series, Job]] = []
        observe = self._observe_existing if samples.origins is None else self._observe
        pending: list[int] = []

        def job_for(place: int, taken: PendingOutcome) -> Job:
            def work(copy: WorkingCopy) -> Receipt:
                if copy is not taken.copy:  # it lost a race
                    return observe(series, taken.now, 0, False, copy)
                outcome = copy.note(series.batch, taken.now, 0, taken.outcome)
                return self._receipt(copy, outcome, taken.now, False)

            (series,) = samples[np.array([place])].series()
            pending.append(place)
            done.append((series, Job(series.stream, work, 1)))
            return done[-1][1]

        stored = await self._runner.run_in_bulk(samples, self._shared.rules, job_for)
        for _, job in done:
            if isinstance(job.result, UnavailableError):
                raise job.result  # or its stream's later samples would make it late for ever
        now, rest = time.time_ns(), ~stored
        rest[pending] = False
        left = [
            (one, Job(one.stream, partial(observe, one, now, 0, False), len(one.batch.values)))
            for one in samples[np.flatnonzero(rest)].series()
        ]
        await self._runner.run([job for _, job in left])
        return int(stored.sum()), [(series, job.result) for series, job in done + left]

    def _observe_existing(
        self, series: Series, now: int, key: int, quiet: bool, copy: WorkingCopy
    ) -> Receipt:
        if series.type is MetricType.STALE:
            return _end(series, copy)
        if not copy.exists:
            raise NotFoundError(f"there is no stream {series.stream!r}")
        return self._observe(series, now, key, quiet, copy)

    def _observe(
        self, series: Series, now: int, key: int, quiet: bool, copy: WorkingCopy
    ) -> Receipt:
        rules = self._shared.rules
        if not copy.exists:
            if rules.ignores(series.stream, series.labels):
                return Receipt(Outcome(), 0, "ignored")
            if not series.creates:
                return Receipt(Outcome(), 0, "learning")
            sent = {"labels": series.labels, "counter": series.counter}
            self._create(copy, Settings(sent=sent | _unit(series)), now)
        stream = copy.stream
        if rules.ignores(stream.id, stream.config.labels):
            return Receipt(Outcome(), stream.ledger.count, "ignored")
        if stream.settings.rules_version < rules.version and stream.configure({}, rules):
            copy.rewrite()
        if series.type is not stream.intake.type and counters.take_type(stream, series.type):
            copy.rewrite()
        if series.unit and "unit" not in stream.settings.sent:  # metadata may come later
            stream.settings.sent = stream.settings.sent | _unit(series)
            stream.config = stream.settings.config()
            copy.rewrite()
        outcome = copy.observe(series.batch, now, key)
        if outcome.raised and (series.batch.unit or isinstance(series.batch, OddMembers)):
            copy.rewrite()  # replaying the bare values would word its last alarm otherwise
        if stream.ledger.held_limit and outcome.accepted and not quiet:
            stream.ledger.held_limit = False
            copy.signals.append(Muted(stream.id, stream.ledger.muted_until))
            copy.rewrite()
        return self._receipt(copy, outcome, now, quiet)

    def _receipt(self, copy: WorkingCopy, outcome: Outcome, now: int, quiet: bool) -> Receipt:
        if outcome.raised or outcome.signals:
            self._apply_mutes(copy, outcome, now, quiet)
        return Receipt(outcome, copy.stream.ledger.count, copy.stream.status)

    async def change(self, series: Series, work: Callable[[WorkingCopy], T]) -> T | None:
        """Store a series, and work on its stream in the same commit. None if a rule ignores it."""

        def both(copy: WorkingCopy) -> T | None:
            receipt = self._observe(series, time.time_ns(), 0, True, copy)
            return None if receipt.status == "ignored" else work(copy)

        return await self._one(series.stream, both, _SLOW)

    def _apply_mutes(
        self, copy: WorkingCopy, outcome: Outcome, now: int, quiet: bool = False
    ) -> None:
        """Mark what was raised as history, as noise, or in a mute or a maintenance window."""
        for alarm in filter(self._noise.covers, outcome.alarms):
            alarm["muted"] = True  # the incident engine judges its signal by the same marks
            copy.rewrite()
        stream, windows = copy.stream, self._maintenance.windows
        muted_until = stream.ledger.muted_until
        if quiet or covered_until(windows, stream.id, stream.config.labels, now):
            for alarm in outcome.alarms:
                alarm["muted"] = True
            if outcome.raised:
                copy.rewrite()  # replaying the batch would not mark the stream's last alarm
        elif now >= muted_until:
            return
        for signal in outcome.signals:
            if isinstance(signal, Changed):
                signal.lane, signal.muted_until = "history" if quiet else "held", muted_until
                if quiet and signal.type == "limit":  # a disk that is still full must page
                    signal.lane, signal.muted_until = "held", FURTHEST
                    stream.ledger.held_limit = True

    def would_keep(self, series: Series) -> bool:
        """Whether it would get a stream, if it had none."""
        has_room = self._catalog.streams < self._most
        is_ignored = self._shared.rules.ignores(series.stream, series.labels)
        return has_room and series.creates and not is_ignored

    def _create(self, copy: WorkingCopy, settings: Settings, now: int) -> None:
        if self._catalog.streams >= self._most:
            raise TooManyError(f"there are already {self._most:,} streams, the --max-streams limit")
        copy.create(settings, self._shared.rules, now)
        self._catalog.streams += 1

    async def put(
        self, stream_id: str, fields: dict[str, Any], view: View[T], create: bool = True
    ) -> T:
        """Create a stream, or change the given settings of one."""

        def work(copy: WorkingCopy) -> T:
            now = time.time_ns()
            if create and not copy.exists:
                self._create(copy, Settings(put=fields), now)
                return view(copy.stream)
            stream = copy.stream
            _check_times(stream, fields)
            if stream.configure(fields, self._shared.rules):
                stream.ledger.touched = now
                if stream.ledger.alert and stream.ledger.alert.abandoned:
                    copy.give_up("manual", now)
                copy.rewrite()
            return view(stream)

        return await self._one(stream_id, work, _SLOW)

    async def reset(self, stream_id: str, view: View[T]) -> T:
        def work(copy: WorkingCopy) -> T:
            copy.reset(self._shared.rules, time.time_ns())
            return view(copy.stream)

        return await self._one(stream_id, work, _SLOW)

    async def mute(self, stream_id: str, until: int, view: View[T]) -> T:
        def work(copy: WorkingCopy) -> T:
            copy.stream.ledger.muted_until = until
            copy.signals.append(Muted(stream_id, until))
            copy.rewrite()
            return view(copy.stream)

        return await self._one(stream_id, work, _SLOW)

    async def adopt(self, stream_ids: Sequence[str], began_by: int) -> None:
        """Take for normal what these streams do, if they have been at it since `began_by`."""

        def work(copy: WorkingCopy) -> None:
            alert = copy.stream.ledger.alert
            # One that has given only evidence so far may be about to raise its alarm.
            if alert is None or not alert.active or alert.began <= began_by:
                copy.stream.adopt()
                copy.give_up("expected", time.time_ns())
                copy.rewrite()

        jobs = [Job(name, work, _READ_POINTS) for name in stream_ids]
        await self._runner.run(jobs)
        for job in jobs:
            if isinstance(job.result, UnavailableError):
                raise job.result

    async def delete(self, stream_id: str) -> None:
        def work(copy: WorkingCopy) -> None:
            if not copy.exists:
                raise NotFoundError(f"there is no stream {stream_id!r}")
            copy.give_up("manual", time.time_ns())
            copy.delete()

        await self._one(stream_id, work, 0)
        self._catalog.streams -= 1

    async def read(self, stream_id: str, view: View[T]) -> T:
        """What `view` makes of the stream as it is stored now."""
        return await self._one(stream_id, lambda copy: view(copy.stream), _SLOW)

    async def read_all(self, stream_ids: Sequence[str], view: View[T]) -> list[T | Exception]:
        jobs = [Job(name, lambda copy: view(copy.stream), _READ_POINTS) for name in stream_ids]
        await self._runner.run(jobs)
        return [job.result for job in jobs]

    async def check_idle(self, stream_ids: Sequence[str], now: int) -> int:
        """Raise the silence alarms that are due and delete what has expired. Counts the alarms."""

        def work(copy: WorkingCopy) -> bool:
            uptime, stream = self._runner.uptime, copy.stream
            silence, expiry = idle.silence_at(stream, uptime), idle.expiry_at(stream, uptime)
            silent = silence is not None and silence <= now
            if silent:
                outcome = idle.fall_silent(stream, now)
                self._apply_mutes(copy, outcome, now)
                copy.raised += outcome.raised
                copy.signals += outcome.signals
                copy.rewrite()
            if expiry is not None and expiry <= now:
                copy.give_up("settled", now)
                copy.delete()
            return silent

        jobs = [Job(name, work, _READ_POINTS, reschedule=True) for name in stream_ids]
        await self._runner.run(jobs)
        return sum(job.result is True for job in jobs)

    async def report_silence(
        self, stream_id: str, config: StreamConfig, since: int, message: str
    ) -> None:
        """Raise a silence that the service has noticed itself, unless the stream is in one."""

        def work(copy: WorkingCopy) -> None:
            now = time.time_ns()
            if not copy.exists:  # even past the limit on streams, which may be the cause
                copy.create(Settings(put=config.chosen()), self._shared.rules, now)
                copy.observe(Batch(np.ones(1), np.array([since])), now, 0)
            if not copy.stream.ledger.silent:
                wait = max((now - since) / SECOND, 1)
                outcome = idle.raise_silence(copy.stream, now, since, wait, message)
                self._apply_mutes(copy, outcome, now)
                copy.raised += outcome.raised
                copy.signals += outcome.signals
                copy.rewrite()

        await self._one(stream_id, work, _SLOW)

    async def end_silence(self, stream_id: str) -> None:
        def work(copy: WorkingCopy) -> None:
            if copy.exists and copy.stream.ledger.silent:
                now = time.time_ns()
                copy.observe(Batch(np.ones(1), np.array([now])), now, 0)

        await self._one(stream_id, work, _SLOW)

    async def _one(self, stream_id: str, work: Callable[[WorkingCopy], T], points: int) -> T:
        job = Job(stream_id, work, points)
        await self._runner.run([job])
        if isinstance(job.result, Exception):
            raise job.result
        result: T = job.result
        return result


def _check_times(stream: Stream, fields: dict[str, Any]) -> None:
    """Refuse a setting under which the stream would refuse the observations that it gets."""
    if stream.ledger.count and not stream.intake.timed:
        for place, spec in enumerate(fields.get("detectors", ())):
            if isinstance(spec.get("false_alarm_every"), str):
                cause = "must be a number of observations, since this stream's have no times"
                raise BadInputError(cause, f"detectors[{place}].false_alarm_every")


def _unit(series: Series) -> dict[str, str]:
    return {"unit": series.unit} if series.unit else {}


def _end(markers: Series, copy: WorkingCopy) -> Receipt:
    if copy.exists and not copy.error and markers.batch.times is not None:
        copy.end(int(markers.batch.times.max()))
    return Receipt(Outcome(), 0, "stale")


def _digest(key: str) -> int:
    return int.from_bytes(blake2b(key.encode(), digest_size=8).digest()) or 1
