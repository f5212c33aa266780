"""Takes each alarm and incident event to each webhook that wants it, at least once."""

import asyncio
import logging
import os
import random
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from hashlib import blake2b
from http import HTTPStatus

import httpx

from app.common.errors import KnickpointError, NotFoundError, UnavailableError, UnreadableError
from app.delivery.formats import alerts_of
from app.delivery.sender import Attempt, Sender
from app.delivery.spec import WebhookSpec
from app.ingest.times import SECOND, format_time
from app.runtime.metrics import DELIVERIES
from app.store.repositories.alarms import AlarmLog, position
from app.store.repositories.incidents import Incidents
from app.store.repositories.webhooks import (
    HELD_FOR,
    Claim,
    Delivery,
    Firing,
    Resend,
    Verdict,
    Webhook,
    Webhooks,
)
from app.streams.alarm import Alarm

log = logging.getLogger(__name__)

_LONGEST_WAIT = 4 * 3_600.0
_LONGEST_THROTTLE = 60.0
_OVERLOADED = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.BAD_GATEWAY, HTTPStatus.GATEWAY_TIMEOUT)
_PAGE = 200
_FINISH_FOR = 2.0
_STATEFUL = ("alertmanager", "pagerduty")
_RESOLVED_FOR = 300 * SECOND  # Alertmanager asks that an alert's end be repeated so long
_DELIVERED_KEPT = 100


def wants(webhook: Webhook, alarm: Alarm) -> bool:
    return (
        webhook.events == "alarms"
        and "muted" not in alarm
        and webhook.is_severe_enough(alarm["severity"], alarm.get("importance"))
        and position(alarm["cursor"]) > position(webhook.since)
        and webhook.selects(alarm["stream"], alarm["labels"], alarm["type"])
    )


def judge(delivery: Delivery, attempt: Attempt, now: int, retry_for: float) -> Verdict:
    """Enter an attempt in the delivery, and say what comes next."""
    delivery.attempts += 1
    delivery.round += 1
    delivery.round_began = delivery.round_began or now
    delivery.last_attempt, delivery.last_error = now, attempt.error
    if attempt.error is None:
        return Verdict("delivered")
    gone, asked = attempt.status == HTTPStatus.GONE, min(attempt.retry_after, _LONGEST_WAIT)
    left = retry_for - (now - delivery.round_began) / SECOND
    if gone or attempt.final or left <= 0:
        delivery.round = delivery.round_began = 0
        return Verdict("failed", pause=asked, disable=gone)
    backoff = min(2.0 ** min(delivery.round - 1, 20), _LONGEST_WAIT) * random.uniform(0.9, 1.1)
    wait = max(min(backoff, left), asked)
    if attempt.status in _OVERLOADED and not asked:
        # The whole webhook slows down. A 429 is no fault of this message, which so stays first.
        limited = attempt.status == HTTPStatus.TOO_MANY_REQUESTS
        return Verdict("pending", wait, min(wait, _LONGEST_THROTTLE), keep_place=limited)
    return Verdict("pending", wait, asked)


