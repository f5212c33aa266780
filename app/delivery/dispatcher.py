"""Runs the incident engine on live traffic, and queues its events for the webhooks."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby

from app.common.errors import NotFoundError, UnreadableError
from app.delivery import notifications
from app.incidents.engine import Entry
from app.incidents.model import Action
from app.incidents.state import Changes
from app.ingest.times import FURTHEST
from app.runtime.metrics import INCIDENT_EVENTS
from app.store.repositories.catalog import Catalog
from app.store.repositories.incidents import Incidents, Stored
from app.store.repositories.journal import PAGE, Journal, JournalPage, State, Step, restore
from app.store.repositories.maintenance import Maintenance
from app.store.repositories.webhooks import Webhooks
from app.streams.signals import Changed, Muted

log = logging.getLogger(__name__)

_POLL, _STAND_BY = 0.1, 0.5  # seconds


class Dispatcher:
    def __init__(
        self,
        journal: Journal,
        catalog: Catalog,
        webhooks: Webhooks,
        maintenance: Maintenance,
        incidents: Incidents,
    ) -> None:
        self._journal, self._catalog, self._incidents = journal, catalog, incidents
        self._webhooks, self._maintenance = webhooks, maintenance
        self._state: State | None = None

    async def poll(self) -> None:
        """Take one page of the journal, or wait a moment."""
        # It is put back only when it is known to be what Redis holds.
        state, self._state = self._state, None
        page = await self._journal.claim()
        if page is None:
            return await asyncio.sleep(_STAND_BY)
        if state is None or state.version != page.version:
            fetched = await self._journal.fetch()
            self._state = await asyncio.to_thread(restore, page.version, *fetched)
            return None
        if page.windows_version != self._maintenance.version:
            await self._maintenance.refresh()
        now = time.time_ns()
        if state.engine.windows is not self._maintenance.windows:
            state.engine.set_windows(self._maintenance.windows, now)
        # Timers wait for a burst, which may hold an alarm that they should yield to.
        timers = state.engine.is_due(now) or state.remind_at <= now
        due = page.records or (timers and not page.in_burst)
        if not due or await self._step(state, page, now):
            self._state = state
        return await asyncio.sleep(0 if len(page.records) == PAGE else _POLL)

    async def _step(self, state: State, page: JournalPage, now: int) -> bool:
        entries = list(page.entries())
        await self._catalog.fill_group_sizes(
            [entry for entry in entries if isinstance(entry, Changed)]
        )
        webhooks = [hook for hook in await self._webhooks.all() if hook.events == "incidents"]
        await self._incidents.annotations.refresh()
        state.engine.annotations = self._incidents.annotations.items
        resolved = await self._resolved_ones(entries, state)

        def work() -> tuple[Changes, Step]:
            for entry in in_order(entries):
                try:
                    state.engine.take(entry, now)
                except Exception:  # one entry must not stop every page for ever
                    log.exception("the incident engine could not take an entry")
            state.engine.tick(now)
            changes = state.take_changes()
            deliveries = list(notifications.deliveries(changes, state, webhooks, now))
            step = Step(state, page, changes, resolved, now)
            step.note_conditions(entries)
            step.note_endings(entries, state.lasting)
            for delivery in deliveries:
                step.deliver(*delivery)
            return changes, step

        changes, step = await asyncio.to_thread(work)
        if step.args and not await self._journal.commit(state, step):
            return False
        for event in changes.events:
            if not event["muted"]:
                INCIDENT_EVENTS.labels(event["event"]).inc()
        return True

    async def _resolved_ones(self, entries: Sequence[Entry], state: State) -> dict[str, Stored]:
        """The records of those that are acted on, and that the engine no longer has."""
        found: dict[str, Stored] = {}
        for action in entries:
            if isinstance(action, Action) and action.incident not in state.engine.incidents:
                with suppress(NotFoundError, UnreadableError):
                    found[action.incident] = await self._incidents.as_stored(action.incident)
                    action.mark = found[action.incident].mark()
        return found


def in_order(entries: Iterable[Entry]) -> Iterator[Entry]:
    """By the observations' times, as a backtest has them. A stream's own keep their order."""
    for is_action, run in groupby(entries, lambda entry: isinstance(entry, Action)):
        if is_action:
            yield from run
            continue
        clocks: dict[str, int] = defaultdict(lambda: -FURTHEST)
        timed = []
        for signal in run:
            assert not isinstance(signal, Action)
            if not isinstance(signal, Muted):
                clocks[signal.stream] = max(clocks[signal.stream], signal.time)
            timed.append((clocks[signal.stream], signal.stream, signal))
        yield from (signal for *_, signal in sorted(timed, key=lambda item: item[:2]))
