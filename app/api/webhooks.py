"""Adding webhooks, and seeing to their deliveries."""

import asyncio
import os
import time
from typing import Annotated, NotRequired

from fastapi import APIRouter, Query
from typing_extensions import TypedDict

from app.api.bodies import JsonRoute
from app.api.service import ReadyService, Service
from app.common import limits
from app.delivery.spec import WebhookSpec, shown_url
from app.incidents.views import IncidentEvent, StreamPart, completed
from app.ingest.times import SECOND, format_time
from app.store.repositories.webhooks import Delivery, DeliveryStatus, Webhook
from app.streams.alarm import Alarm
from app.streams.config import Importance

router = APIRouter(prefix="/v1/webhooks", tags=["webhooks"], route_class=JsonRoute)

_STATUSES: tuple[DeliveryStatus, ...] = ("failed", "pending", "delivered")


class WebhookView(TypedDict):
    id: str
    url: str
    format: str
    events: str
    min_severity: float
    min_importance: Importance
    remind_every: float | None  # seconds
    route_by: list[str]
    firing_for: float  # seconds
    streams: str
    labels: dict[str, str]
    types: list[str] | None
    headers: list[str]  # names only
    rate: float
    declared: bool
    disabled: bool
    pending: int
    failed: int
    last_error: str | None  # unless a message has arrived since
    secret: NotRequired[str]


class WebhookList(TypedDict):
    webhooks: list[WebhookView]
    public_url: NotRequired[str]  # without it, messages have no link


class DeliveryView(TypedDict):
    id: str
    status: DeliveryStatus
    attempts: int
    last_attempt: str | None
    last_error: str | None
    alarm: NotRequired[Alarm]
    incident: NotRequired[IncidentEvent]


class DeliveryList(TypedDict):
    deliveries: list[DeliveryView]


class Retried(TypedDict):
    retried: int


class Tried(TypedDict):
    delivered: bool
    status: int | None
    error: str | None


async def _views(service: Service, webhooks: list[Webhook]) -> list[WebhookView]:
    return [
        WebhookView(
            id=webhook.id,
            url=shown_url(webhook),
            format=webhook.format,
            events=webhook.events,
            min_severity=webhook.min_severity,
            min_importance=webhook.min_importance,
            remind_every=webhook.remind_every and webhook.remind_every / SECOND,
            route_by=webhook.route_by,
            firing_for=webhook.firing_for / SECOND,
            streams=webhook.streams,
            labels=webhook.labels,
            types=webhook.types,
            headers=list(webhook.headers),
            rate=webhook.rate,
            declared=webhook.declared,
            disabled=backlog.disabled,
            pending=backlog.pending,
            failed=backlog.failed,
            last_error=backlog.error,
        )
        for webhook, backlog in zip(
            webhooks, await service.webhooks.backlogs(webhooks), strict=True
        )
    ]


@router.post("", status_code=201)
async def add_webhook(spec: WebhookSpec, service: ReadyService) -> WebhookView:
    """Deliver alarms or incidents from now on. Only this reply holds the signing `secret`."""
    service.webhook_worker.sender.guard.check_host(spec.host)
    webhook = await service.webhook_worker.new(spec, os.urandom(8).hex())
    await service.webhooks.save(webhook)
    (view,) = await _views(service, [webhook])
    view["secret"] = webhook.secret
    return view


@router.get("")
async def list_webhooks(service: ReadyService) -> WebhookList:
    views = await _views(service, await service.webhooks.all())
    page = service.webhook_worker.sender.page
    return {"webhooks": views, "public_url": page} if page else {"webhooks": views}


@router.get("/{id}")
async def read_webhook(id: str, service: ReadyService) -> WebhookView:
    return (await _views(service, [await service.webhooks.get(id)]))[0]


@router.delete("/{id}", status_code=204)
async def delete_webhook(id: str, service: ReadyService) -> None:
    """Remove a webhook, with its waiting and failed deliveries."""
    await service.webhooks.delete(id)