class WebhookWorker:
    def __init__(
        self,
        alarms: AlarmLog,
        incidents: Incidents,
        webhooks: Webhooks,
        sender: Sender,
        retry_for: float,
    ):
        self._incidents = incidents
        self._alarms, self._webhooks, self._retry_for = alarms, webhooks, retry_for
        self.sender = sender
        self._runs: dict[str, asyncio.Task[None]] = {}
        self._closing = False

    async def new(self, spec: WebhookSpec, webhook_id: str) -> Webhook:
        """A webhook for what happens from now on."""
        source = self._incidents if spec.hears == "incidents" else self._alarms
        return spec.webhook(webhook_id, await source.head())

    async def declare(self, specs: Sequence[WebhookSpec]) -> None:
        """Make these the webhooks that the rules declare. One that stays keeps its queue."""
        old = {webhook.id: webhook for webhook in await self._webhooks.all() if webhook.declared}
        urls: list[str] = []
        for spec in specs:
            name = blake2b(f"{urls.count(spec.url)} {spec.url}".encode(), digest_size=8).hexdigest()
            urls.append(spec.url)
            webhook = await self.new(spec, name)
            webhook.declared = True
            if before := old.pop(name, None):
                webhook.secret = spec.secret or before.secret
                if before.events == webhook.events:
                    webhook.since = before.since
            await self._webhooks.save(webhook)
        for name in old:
            with suppress(NotFoundError):
                await self._webhooks.delete(name)

    async def poll(self) -> None:
        """Queue the log's new alarms, and start on each webhook that has a delivery due."""
        more = True
        while more:
            after = await self._webhooks.queued_until()
            page = await self._alarms.read(after, _PAGE)
            webhooks = (
                await self._webhooks.all()
            )  # read second, so none older than a page is missed
            if page.end != after:
                wanted = [(w, alarm) for alarm in page.items for w in webhooks if wants(w, alarm)]
                await self._webhooks.queue(after, page.end, wanted)
            more = page.more
            for webhook, backlog in zip(
                webhooks, await self._webhooks.backlogs(webhooks), strict=True
            ):
                if backlog.due and not backlog.disabled and webhook.id not in self._runs:
                    self._runs[webhook.id] = asyncio.create_task(self._run(webhook.id))

    async def close(self) -> None:
        """Let attempts under way finish, for a moment, so that a restart seldom repeats one."""
        self._closing = True
        if runs := list(self._runs.values()):
            _, unfinished = await asyncio.wait(runs, timeout=_FINISH_FOR)
            for run in unfinished:
                run.cancel()
            await asyncio.gather(*unfinished, return_exceptions=True)

    async def _run(self, webhook_id: str) -> None:
        """One task a webhook, so that one that hangs holds up no other."""
        try:
            async with self.sender.new_client() as client:
                while not self._closing:
                    claim = await self._webhooks.claim(webhook_id)
                    if isinstance(claim, Claim):
                        await self._deliver(client, claim)
                    elif isinstance(claim, Resend):
                        await self._resend(client, claim)
                    elif claim is None or claim > 1:
                        return
                    else:
                        await asyncio.sleep(claim)
        except KnickpointError as error:
            log.warning("deliveries to webhook %s must wait: %s", webhook_id, error)
        finally:
            del self._runs[webhook_id]

    @asynccontextmanager
    async def _holding(self, claim: Claim | Resend) -> AsyncIterator[None]:
        """Keep a claim through a slow answer, and yet lose it soon if this worker dies."""

        async def renew() -> None:
            while True:
                await asyncio.sleep(HELD_FOR / 4)
                with suppress(UnavailableError):
                    await self._webhooks.hold(claim)

        renewal = asyncio.create_task(renew())
        try:
            yield
        finally:
            renewal.cancel()

    async def _deliver(self, client: httpx.AsyncClient, claim: Claim) -> None:
        webhook, delivery, began = claim.webhook, claim.delivery, time.time_ns()
        if not await self._bring_up_to_date(claim):
            return await self._webhooks.settle(claim, Verdict("dropped"))
        async with self._holding(claim):
            attempt = await self.sender.send(client, webhook, delivery)
        now = time.time_ns()
        verdict = judge(delivery, attempt, now, self._retry_for)
        verdict.pause = max(verdict.pause, 1 / webhook.rate - (now - began) / SECOND)
        verdict.error = attempt.error or ""
        if webhook.format == "alertmanager":
            name, until = delivery.item["id"], began + webhook.firing_for
            first, *others = alerts_of(delivery, self.sender.page, began, until)
            if delivery.incident and delivery.incident["state"] == "resolved":
                verdict.alert = (name, Firing(first, began + _RESOLVED_FOR, others, resolved=True))
            elif verdict.status == "delivered":
                verdict.alert = (name, Firing(first, None if delivery.incident else until, others))
        return await self._settle(claim, attempt, verdict)

    async def _bring_up_to_date(self, claim: Claim) -> bool:
        """A late message must not open again what has been resolved. False if it is not to go."""
        event, webhook = claim.delivery.incident, claim.webhook
        if event is None or event["event"] == "resolved":
            return True
        if not claim.retried and event["event"] != "reminder":
            return True
        try:
            view = (await self._incidents.get(event["id"])).view
        except (NotFoundError, UnreadableError):
            view = event.copy()  # only resolved ones are trimmed
            view["state"], view["resolution"] = "resolved", "settled"
        if event["event"] == "reminder":
            return view["state"] == "open" and not claim.has_next
        event["state"] = view["state"]
        if view["state"] != "resolved":
            return True
        event["event"], event["note"] = "resolved", None
        event["resolution"], event["resolved_at"] = view["resolution"], view["resolved_at"]
        if webhook.format in _STATEFUL:  # to which a second end does no harm
            return True
        arrived = await self._webhooks.deliveries(webhook.id, "delivered", 0, _DELIVERED_KEPT)
        ended = {d.item["id"] for d in arrived if d.incident and d.incident["event"] == "resolved"}
        return not claim.has_next and event["id"] not in ended

    async def _resend(self, client: httpx.AsyncClient, claim: Resend) -> None:
        webhook, now = claim.webhook, time.time_ns()
        alerts, ended = [], []
        for name, firing in claim.firing.items():
            if firing is None or (firing.until is not None and firing.until <= now):
                ended.append(name)
            else:
                for alert in (firing.alert, *firing.others):
                    if not firing.resolved:
                        alert["endsAt"] = format_time(firing.until or now + webhook.firing_for)
                    alerts.append(alert)
        if alerts:
            async with self._holding(claim):
                attempt = await self.sender.post(client, webhook, os.urandom(12).hex(), alerts)
            if attempt.error:
                log.warning("webhook %s: %s; its alerts wait a round", webhook.id, attempt.error)
                claim.scan = b"0"
        await self._webhooks.resent(claim, ended, 1 / webhook.rate if alerts else 0)

    async def _settle(self, claim: Claim, attempt: Attempt, verdict: Verdict) -> None:
        # Worth waiting for Redis: unrecorded, the alarm is sent again once the claim runs out.
        give_up = time.monotonic() + HELD_FOR
        while True:
            try:
                await self._webhooks.settle(claim, verdict)
                break
            except UnavailableError:
                if time.monotonic() > give_up:
                    raise
                await asyncio.sleep(0.25)
        DELIVERIES.labels({"pending": "retried"}.get(verdict.status, verdict.status)).inc()
        if attempt.error:
            outcome = "will try again" if verdict.status == "pending" else "giving up"
            log.warning("webhook %s: %s; %s", claim.webhook.id, attempt.error, outcome)
