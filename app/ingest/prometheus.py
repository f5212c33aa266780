"""Prometheus remote write 1.0. Labels are decoded only the first time their bytes are seen."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import cramjam
import numpy as np
from google.protobuf.message import DecodeError

from app.ingest.batch import Batch, Series, usable_unit
from app.ingest.metric_types import Family, FamilyUnit, family_type
from app.ingest.naming import Parsed
from app.ingest.protobuf import Integers, message_class
from app.ingest.remote_write import FAULTS, Fields, Walked, add_histograms, walk
from app.ingest.samples import Samples
from app.ingest.series_builder import SeriesBuilder
from app.ingest.series_names import SeriesNames, check_size, mark_stale, place, worth_keeping

_FIELDS = Fields(series=1, shared=3, histogram=4, exemplar=3, metadata=1)


def parse_remote_write(
    body: bytes, names: SeriesNames | None = None, in_columns: bool = False
) -> Parsed:
    """Exemplars are passed over. `in_columns` lets it give `samples`."""
    walked = walk(body, _FIELDS, "1.0 WriteRequest")
    data, values, times = walked.data, walked.values, walked.times
    parsed, names = Parsed(), names or SeriesNames()
    if walked.shared:
        units = dict(_metadata(walked.shared))
        parsed.families = worth_keeping(units)
        parsed.units = {FamilyUnit(one.name, units[one]) for one in parsed.families if units[one]}
        names = names.knowing(parsed.families)
    builder, add, look_up = SeriesBuilder(parsed), parsed.series.append, names.plain.get
    rest = _take_known(walked, names, parsed) if in_columns else np.arange(len(walked.series))
    for number, start, end, first, last, fault in zip(
        (rest + 1).tolist(), *walked.series[rest].T.tolist(), strict=True
    ):
        if first == last and not fault:
            continue
        raw, batch = data[start:end], Batch(values[first:last], times[first:last])
        if (known := look_up(raw)) and not fault:
            stream, labels, kind, unit = known
            add(Series(stream, batch, labels, kind, unit))
            continue
        try:
            found = known or names.folded.get(raw) or names.learn(raw, len(raw), _pairs(raw))
        except ValueError as error:
            parsed.rejected.append(f"series {number} {error}")
            continue
        if fault:
            parsed.rejected.append(f"{found.stream} {FAULTS[fault]}")
        else:
            place(found, batch, parsed, builder)
    for index, messages in walked.histograms.items():
        start, end = walked.series[index, :2]
        try:
            add_histograms(_pairs(data[start:end]), messages, names, parsed, builder)
        except ValueError as error:
            parsed.rejected.append(f"series {index + 1} {error}")
    for index, time in walked.stale.items():
        raw = data[slice(*walked.series[index, :2])]
        with suppress(ValueError):  # it can have had no stream
            mark_stale(look_up(raw) or names.identify(_pairs(raw)), time, builder)
    builder.finish()
    return parsed


def _take_known(walked: Walked, names: SeriesNames, parsed: Parsed) -> Integers:
    """Make `samples` of the series seen before, if the request is as Prometheus' own are.

    Returns the places of the series that are left.
    """
    data, (starts, ends, firsts, lasts, faults) = walked.data, walked.series.T
    if walked.histograms or faults.any() or (lasts - firsts > 1).any():
        return np.arange(len(starts))
    places = np.flatnonzero(lasts > firsts)  # the rest are stale markers
    spans = zip(starts[places].tolist(), ends[places].tolist(), strict=True)
    found = list(map(names.plain.get, [data[start:end] for start, end in spans]))
    identities, known = list(filter(None, found)), np.ones(len(found), bool)
    if len(identities) < len(found):
        known = np.fromiter(map(bool, found), bool, len(found))
    if identities:
        streams = [one.stream for one in identities]
        types = np.frombuffer(bytes([one.type for one in identities]), np.uint8)
        values, times = walked.values[known], walked.times[known]
        parsed.samples = Samples(streams, types, values, times, identities)
    return places.compress(~known)


def _pairs(raw: bytes) -> list[tuple[str, str]]:
    check_size(len(raw))
    try:
        return [(label.name, label.value) for label in _labels_class().FromString(raw).labels]
    except DecodeError:
        raise ValueError("has labels that are not valid UTF-8 text") from None


def _metadata(messages: list[bytes]) -> Iterator[tuple[Family, str]]:
    """Each family, with its unit."""
    for message in messages:
        try:
            item = _metadata_class().FromString(message)
        except DecodeError:
            continue  # the values will tell
        yield Family(item.name, family_type(item.type)), usable_unit(item.unit)


@cache
def _labels_class() -> Any:
    """The part of Prometheus' TimeSeries message that holds the labels."""
    label = {1: "string name", 2: "string value"}
    return message_class({"Labels": {1: "Label[] labels"}, "Label": label})


@cache
def _metadata_class() -> Any:
    return message_class({"MetricMetadata": {1: "int32 type", 2: "string name", 5: "string unit"}})


def compile_parser() -> None:
    parse_remote_write(bytes(cramjam.snappy.compress_raw(b"")))
