"""Adding webhooks, and seeing to their deliveries."""

import os
import time
from typing import Annotated, NotRequired

from fastapi import APIRouter, Query
from typing_extensions import TypedDict

from app import limits
from app.api.bodies import JsonRoute
from app.api.service import ReadyService, Service
from app.delivery.sender import new_client
from app.delivery.spec import WebhookSpec, shown_url
from app.ingest.times import format_time
from app.store.webhooks import DeliveryStatus, Webhook
from app.streams.alarm import Alarm

router = APIRouter(prefix="/v1/webhooks", tags=["webhooks"], route_class=JsonRoute)

_STATUSES: tuple[DeliveryStatus, ...] = ("failed", "pending", "delivered")


class WebhookView(TypedDict):
    id: str
    url: str
    format: str
    streams: str
    labels: dict[str, str]
    types: list[str] | None
    headers: list[str]  # names only
    rate: float
    declared: bool
    disabled: bool
    pending: int
    failed: int
    secret: NotRequired[str]


class WebhookList(TypedDict):
    webhooks: list[WebhookView]


class DeliveryView(TypedDict):
    id: str
    status: DeliveryStatus
    attempts: int
    last_attempt: str | None
    last_error: str | None
    alarm: Alarm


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
            streams=webhook.streams,
            labels=webhook.labels,
            types=webhook.types,
            headers=list(webhook.headers),
            rate=webhook.rate,
            declared=webhook.declared,
            disabled=backlog.disabled,
            pending=backlog.pending,
            failed=backlog.failed,
        )
        for webhook, backlog in zip(
            webhooks, await service.webhooks.backlogs(webhooks), strict=True
        )
    ]


@router.post("", status_code=201)
async def add_webhook(spec: WebhookSpec, service: ReadyService) -> WebhookView:
    """Deliver alarms from now on. This is the only reply that holds the signing `secret`."""
    service.courier.sender.guard.check_host(spec.host)
    webhook = spec.webhook(os.urandom(8).hex(), await service.alarms.head())
    await service.webhooks.save(webhook)
    (view,) = await _views(service, [webhook])
    view["secret"] = webhook.secret
    return view


@router.get("")
async def list_webhooks(service: ReadyService) -> WebhookList:
    return {"webhooks": await _views(service, await service.webhooks.all())}


@router.get("/{id}")
async def read_webhook(id: str, service: ReadyService) -> WebhookView:
    return (await _views(service, [await service.webhooks.get(id)]))[0]


@router.delete("/{id}", status_code=204)
async def delete_webhook(id: str, service: ReadyService) -> None:
    """Remove a webhook, with its waiting and failed deliveries."""
    await service.webhooks.delete(id)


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
        DeliveryView(
            id=delivery.alarm["id"],
            status=kind,
            attempts=delivery.attempts,
            last_attempt=format_time(delivery.last_attempt) if delivery.last_attempt else None,
            last_error=delivery.last_error,
            alarm=delivery.alarm,
        )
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
    """Send a made-up alarm once, and say how it went."""
    webhook, now = await service.webhooks.get(id), format_time(time.time_ns())
    alarm = Alarm(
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
    async with new_client() as client:
        attempt = await service.courier.sender.send(client, webhook, alarm)
    return {"delivered": attempt.error is None, "status": attempt.status, "error": attempt.error}
