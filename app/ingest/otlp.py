"""OpenTelemetry's metrics, as protobuf or JSON."""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np
from google.protobuf import json_format
from google.protobuf.message import DecodeError
from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import (
    ExportMetricsServiceRequest as Export,
)
from opentelemetry.proto.common.v1.common_pb2 import AnyValue, KeyValue
from opentelemetry.proto.metrics.v1 import metrics_pb2 as otel
from pydantic_core import from_json

from app.common import limits
from app.common.errors import BadInputError
from app.ingest import histograms
from app.ingest.batch import delta_seconds, usable_unit
from app.ingest.histograms import Row, Streams, streams_of
from app.ingest.metric_types import MetricType
from app.ingest.naming import MOST_NAME_CHARS, Identity, Parsed, stream_id, stream_labels, too_many
from app.ingest.protobuf import Integers, count_parts, layout_of
from app.ingest.series_builder import SeriesBuilder
from app.ingest.series_names import check_size
from app.ingest.times import FURTHEST

Spread = otel.HistogramDataPoint | otel.ExponentialHistogramDataPoint | otel.SummaryDataPoint
Point = otel.NumberDataPoint | Spread

_DELTA, _CUMULATIVE = otel.AGGREGATION_TEMPORALITY_DELTA, otel.AGGREGATION_TEMPORALITY_CUMULATIVE
_NO_VALUE = otel.DATA_POINT_FLAGS_NO_RECORDED_VALUE_MASK
_MOST_PARTS = 2 * limits.VALUES
_NOT_EXPORT = "is not an OTLP ExportMetricsServiceRequest"

# Resource attributes that describe a sender without saying who it is. Many change at a restart or
# an upgrade, which must not start new streams.
_DESCRIPTIVE = (
    *("telemetry.", "os.", "process.runtime.", "process.command", "process.executable.path"),
    *("process.parent_pid", "process.owner", "process.creation.", "container.id"),
    *("container.image.", "container.runtime", "host.arch", "host.cpu.", "host.ip", "host.mac"),
    *("host.image.", "host.type", "k8s.pod.start_time", "k8s.container.restart_count", "vcs."),
)
_INSTANCE = ("service.instance.id", "k8s.pod.name", "host.name")


def parse_protobuf(body: bytes) -> Parsed:
    parts = count_parts(np.frombuffer(body, np.uint8), _layout())
    if parts > _MOST_PARTS:
        raise too_many()
    if parts < 0:
        raise BadInputError(_NOT_EXPORT, "body")
    try:
        return _read(Export.FromString(body))
    except (DecodeError, UnicodeDecodeError):
        raise BadInputError(_NOT_EXPORT, "body") from None


def parse_json(body: bytes) -> Parsed:
    try:
        document = from_json(body or b"{}")
        if not isinstance(document, dict):
            raise ValueError("it must be an object")
        export = json_format.ParseDict(document, Export(), ignore_unknown_fields=True)
    except (json_format.Error, ValueError, TypeError, OverflowError) as error:
        raise BadInputError(f"{_NOT_EXPORT}: {error!s:.400}", "body") from None
    return _read(export)


@cache
def _layout() -> Integers:
    return layout_of(Export.DESCRIPTOR)


def _read(export: Export) -> Parsed:
    reader = _Reader()
    for resource in export.resource_metrics:
        sender = _sender_labels(_labels(resource.resource.attributes))
        for scope in resource.scope_metrics:
            reader.builder.scope = scope.scope.name[: limits.LABEL_VALUE_CHARS]
            for metric in scope.metrics:
                reader.add(metric, sender)
    reader.builder.finish()
    return reader.parsed


def _labels(attributes: Iterable[KeyValue]) -> dict[str, str]:
    return {one.key: text for one in attributes if one.key and (text := _text(one.value))}


def _text(value: AnyValue) -> str:
    match value.WhichOneof("value"):
        case "bool_value":
            return str(value.bool_value).lower()
        case "bytes_value":
            return value.bytes_value.hex()
        case "array_value":
            return f"[{','.join(map(_text, value.array_value.values))}]"
        case "kvlist_value":
            pairs = sorted(_labels(value.kvlist_value.values).items())
            return f"{{{','.join(map('='.join, pairs))}}}"
        case None:
            return ""
        case field:
            return str(getattr(value, field))


def _sender_labels(attributes: dict[str, str]) -> dict[str, str]:
    """`job` and `instance`, as Prometheus would call them, and what else says who is sending."""
    labels = {
        name: value
        for name, value in attributes.items()
        if not name.startswith(_DESCRIPTIVE) and not name.endswith((".version", ".uid"))
    }
    service = [labels.pop(name, "") for name in ("service.namespace", "service.name")]
    if job := "/".join(filter(None, service)):
        labels["job"] = job
        labels.pop("process.pid", None)
    if instance := next((labels.pop(name) for name in _INSTANCE if name in labels), job):
        labels.setdefault("instance", instance)
    return labels