def _delivery_view(delivery: Delivery, status: DeliveryStatus) -> DeliveryView:
    view = DeliveryView(
        id=delivery.id,
        status=status,
        attempts=delivery.attempts,
        last_attempt=format_time(delivery.last_attempt) if delivery.last_attempt else None,
        last_error=delivery.last_error,
    )
    if delivery.incident is not None:
        view["incident"] = delivery.incident
    elif delivery.alarm is not None:
        view["alarm"] = delivery.alarm
    return view


@router.get("/{id}/deliveries")
async def list_deliveries(
    id: str,
    service: ReadyService,
    status: DeliveryStatus | None = None,
    offset: Annotated[int, Query(ge=0, le=limits.FAILED_DELIVERIES * 1_000)] = 0,
    limit: Annotated[int, Query(ge=1, le=1_000, description="Of each status.")] = 100,
) -> DeliveryList:
    """Deliveries that failed for good, those that wait, and the last hundred that arrived."""
    await service.webhooks.get(id)
    views = [
        _delivery_view(delivery, kind)
        for kind in ((status,) if status else _STATUSES)
        for delivery in await service.webhooks.deliveries(id, kind, offset, limit)
    ]
    return {"deliveries": views}


@router.post("/{id}/retry")
async def retry_deliveries(id: str, service: ReadyService) -> Retried:
    """Try every failed and waiting delivery now, and enable a webhook that a 410 disabled."""
    await service.webhooks.get(id)
    return {"retried": await service.webhooks.retry(id)}


@router.post("/{id}/test")
async def try_webhook(id: str, service: ReadyService) -> Tried:
    """Send a made-up alarm, or open and resolve a made-up incident, and say how it went."""
    webhook, alarm = await service.webhooks.get(id), _made_up_alarm()
    deliveries = _made_up_incident(alarm) if webhook.events == "incidents" else [Delivery(alarm)]
    sender = service.webhook_worker.sender
    async with sender.new_client() as client:
        for number, delivery in enumerate(deliveries):
            await asyncio.sleep(number * min(1 / webhook.rate, 1))
            attempt = await sender.send(client, webhook, delivery)
            if attempt.error:
                break
    return {"delivered": attempt.error is None, "status": attempt.status, "error": attempt.error}


def _made_up_alarm() -> Alarm:
    now = format_time(time.time_ns())
    return Alarm(
        id=f"test{os.urandom(10).hex()}",
        stream="knickpoint-test",
        labels={},
        detector="auto",
        type="level",
        direction="up",
        index=0,
        time=now,
        start_index=0,
        start_time=now,
        before=0,
        after=1,
        statistic=1,
        threshold=1,
        raised_at=now,
        message="This is a test from Knickpoint. Nothing has changed.",
        severity=1,
        ends=None,
    )


def _made_up_incident(alarm: Alarm) -> list[Delivery]:
    stream, now = alarm["stream"], alarm["time"]
    part = StreamPart(
        stream=stream,
        alarm=alarm["id"],
        severity=1,
        type="level",
        time=now,
        message=alarm["message"],
        group=stream,
        recovered=False,
    )
    opened = IncidentEvent(
        event="opened",
        note=None,
        by=None,
        id=alarm["id"],
        state="open",
        group=stream,
        title=alarm["message"],
        opened_at=now,
        resolved_at=None,
        resolution=None,
        severity=1,
        stream_count=1,
        recovered_count=0,
        group_count=1,
        flapping=False,
        muted=False,
        labels={},
        streams=[part],
    )
    completed(opened)
    resolved = opened.copy()
    resolved["event"] = resolved["state"] = "resolved"
    resolved["resolved_at"], resolved["resolution"] = now, "manual"
    return [Delivery(incident=opened, number=1), Delivery(incident=resolved, number=2)]
