"""Which webhooks hear of an incident, and what each is sent.

A webhook hears `opened` when an incident first passes its filters, and then all that follows.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from app.common import limits
from app.delivery.formats import PAGERDUTY_LEVELS, pagerduty_level
from app.incidents.model import EventKind, Incident, Member
from app.incidents.state import Changes
from app.incidents.views import IncidentEvent, event_of
from app.ingest.times import FURTHEST
from app.store.repositories.alarms import position
from app.store.repositories.incidents import place_of
from app.store.repositories.journal import NotificationState, State
from app.store.repositories.webhooks import Delivery, Webhook


def deliveries(
    changes: Changes, state: State, webhooks: Sequence[Webhook], now: int
) -> Iterator[tuple[str, str, Delivery]]:
    """Each with its webhook's id and its name in the queue."""
    events = defaultdict(list)
    for event in changes.events:
        if not event["muted"]:
            events[event["id"]].append(event)
    if state.remind_at <= now:
        _add_due_reminders(changes, state, webhooks, now)
    for name, incident in changes.incidents.items():
        record, news = state.notifications[name], events[name]
        opens = bool(news) and news[0]["event"] == "opened"
        members = (incident.members if opens else changes.members.get(name, {})).values()
        for webhook in webhooks:
            if record.public is None or position(record.public) <= position(webhook.since):
                continue
            if webhook.id not in record.webhooks and not any(_selected(webhook, members)):
                continue
            notified = record.webhooks.setdefault(webhook.id, NotificationState())
            for event in _news_for(webhook, notified, incident, news, members, state, now):
                notified.sent += 1
                delivery = Delivery(
                    incident=event,
                    number=notified.sent,
                    labels=notified.labels,
                    routes=notified.routes,
                )
                yield webhook.id, f"{place_of(record.cursor)} {notified.sent:03}", delivery
            state.remind_at = min(state.remind_at, notified.remind_at or FURTHEST)


def _add_due_reminders(
    changes: Changes, state: State, webhooks: Sequence[Webhook], now: int
) -> None:
    """Put the incidents that are due one among the changes, so that they are looked at."""
    state.remind_at = FURTHEST
    known = {webhook.id for webhook in webhooks}
    for name, incident in state.engine.incidents.items():
        for webhook, notified in state.notifications[name].webhooks.items():
            if notified.remind_at is None or webhook not in known:
                continue
            if notified.remind_at <= now:
                changes.incidents[name] = incident
            else:
                state.remind_at = min(state.remind_at, notified.remind_at)


def _news_for(
    webhook: Webhook,
    notified: NotificationState,
    incident: Incident,
    news: list[IncidentEvent],
    members: Iterable[Member],
    state: State,
    now: int,
) -> list[IncidentEvent]:
    def made(kind: EventKind) -> list[IncidentEvent]:
        return [event_of(incident, kind, state.engine.annotations)]

    header = incident.header
    if not notified.sent:
        if not webhook.is_severe_enough(header.severity, header.importance):
            return []
        if not news or news[0]["event"] != "opened":
            if header.state == "resolved":
                return []
            news = made("opened")
        notified.labels, members = news[0]["labels"], incident.members.values()
    if webhook.format == "alertmanager" and _add_routes(webhook, notified, incident, members):
        news = news or made("grew")
    if webhook.format == "pagerduty":
        news = [event for event in news if _is_news_to_pagerduty(event, notified)]
    if webhook.remind_every is None or header.state != "open":
        notified.remind_at = None
    elif news or (notified.remind_at or now) <= now:
        if not news and notified.remind_at and header.over is None:
            news = made("reminder")
        notified.remind_at = now + webhook.remind_every
    return news


def _selected(webhook: Webhook, members: Iterable[Member]) -> Iterator[Member]:
    for member in members:
        if webhook.selects(member.signal.stream, member.signal.labels, member.signal.type):
            yield member


def _add_routes(
    webhook: Webhook, notified: NotificationState, incident: Incident, members: Iterable[Member]
) -> bool:
    """Alertmanager routes by labels, so each team needs its own alert. True if one is new."""
    named = (name for name, glob in webhook.labels.items() if not {"*", "?"} & set(glob))
    names = sorted({*webhook.route_by, *named})

    def team(labels: Mapping[str, str]) -> tuple[str | None, ...]:
        return tuple(map(labels.get, names))

    before = notified.routes or [notified.labels] * bool(notified.sent)
    routes = {team(labels): labels for labels in before}
    for member in _selected(webhook, members):
        labels = member.signal.labels
        if not member.is_minor and len(routes) < limits.ALERTS_OF_INCIDENT:
            own = {name: labels[name] for name in names if name in labels}
            routes.setdefault(team(labels), incident.header.labels | own)
    notified.routes = list(routes.values())
    return len(routes) > len(before)


def _is_news_to_pagerduty(event: IncidentEvent, notified: NotificationState) -> bool:
    """A second trigger changes nothing there, or pages again someone who has resolved it there."""
    if event["event"] not in ("opened", "grew"):
        return True
    level, before = pagerduty_level(event), notified.level
    if before and PAGERDUTY_LEVELS.index(level) <= PAGERDUTY_LEVELS.index(before):
        return False
    notified.level = level
    return True
