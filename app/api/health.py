"""How the service itself is doing."""

from collections.abc import Iterator
from contextlib import suppress

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from app.api.service import AnyService
from app.common.errors import KnickpointError
from app.common.text import one_line
from app.incidents import IncidentView
from app.runtime import metrics
from app.sources import views
from app.store.repositories.incidents import DELIVERED

router = APIRouter(tags=["health"])

_GAUGES = {
    "knickpoint_redis_up": "Whether Redis answered this scrape.",
    "knickpoint_streams": "Streams stored, by all replicas.",
    "knickpoint_streams_max": "The most that may be stored: --max-streams.",
    "knickpoint_webhook_backlog": "Deliveries waiting, over all replicas.",
    "knickpoint_webhook_failed": "Deliveries on the failed lists, over all replicas.",
    "knickpoint_incidents_open": "Incidents that are open or acknowledged, and not muted.",
}
_MOST_LISTED = 100


class _Gauges(Collector):
    """Read from Redis at each scrape, so any worker gives the same."""

    def __init__(
        self, values: list[int], incidents: list[IncidentView], sources: list[views.SourceView]
    ) -> None:
        self._values, self._incidents, self._sources = values, incidents, sources

    def collect(self) -> Iterator[GaugeMetricFamily]:
        for (name, text), value in zip(_GAUGES.items(), self._values, strict=False):
            yield GaugeMetricFamily(name, text, value)
        names = ["id", "state", "group"]
        text = "Of each of the newest of those."
        severity = GaugeMetricFamily("knickpoint_incident_severity", text, labels=names)
        for incident in self._incidents:
            alone = any(part["stream"] == incident["group"] for part in incident["streams"])
            group = "" if alone else one_line(incident["group"])  # no metric names a stream
            severity.add_metric([incident["id"], incident["state"], group], incident["severity"])
        yield severity
        yield from views.gauges(self._sources)


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process is alive."""
    return {"status": "alive"}


@router.get("/readyz")
async def ready(service: AnyService) -> dict[str, str]:
    """A write would succeed: Redis takes them, and the detectors are compiled.

    While they are being compiled, the 503 has a `progress` from 0 to 1.
    """
    await service.check()
    return {"status": "ready"}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
async def read_metrics(service: AnyService) -> Response:
    """Prometheus metrics."""
    values, incidents, sources = [0], [], []
    with suppress(KnickpointError):
        backlogs = await service.webhooks.backlogs(await service.webhooks.all())
        pending, failed = sum(b.pending for b in backlogs), sum(b.failed for b in backlogs)
        incidents = (await service.incidents.find([DELIVERED], _MOST_LISTED, newest=True)).incidents
        sources = views.source_views(service.shared.sources, await service.source_progress.all())
        values = [
            1,
            service.catalog.streams,
            service.settings.max_streams,
            pending,
            failed,
            await service.incidents.count(DELIVERED),
        ]
    text = metrics.exposition() + generate_latest(_Gauges(values, incidents, sources))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