class _Reader:
    def __init__(self) -> None:
        self.parsed = Parsed()
        self.builder = SeriesBuilder(self.parsed)
        self._chars = 0

    def add(self, metric: otel.Metric, sender: dict[str, str]) -> None:
        kind = metric.WhichOneof("data")
        if kind is None:
            return
        data, name, unit, faults = getattr(metric, kind), metric.name, metric.unit, []
        temporality = getattr(data, "aggregation_temporality", _CUMULATIVE)
        delta, shared = temporality == _DELTA, len(name) + _size(sender)
        number = MetricType.COUNTER if getattr(data, "is_monotonic", False) else MetricType.GAUGE
        if delta and kind == "sum":
            number, unit = MetricType.DELTA, unit and f"{unit}/s"
        unit = usable_unit(unit)
        for point in data.data_points:
            own = _labels(point.attributes)
            self._chars += (size := shared + _size(own))
            if self._chars > MOST_NAME_CHARS or self.parsed.unread > limits.STREAMS_PER_REQUEST:
                raise too_many()
            try:
                check_size(size)
                _check(name, temporality, point)
                # A point's own `instance` must not make one stream of several senders'.
                clashing = {f"exported_{key}": own[key] for key in own if key in sender}
                labels = own | clashing | sender
                if isinstance(point, otel.NumberDataPoint):
                    self._add_number(self._identity(name, labels, number, unit), point)
                else:
                    self._add_spread(self._streams(name, labels, unit), point, delta)
            except ValueError as error:
                if not point.flags & _NO_VALUE:
                    faults.append(str(error))
                    self.parsed.unread += 1
        if faults:
            self.parsed.rejected.append(f"metric {name[:80]!r} {faults[0]}")

    def _identity(self, name: str, labels: dict[str, str], kind: MetricType, unit: str) -> Identity:
        stream = stream_id(name, labels)
        self.parsed.names[stream] = name, labels
        return Identity(stream, stream_labels(labels), kind, unit)

    def _streams(self, name: str, labels: dict[str, str], unit: str) -> Streams:
        streams = streams_of(name, labels, unit)
        for stream, ending in zip(streams[:3], histograms.ENDINGS, strict=True):
            self.parsed.names[stream] = name + ending, labels
        return streams

    def _add_number(self, identity: Identity, point: otel.NumberDataPoint) -> None:
        time, field = point.time_unix_nano, point.WhichOneof("value")
        if point.flags & _NO_VALUE:
            self.builder.end([identity.stream], time)
        elif field is None:
            raise ValueError("has a point without a value")
        elif identity.type is MetricType.DELTA:
            self._add_delta(identity, point, getattr(point, field))
        else:
            start = _start(point) if identity.type is MetricType.COUNTER else 0
            self.builder.add(identity, time, getattr(point, field), start)

    def _add_delta(self, identity: Identity, point: Point, increase: float) -> None:
        start, time = _start(point), point.time_unix_nano
        self.builder.add(identity, time, increase / delta_seconds(start, time), start)

    def _add_spread(self, streams: Streams, point: Spread, delta: bool) -> None:
        time, count, start = point.time_unix_nano, float(point.count), _start(point)
        if point.flags & _NO_VALUE:
            self.builder.end(streams[:3], time)
            return
        if isinstance(point, otel.SummaryDataPoint):
            row = {histograms.COUNT: count}
            self.builder.add_totals(streams, time, count, point.sum, row, start)
            self._add_quantile(streams, point)
        else:
            total, row = point.sum if point.HasField("sum") else math.nan, self._row(point)
            if delta:
                rate = Identity(streams.rate, streams.labels, MetricType.DELTA)
                self._add_delta(rate, point, row[histograms.COUNT])
                self.builder.add_interval(streams, time, total, row)
            else:
                self.builder.add_totals(streams, time, count, total, row, start)
        self.builder.tally(*streams[:3], histograms=1)

    def _add_quantile(self, streams: Streams, point: otel.SummaryDataPoint) -> None:
        for one in point.quantile_values:
            if one.quantile == histograms.QUANTILE:
                identity = streams.folded(mean=False)._replace(type=MetricType.GAUGE)
                self.builder.add(identity, point.time_unix_nano, one.value)

    def _row(self, point: otel.HistogramDataPoint | otel.ExponentialHistogramDataPoint) -> Row:
        if isinstance(point, otel.HistogramDataPoint):
            bounds, counts = point.explicit_bounds, point.bucket_counts
            self._spend(len(bounds))
            if (bounds or counts) and len(counts) != len(bounds) + 1:
                raise ValueError("has a histogram whose bounds do not fit its buckets")
            return histograms.row_of(zip(bounds, counts, strict=False), float(point.count))
        low, high = point.negative, point.positive
        self._spend(len(low.bucket_counts) + len(high.bucket_counts))
        return histograms.exponential_row(
            point.scale,
            enumerate(low.bucket_counts, low.offset + 1),  # its index names a bucket's lower bound
            (point.zero_threshold, point.zero_count),
            enumerate(high.bucket_counts, high.offset + 1),
            float(point.count),
        )

    def _spend(self, buckets: int) -> None:
        if buckets > histograms.MOST_BUCKETS:
            raise ValueError(f"has a histogram of over {histograms.MOST_BUCKETS:,} buckets")
        self.builder.spend(buckets)


def _size(labels: dict[str, str]) -> int:
    return sum(map(len, labels)) + sum(map(len, labels.values())) + 4 * len(labels)


def _check(name: str, temporality: int, point: Point) -> None:
    if not name:
        raise ValueError("has no name")
    if temporality not in (_DELTA, _CUMULATIVE):
        raise ValueError("has no aggregation temporality")
    if not 0 < point.time_unix_nano < FURTHEST:
        raise ValueError("has a point whose time is missing or out of range")


def _start(point: Point) -> int:
    """0 if the sender does not say, or says what cannot be."""
    start = point.start_time_unix_nano
    return start if start <= point.time_unix_nano else 0
