"""A webhook as users describe it."""

import base64
import os
from typing import Annotated, Literal, get_args
from urllib.parse import parse_qsl, urlsplit

import httpx
from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from app.common.durations import Duration, nanoseconds, seconds
from app.store.repositories.webhooks import TEAM_LABELS, Webhook
from app.streams.alarm import AlarmType
from app.streams.config import Importance, LabelName, Labels, Strict
from app.streams.rules import Glob
from detectors.base import MOST_SEVERE

_OUR_HEADERS = ("host", "connection", "content-length", "transfer-encoding")
_RATES = {"json": 50.0, "alertmanager": 50.0, "slack": 1.0, "pagerduty": 2.0}


def _url(text: str) -> str:
    try:
        url = httpx.URL(text)
        host, port = url.host, urlsplit(text).port
    except (httpx.InvalidURL, ValueError) as error:
        raise ValueError("is not a valid URL") from error
    if url.scheme not in ("http", "https") or not host or port == 0:
        raise ValueError("must be an http:// or https:// address")
    return text


def _header(name: str) -> str:
    if name.lower() in _OUR_HEADERS or name.lower().startswith("webhook-"):
        raise ValueError("is a header that Knickpoint sets itself")
    return name


def _secret(text: str) -> str:
    try:
        size = len(base64.b64decode(text.removeprefix("whsec_"), validate=True))
    except ValueError:
        size = 0
    if not text.startswith("whsec_") or not 24 <= size <= 64:
        raise ValueError("must be whsec_ and then 24 to 64 bytes in base64")
    return text


Url = Annotated[str, Field(max_length=4_096), AfterValidator(_url)]
HeaderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,128}$"), AfterValidator(_header)]
HeaderValue = Annotated[str, Field(pattern=r"^[!-~]([ -~]*[!-~])?$", max_length=8_192)]


class WebhookSpec(Strict):
    url: Url
    format: Literal["json", "slack", "alertmanager", "pagerduty"] = "json"
    events: Literal["alarms", "incidents"] | None = Field(
        None, description="Default: `alarms`, but PagerDuty takes only `incidents`."
    )
    routing_key: str | None = Field(
        None, pattern="^[!-~]{32}$", validate_default=True, description="PagerDuty's key."
    )
    min_severity: float = Field(0, ge=0, le=MOST_SEVERE, description="Leave out what is milder.")
    min_importance: Importance = Field("low", description="Leave out what matters less.")
    remind_every: Duration | None = Field(
        None, description="Send `reminder` so often, while an incident is not acknowledged."
    )
    route_by: list[LabelName] = Field(
        list(TEAM_LABELS),
        max_length=8,
        description="Alertmanager gets an alert for each of these labels' values in an incident.",
    )
    firing_for: Duration = Field(
        "15m", description="How long Alertmanager keeps an alarm, or an incident it is not told of."
    )
    streams: Glob = "*"
    labels: Labels = Field({}, description="Labels a stream must have. The values are globs.")
    types: list[AlarmType] | None = Field(None, min_length=1, max_length=len(get_args(AlarmType)))
    headers: dict[HeaderName, HeaderValue] = Field({}, max_length=32)
    rate: float | None = Field(
        None, ge=0.01, le=1_000, description="Most requests a second: 50; Slack 1, PagerDuty 2."
    )
    secret: Annotated[str, AfterValidator(_secret)] | None = Field(
        None, description="The signing secret, if you would rather choose it."
    )

    @field_validator("events")
    @classmethod
    def _fits_format(cls, events: str | None, info: ValidationInfo) -> str | None:
        if events == "alarms" and info.data.get("format") == "pagerduty":
            raise ValueError("must be incidents for PagerDuty, since nothing resolves an alarm")
        return events

    @field_validator("routing_key")
    @classmethod
    def _is_for_pagerduty(cls, key: str | None, info: ValidationInfo) -> str | None:
        if "format" in info.data and (key is None) == (info.data["format"] == "pagerduty"):
            raise ValueError("is only for PagerDuty" if key else "is required for PagerDuty")
        return key

    @field_validator("remind_every")
    @classmethod
    def _is_for_incidents(
        cls, every: float | str | None, info: ValidationInfo
    ) -> float | str | None:
        if every is None:
            return None
        if info.data.get("events") != "incidents" and info.data.get("format") != "pagerduty":
            raise ValueError('needs "events": "incidents", since nobody acknowledges an alarm')
        if seconds(every) < 1:
            raise ValueError("must be at least 1 second")
        return every

    @field_validator("firing_for")
    @classmethod
    def _is_long_enough(cls, duration: float | str) -> float | str:
        if seconds(duration) < 2:
            raise ValueError("must be at least 2 seconds")
        return duration

    @property
    def hears(self) -> str:
        return self.events or ("incidents" if self.format == "pagerduty" else "alarms")

    @property
    def host(self) -> str:
        return httpx.URL(self.url).raw_host.decode()

    def webhook(self, webhook_id: str, since: str) -> Webhook:
        return Webhook(
            id=webhook_id,
            url=self.url,
            secret=self.secret or f"whsec_{base64.b64encode(os.urandom(32)).decode()}",
            format=self.format,
            streams=self.streams,
            labels=self.labels,
            types=None if self.types is None else list(self.types),
            headers=self.headers,
            rate=self.rate or _RATES[self.format],
            since=since,
            events=self.hears,
            min_severity=self.min_severity,
            min_importance=self.min_importance,
            remind_every=None if self.remind_every is None else nanoseconds(self.remind_every),
            route_by=self.route_by,
            routing_key=self.routing_key,
            firing_for=nanoseconds(self.firing_for),
        )


def shown_url(webhook: Webhook) -> str:
    return masked(webhook.url, ends_in_secret=webhook.format == "slack")


def masked(text: str, ends_in_secret: bool = False) -> str:
    """The URL without the parts that usually hold a secret."""
    url = urlsplit(text)
    user, _, host = url.netloc.rpartition("@")
    path = url.path
    if ends_in_secret:
        path = f"{path.rstrip('/').rpartition('/')[0]}/***"
    query = "&".join(f"{name}=***" for name, _ in parse_qsl(url.query))
    return url._replace(netloc=f"***@{host}" if user else host, path=path, query=query).geturl()
