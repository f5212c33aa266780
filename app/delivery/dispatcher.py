"""Runs the incident engine on live traffic, and queues its events for the webhooks."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from app.incidents.engine import Changes, Entry
from app.incidents.model import Action, Incident, Member
from app.incidents.views import IncidentEvent, event_of
from app.ingest.times import FURTHEST
from app.metrics import INCIDENT_EVENTS
from app.store.annotations import Annotations
from app.store.catalog import Catalog
from app.store.incidents import place_of
from app.store.journal import PAGE, Audience, Journal, State, Step, Turn, restore
from app.store.log import position
from app.store.maintenance import Maintenance
from app.store.webhooks import Delivery, Webhook, Webhooks
from app.streams.rules import selects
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
        annotations: Annotations,
    ) -> None:
        self._journal, self._catalog, self._annotations = journal, catalog, annotations
        self._webhooks, self._maintenance = webhooks, maintenance
        self._state: State | None = None

    async def tend(self) -> None:
        """Take one page of the journal, or wait a moment."""
        # It is put back only when it is known to be what Redis holds.
        state, self._state = self._state, None
        turn = await self._journal.claim()
        if turn is None:
            return await asyncio.sleep(_STAND_BY)
        if state is None or state.version != turn.version:
            fetched = await self._journal.fetch()
            self._state = await asyncio.to_thread(restore, turn.version, *fetched)
            return None
        if turn.windows_version != self._maintenance.version:
            await self._maintenance.refresh()
        now = time.time_ns()
        if state.engine.windows is not self._maintenance.windows:
            state.engine.set_windows(self._maintenance.windows, now)
        # Timers wait for a burst, which may hold an alarm that they should yield to.
        due = turn.records or (not turn.gathering and state.engine.is_due(now))
        if not due or await self._step(state, turn, now):
            self._state = state
        return await asyncio.sleep(0 if len(turn.records) == PAGE else _POLL)

    async def _step(self, state: State, turn: Turn, now: int) -> bool:
        entries = list(turn.entries())
        await self._catalog.size_up([entry for entry in entries if isinstance(entry, Changed)])
        webhooks = [hook for hook in await self._webhooks.all() if hook.events == "incidents"]
        await self._annotations.refresh()
        state.engine.annotations = self._annotations.items

        def work() -> tuple[Changes, Step]:
            for entry in in_order(entries):
                try:
                    state.engine.take(entry, now)
                except Exception:  # one entry must not stop every page for ever
                    log.exception("the incident engine could not take an entry")
            state.engine.tick(now)
            changes = state.take_changes()
            deliveries = list(_deliveries(changes, state, webhooks))
            step = Step(state, turn, changes)
            step.note_conditions(entries)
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


def _deliveries(
    changes: Changes, state: State, webhooks: Sequence[Webhook]
) -> Iterator[tuple[str, str, Delivery]]:
    """Each with its webhook's id and its name in the queue.

    A webhook hears `opened` when an incident first passes its filters, and then all that follows.
    """
    events = defaultdict(list)
    for event in changes.events:
        if not event["muted"]:
            events[event["id"]].append(event)
    for name, incident in changes.incidents.items():
        dossier, news = state.dossiers[name], events[name]
        opens = bool(news) and news[0]["event"] == "opened"
        members = (incident.members if opens else changes.members.get(name, {})).values()
        for webhook in webhooks:
            if dossier.public is None or position(dossier.public) <= position(webhook.since):
                continue
            if webhook.id not in dossier.audiences and not _selects(webhook, members):
                continue
            audience = dossier.audiences.setdefault(webhook.id, Audience())
            for event in news if audience.sent else _first_news(webhook, incident, news, state):
                if not audience.sent:
                    audience.labels = event["labels"]
                audience.sent += 1
                delivery = Delivery(incident=event, number=audience.sent, labels=audience.labels)
                yield webhook.id, f"{place_of(dossier.cursor)} {audience.sent:03}", delivery


def _selects(webhook: Webhook, members: Iterable[Member]) -> bool:
    return any(
        (webhook.types is None or signal.type in webhook.types)
        and selects(webhook.streams, webhook.labels, signal.stream, signal.labels)
        for signal in (member.signal for member in members)
    )


def _first_news(
    webhook: Webhook, incident: Incident, news: list[IncidentEvent], state: State
) -> list[IncidentEvent]:
    if not webhook.minds(incident.header.severity, incident.header.importance):
        return []
    if news and news[0]["event"] == "opened":
        return news
    if incident.header.state == "resolved":
        return []
    return [event_of(incident, "opened", state.engine.annotations)]
