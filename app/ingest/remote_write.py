"""The part of reading remote write that both versions share.

A request holds thousands of series with a sample or two each, and a message object for each would
cost more than detection does. So a compiled loop walks the protobuf for the samples, and notes
where everything else lies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cramjam
import numpy as np
from google.protobuf.message import DecodeError

from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.histograms import streams_of
from app.ingest.naming import Parsed, too_many
from app.ingest.native_histograms import STALE, add_native
from app.ingest.protobuf import DELIMITED, FIXED64, VARINT, Bytes, Integers, read_field
from app.ingest.series_builder import SeriesBuilder
from app.ingest.series_names import SeriesNames, name_and_labels
from app.ingest.times import FURTHEST
from detectors.base import Floats
from detectors.compiled import kernel

_MILLISECOND = 10**6
_FURTHEST_MS = FURTHEST // _MILLISECOND

_SAMPLE = 2 << 3 | DELIMITED
_VALUE, _TIMESTAMP = 1 << 3 | FIXED64, 2 << 3 | VARINT
_LABELS = 1  # as a field's number

# What `_walk` writes of each series, and how it can end.
_LABELS_START, _LABELS_END, _SAMPLES_START, _SAMPLES_END, _FAULT, _STALE_AT, _EXEMPLARS = range(7)
_FINE, _BROKEN, _BAD_TIME, _FULL = range(4)
FAULTS = {_BROKEN: "is not a valid TimeSeries message", _BAD_TIME: "has a time out of range"}
_NO_SERIES = -1


class Fields(NamedTuple):
    """The numbers of the fields in which the versions differ."""

    series: int
    shared: int  # what stands beside the series: metadata in 1.0, symbols in 2.0
    histogram: int
    exemplar: int
    metadata: int  # of a series, which is kept with its labels


@dataclass(slots=True)
class Walked:
    data: bytes
    series: Integers  # a row each: where its labels start and end, where its samples do, a fault
    values: Floats
    times: Integers
    shared: list[bytes]
    histograms: dict[int, list[bytes]]  # by their series' place
    samples: int  # in the series without a fault, stale markers too
    stale: dict[int, int]  # the time of a series' latest stale marker, by its place
    has_exemplars: bool


@kernel
def _sample(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """A fault, the value's bits, and the time."""
    bits = time = 0
    while at < end:
        tag, content, at = read_field(data, at, end)
        if tag == 0:
            return _BROKEN, 0, 0
        if tag == _VALUE:
            bits = content
        elif tag == _TIMESTAMP:
            time = content
    return (_FINE if -_FURTHEST_MS < time < _FURTHEST_MS else _BAD_TIME), bits, time * _MILLISECOND


@kernel
def _walk(
    data: Bytes, fields: Fields, found: Integers, bits: Integers, times: Integers, rest: Integers
) -> tuple[int, int, int, int, int]:
    """Fill the arrays. Returns how it ended, how much of each is filled, and the samples read."""
    series = samples = others = read = after = 0
    while after < len(data):
        tag, at, after = read_field(data, after, len(data))
        if tag == 0:
            return _BROKEN, 0, 0, 0, 0
        if tag == fields.shared << 3 | DELIMITED:
            if others == len(rest):
                return _FULL, 0, 0, 0, 0
            rest[others, 0], rest[others, 1], rest[others, 2] = _NO_SERIES, at, after
            others += 1
        if tag != fields.series << 3 | DELIMITED:
            continue
        if series == len(found):
            return _FULL, 0, 0, 0, 0
        first, fault, labels_start, labels_end, stale = samples, _FINE, at, at, 0
        row = found[series]
        row[_STALE_AT], row[_EXEMPLARS] = -FURTHEST, 0
        while at < after and fault == _FINE:
            tag, start, at = read_field(data, at, after)
            if tag == 0:
                fault = _BROKEN
            elif tag >> 3 == _LABELS or tag >> 3 == fields.metadata:
                labels_end = at
            elif tag == _SAMPLE:
                fault, value, time = _sample(data, start, at)
                if value == STALE:
                    stale, row[_STALE_AT] = stale + 1, max(row[_STALE_AT], time)
                elif samples == len(bits):
                    return _FULL, 0, 0, 0, 0
                else:
                    bits[samples], times[samples] = value, time
                    samples += 1
            elif tag == fields.histogram << 3 | DELIMITED:
                if others == len(rest):
                    return _FULL, 0, 0, 0, 0
                rest[others, 0], rest[others, 1], rest[others, 2] = series, start, at
                others += 1
            elif tag == fields.exemplar << 3 | DELIMITED:
                row[_EXEMPLARS] += 1
        row[_LABELS_START], row[_LABELS_END], row[_FAULT] = labels_start, labels_end, fault
        row[_SAMPLES_START], row[_SAMPLES_END] = first, samples
        read += samples - first + stale if fault == _FINE else 0
        series += 1
    return _FINE, series, samples, others, read


def walk(body: bytes, fields: Fields, what: str) -> Walked:
    data = _decompress(body)
    most = len(data) // 2  # an empty message takes two bytes
    found = np.empty((min(most, limits.STREAMS_PER_REQUEST), _EXEMPLARS + 1), np.int64)
    bits, times = np.empty((2, min(most, limits.VALUES)), np.int64)
    rest = np.empty((min(most, limits.VALUES // 2), 3), np.int64)
    ending, count, samples, others, read = _walk(
        np.frombuffer(data, np.uint8), fields, found, bits, times, rest
    )
    if ending == _BROKEN:
        raise BadInputError(f"is not a remote write {what}", "body")
    if ending == _FULL:
        raise too_many()
    pieces: dict[int, list[bytes]] = {}
    for series, start, end in zip(*rest[:others].T.tolist(), strict=True):
        pieces.setdefault(series, []).append(data[start:end])
    values, times = bits[:samples].view(np.float64).copy(), times[:samples].copy()
    found, shared = found[:count], pieces.pop(_NO_SERIES, [])
    ended = np.flatnonzero((found[:, _STALE_AT] > -FURTHEST) & (found[:, _FAULT] == _FINE))
    stale = dict(zip(ended.tolist(), found[ended, _STALE_AT].tolist(), strict=True))
    rows, has_exemplars = found[:, : _FAULT + 1], bool(found[:, _EXEMPLARS].any())
    return Walked(data, rows, values, times, shared, pieces, read, stale, has_exemplars)


def add_histograms(
    pairs: list[tuple[str, str]],
    messages: list[bytes],
    names: SeriesNames,
    parsed: Parsed,
    builder: SeriesBuilder,
    unit: str = "",
) -> None:
    """A series' native histograms, up to the first that raises ValueError."""
    name, labels = name_and_labels(pairs)
    streams = streams_of(name, labels, unit or names.unit_of(name))
    for message in messages:
        try:
            add_native(builder, streams, message)
        except DecodeError:
            raise ValueError("has a histogram that is not a valid message") from None
        parsed.read.histograms += 1


def _decompress(body: bytes) -> bytes:
    try:
        if cramjam.snappy.decompress_raw_len(body) > limits.BODY_BYTES:
            most = limits.BODY_BYTES // 2**20
            raise TooLargeError(f"is over the limit of {most} MiB, once decompressed", "body")
        return bytes(cramjam.snappy.decompress_raw(body))
    except cramjam.DecompressionError:
        raise BadInputError("is not compressed in snappy's block format", "body") from None
