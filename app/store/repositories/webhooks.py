"""Webhooks and their queues of deliveries."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NotRequired

import msgspec
from typing_extensions import TypedDict

from app.common import limits
from app.common.errors import NotFoundError, TooManyError, UnreadableError
from app.incidents import paging, views
from app.incidents.views import IncidentEvent
from app.ingest.times import SECOND
from app.store.redis import keys, records
from app.store.redis.connection import Argument, Connection, Script
from app.store.repositories.alarms import START
from app.streams.alarm import Alarm, completed
from app.streams.config import Importance
from app.streams.rules import selects

log = logging.getLogger(__name__)

_SAVE = Script("webhook_save")
_DELETE = Script("webhook_save", "allow-oom")
_QUEUE = Script("webhook_queue", "allow-oom")
_CLAIM = Script("webhook_claim", "allow-oom")
_SETTLE = Script("webhook_settle", "allow-oom")
_HOLD = Script("webhook_hold", "allow-oom")
_RESENT = Script("webhook_resent", "allow-oom")
_RETRY = Script("webhook_retry", "allow-oom")
_STATUS = Script("webhook_status", "no-writes")
_DELIVERIES = Script("webhook_deliveries", "no-writes")

HELD_FOR = 12.0  # seconds, after which another worker takes over a claim that was not renewed
TEAM_LABELS = ("team", "squad", "owner")
DeliveryStatus = Literal["pending", "failed", "delivered"]


class Webhook(msgspec.Struct):
    id: str
    url: str
    secret: str
    format: str
    streams: str
    labels: dict[str, str]
    types: list[str] | None
    headers: dict[str, str]
    rate: float
    since: str  # the last cursor of its events when it was made
    declared: bool = False  # by the rules
    events: str = "alarms"
    min_severity: float = 0.0
    routing_key: str | None = None
    firing_for: int = 15 * 60 * SECOND
    min_importance: Importance = "low"
    remind_every: int | None = None
    route_by: list[str] = msgspec.field(default_factory=lambda: list(TEAM_LABELS))

    def selects(self, stream: str, labels: Mapping[str, str], kind: str) -> bool:
        """The demo's made-up trouble is only for a webhook that asks for it by name."""
        is_demo = stream.startswith("demo/") and labels.get("source") == "demo"
        if is_demo and not (self.streams.startswith("demo") or "source" in self.labels):
            return False
        wanted = self.types is None or kind in self.types
        return wanted and selects(self.streams, self.labels, stream, labels)

    def is_severe_enough(self, severity: float, importance: Importance | None) -> bool:
        """Whether something is severe and important enough for it."""
        enough = paging.IMPORTANCE[importance] >= paging.IMPORTANCE[self.min_importance]
        return enough and severity >= self.min_severity

    @property
    def resend_every(self) -> float:
        """Seconds. Alertmanager asks for 30 to 180, and for several sendings before an end."""
        return min(30.0, self.firing_for / SECOND / 4)


class Delivery(msgspec.Struct):
    """Of an alarm, or of an incident's event."""

    alarm: Alarm | None = None
    incident: IncidentEvent | None = None
    number: int = 0  # among this incident's messages to this webhook
    labels: dict[str, str] = {}  # the incident's in the first of those
    routes: list[dict[str, str]] = []  # for Alertmanager, in their place: each team's alert's
    attempts: int = 0
    round: int = 0  # attempts since it was queued, or last taken off the failed list
    round_began: int = 0
    last_attempt: int | None = None
    last_error: str | None = None

    def __post_init__(self) -> None:
        if self.alarm:
            completed(self.alarm)
        if self.incident:
            views.completed(self.incident)

    @property
    def item(self) -> Alarm | IncidentEvent:
        item = self.incident or self.alarm
        assert item is not None
        return item

    @property
    def id(self) -> str:
        return f"{self.item['id']}-{self.number}" if self.incident else self.item["id"]


class Alert(TypedDict):
    """As Alertmanager takes it."""

    labels: dict[str, str]
    annotations: dict[str, str]
    startsAt: str
    endsAt: str
    generatorURL: NotRequired[str]


class Firing(msgspec.Struct):
    """An alert that is sent again and again, since Alertmanager keeps none over a restart."""

    alert: Alert
    until: int | None  # an incident's lasts until it is resolved
    others: list[Alert] = []  # of the same incident, for further teams
    resolved: bool = False  # so its end stays as it is


@dataclass(slots=True)
class Backlog:
    pending: int
    failed: int
    disabled: bool
    due: bool  # within a second
    error: str | None  # of its last attempt


@dataclass(slots=True)
class Claim:
    token: str
    name: bytes
    delivery: Delivery
    webhook: Webhook
    retried: bool = False  # by hand, and so perhaps long after its time
    has_next: bool = False  # its incident's next message waits behind it


@dataclass(slots=True)
class Resend:
    """A claim on a webhook, for some of its firing alerts."""

    token: str
    scan: bytes
    firing: dict[bytes, Firing | None]  # None if it is damaged
    webhook: Webhook


@dataclass(slots=True)
class Verdict:
    status: DeliveryStatus | Literal["dropped"]
    wait: float = 0  # seconds before this delivery's next attempt
    pause: float = 0  # and before any other to the webhook
    disable: bool = False
    keep_place: bool = False  # in the queue, so that the pause alone is the wait
    alert: tuple[str, Firing | None] | None = None  # one that now fires, or has ended
    error: str = ""


