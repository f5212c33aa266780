"""Prometheus' native histograms, which are the same message in both versions of remote write."""

import math
import struct
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate
from typing import Any, Protocol

from app.ingest.histograms import COUNT, MOST_BUCKETS, Streams, exponential_row, row_of
from app.ingest.metric_types import MetricType
from app.ingest.naming import Identity
from app.ingest.protobuf import message_class
from app.ingest.series_builder import SeriesBuilder
from app.ingest.times import FURTHEST

STALE = 0x7FF0000000000002
_CUSTOM_BUCKETS = -53  # as a schema
_WAS_RESET, _GAUGE = 1, 3  # as reset hints
_MOST_BYTES = 16 * MOST_BUCKETS


class _Span(Protocol):
    offset: int
    length: int


@cache
def _histogram_class() -> Any:
    fields = [
        *("uint64 count", "double float_count", "double sum", "sint32 schema"),
        *("double zero_threshold", "uint64 zero_count", "double float_zero_count"),
        *("Span[] negative_spans", "sint64[] negative_deltas", "double[] negative_counts"),
        *("Span[] positive_spans", "sint64[] positive_deltas", "double[] positive_counts"),
        *("int32 reset_hint", "int64 timestamp", "double[] custom_values"),
    ]
    span = {1: "sint32 offset", 2: "uint32 length"}
    return message_class({"Histogram": dict(enumerate(fields, 1)), "Span": span})


def add_native(builder: SeriesBuilder, streams: Streams, data: bytes) -> None:
    """Raises ValueError, or protobuf's DecodeError."""
    if len(data) > _MOST_BYTES:
        raise ValueError(f"has a histogram of over {_MOST_BYTES // 1024} KiB")
    one = _histogram_class().FromString(data)
    time, count = one.timestamp * 10**6, one.float_count or float(one.count)
    if abs(time) >= FURTHEST:
        raise ValueError("has a time out of range")
    if struct.pack(">d", one.sum) == STALE.to_bytes(8):
        builder.end(streams[:3], time)
        return
    builder.spend(len(one.positive_deltas) + len(one.negative_deltas) + len(data) // 8)
    positive = _buckets(one.positive_spans, one.positive_deltas, one.positive_counts)
    if one.schema == _CUSTOM_BUCKETS:
        events = dict(positive)
        row = row_of(((b, events.get(i, 0.0)) for i, b in enumerate(one.custom_values)), count)
    else:
        negative = _buckets(one.negative_spans, one.negative_deltas, one.negative_counts)
        zero = one.zero_threshold, one.float_zero_count or float(one.zero_count)
        row = exponential_row(one.schema, negative, zero, positive, count)
    if not math.isfinite(count):
        raise ValueError("has a histogram whose count is not a number")
    if one.reset_hint == _GAUGE:
        builder.add(Identity(streams.rate, streams.labels, MetricType.GAUGE), time, row[COUNT])
        builder.add_interval(streams, time, one.sum, row)
    else:
        start = time - 1 if one.reset_hint == _WAS_RESET else 0  # all it says is: since the last
        builder.add_totals(streams, time, count, one.sum, row, start)
    builder.tally(*streams[:3], histograms=1)


def _buckets(
    spans: Sequence[_Span], deltas: Sequence[int], counts: Sequence[float]
) -> Iterator[tuple[int, float]]:
    """Each bucket's index and its own count."""
    if sum(span.length for span in spans) != len(counts or deltas):
        raise ValueError("has a histogram whose spans do not fit its buckets")
    events, index = iter(counts or accumulate(deltas)), 0
    for span in spans:
        index += span.offset
        for _ in range(span.length):
            yield index, float(next(events))
            index += 1
