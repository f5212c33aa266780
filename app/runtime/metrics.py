"""The service's own figures. No metric has a label for each stream."""

import os

from prometheus_client import (
    REGISTRY,
    CollectorRegistry,
    Counter,
    Histogram,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.multiprocess import MultiProcessCollector

disable_created_metrics()  # type: ignore[no-untyped-call]

ACCEPTED = Counter("knickpoint_observations", "Observations accepted.")
SKIPPED = Counter("knickpoint_observations_skipped", "Observations skipped.", ["reason"])
REJECTED = Counter("knickpoint_series_rejected", "Series of a batch that could not be stored.")
ALARMS = Counter("knickpoint_alarms", "Alarms raised.", ["type"])
INCIDENT_EVENTS = Counter("knickpoint_incident_events", "Events of incidents.", ["event"])
DELIVERIES = Counter("knickpoint_webhook_attempts", "Attempts to deliver a message.", ["result"])
RELOADS = Counter(
    "knickpoint_rules_reloads", "Times that the rules file was read again.", ["result"]
)
REQUESTS = Histogram(
    "knickpoint_request_duration_seconds",
    "Time until a reply's headers are sent.",
    ["route", "status"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10),
)
for _reason in ("late", "duplicate", "future", "ignored"):
    SKIPPED.labels(_reason)


def exposition() -> bytes:
    """The counters of all this server's workers, summed."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(REGISTRY)
    registry = CollectorRegistry()
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)