class Webhooks:
    def __init__(self, redis: Connection) -> None:
        self._redis = redis

    async def save(self, webhook: Webhook) -> None:
        args: list[Argument] = [webhook.id, records.write(webhook), limits.WEBHOOKS]
        if not await self._redis.run(_SAVE, _keys(webhook.id), args):
            raise TooManyError(f"there are already {limits.WEBHOOKS} webhooks, the limit")

    async def delete(self, webhook_id: str) -> None:
        if not await self._redis.run(_DELETE, _keys(webhook_id), [webhook_id, ""]):
            raise _missing(webhook_id)

    async def get(self, webhook_id: str) -> Webhook:
        record = await self._redis.call("HGET", keys.WEBHOOKS, webhook_id)
        if record is None:
            raise _missing(webhook_id)
        return records.read(record, Webhook, "this webhook")

    async def all(self) -> list[Webhook]:
        found = []
        for name, record in (await self._redis.call("HGETALL", keys.WEBHOOKS)).items():
            try:
                found.append(records.read(record, Webhook, f"webhook {name.decode()}"))
            except records.DamagedError as error:
                log.error("%s: delete it and add it again", error)
        return sorted(found, key=lambda webhook: (webhook.url, webhook.id))

    async def backlogs(self, webhooks: Sequence[Webhook]) -> list[Backlog]:
        names = [key for webhook in webhooks for key in keys.webhook(webhook.id)]
        rows = await self._redis.run(_STATUS, names, []) if names else []
        return [
            Backlog(pending, failed, bool(off), bool(due), error.decode() or None)
            for pending, failed, off, due, error in rows
        ]

    async def queued_until(self) -> str:
        cursor: bytes | None = await self._redis.call("HGET", keys.MARKS, "queued")
        return cursor.decode() if cursor else START

    async def queue(self, after: str, end: str, wanted: Sequence[tuple[Webhook, Alarm]]) -> None:
        """Queue the deliveries for one page of the log, unless another worker has."""
        places: dict[str, int] = {}
        args: list[Argument] = [after, end]
        for webhook, alarm in wanted:
            place = places.setdefault(webhook.id, len(places))
            args += (place, webhook.id, alarm["cursor"], records.write(Delivery(alarm)))
        names = [key for webhook_id in places for key in keys.webhook(webhook_id)]
        await self._redis.run(_QUEUE, [keys.MARKS, keys.WEBHOOKS, *names], args)

    async def claim(self, webhook_id: str) -> Claim | Resend | float | None:
        """The next delivery; or the seconds until there is one; or nothing to do."""
        token = os.urandom(8).hex()
        args: list[Argument] = [int(HELD_FOR * 1000), token, webhook_id]
        reply: Any = await self._redis.run(_CLAIM, _keys(webhook_id), args)
        if not isinstance(reply, list):
            return None if reply is None else float(reply) / 1000
        webhook, name, record = records.read(reply[0], Webhook, "this webhook"), *reply[1:3]
        if not name:
            scan, fields = record
            firing = dict(zip(fields[::2], map(_firing, fields[1::2]), strict=True))
            return Resend(token, scan, firing, webhook)
        try:
            delivery = records.read(record, Delivery, "a delivery")
        except records.DamagedError as error:
            log.error("setting aside a delivery to webhook %s: %s", webhook_id, error)
            await self._settle(webhook, token, name, record, Verdict("failed"))
            return 0
        return Claim(token, name, delivery, webhook, *map(bool, reply[3:]))

    async def hold(self, claim: Claim | Resend) -> None:
        """Renew a claim."""
        state = keys.webhook(claim.webhook.id)[:1]
        await self._redis.run(_HOLD, state, [claim.token, int(HELD_FOR * 1000)])

    async def resent(self, claim: Resend, ended: Sequence[bytes], pause: float) -> None:
        waits = (int(claim.webhook.resend_every * 1000), int(pause * 1000))
        args: list[Argument] = [claim.token, claim.scan, *waits, *ended]
        await self._redis.run(_RESENT, keys.webhook(claim.webhook.id)[:1], args)

    async def settle(self, claim: Claim, verdict: Verdict) -> None:
        record = records.write(claim.delivery)
        await self._settle(claim.webhook, claim.token, claim.name, record, verdict)

    async def _settle(
        self, webhook: Webhook, token: str, name: bytes, record: bytes, verdict: Verdict
    ) -> None:
        waits = (-1 if verdict.keep_place else int(verdict.wait * 1000), int(verdict.pause * 1000))
        args: list[Argument] = [token, name, verdict.status, record, *waits, int(verdict.disable)]
        args += (limits.FAILED_DELIVERIES, verdict.error)
        if verdict.alert is not None:
            alert, firing = verdict.alert
            args += (
                alert,
                records.write(firing) if firing else "",
                int(webhook.resend_every * 1000),
            )
        await self._redis.run(_SETTLE, keys.webhook(webhook.id), args)

    async def retry(self, webhook_id: str) -> int:
        count: int = await self._redis.run(_RETRY, _keys(webhook_id), [webhook_id])
        return count

    async def deliveries(
        self, webhook_id: str, status: DeliveryStatus, offset: int, limit: int
    ) -> list[Delivery]:
        args: list[Argument] = [status, offset, offset + limit - 1]
        found = []
        for record in await self._redis.run(_DELIVERIES, keys.webhook(webhook_id), args):
            try:
                found.append(records.read(record or b"", Delivery, "a delivery"))
            except UnreadableError as error:
                log.error("leaving a delivery to webhook %s out: %s", webhook_id, error)
        return found


def _firing(record: bytes) -> Firing | None:
    try:
        return records.read(record, Firing, "a firing alert")
    except records.DamagedError as error:
        log.error("%s, and will not be sent again", error)
        return None


def _keys(webhook_id: str) -> list[bytes]:
    return [keys.WEBHOOKS, *keys.webhook(webhook_id)]


def _missing(webhook_id: str) -> NotFoundError:
    return NotFoundError(f"there is no webhook {webhook_id!r}")
