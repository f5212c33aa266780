"""Prometheus remote write 2.0: labels point into a table of symbols, and a series has its type."""

from functools import cache
from typing import Any

from google.protobuf.message import DecodeError

from app.common.errors import BadInputError
from app.ingest.batch import Batch, usable_unit
from app.ingest.metric_types import family_type
from app.ingest.naming import MOST_NAME_CHARS, Parsed, too_many
from app.ingest.protobuf import message_class
from app.ingest.remote_write import FAULTS, Fields, add_histograms, walk
from app.ingest.series_builder import SeriesBuilder
from app.ingest.series_names import SeriesNames, check_size, mark_stale, place

_FIELDS = Fields(series=5, shared=4, histogram=3, exemplar=4, metadata=5)
_MOST_REFERENCES = 2_048


def parse_remote_write_2(body: bytes, names: SeriesNames | None = None) -> Parsed:
    """Exemplars and creation times are passed over."""
    walked = walk(body, _FIELDS, "2.0 Request")
    try:
        symbols = [symbol.decode() for symbol in walked.shared]
    except UnicodeDecodeError:
        raise BadInputError("has a symbol that is not valid UTF-8 text", "body") from None
    parsed, names = Parsed(), names or SeriesNames()
    parsed.read.samples, parsed.has_exemplars = walked.samples, walked.has_exemplars
    builder, chars = SeriesBuilder(parsed), 0
    for index, (start, end, first, last, fault) in enumerate(walked.series.tolist()):
        histograms, stale = walked.histograms.get(index), walked.stale.get(index)
        if first == last and not fault and not histograms and stale is None:
            continue
        unplaced = 0 if fault else last - first
        try:
            if fault:
                raise ValueError(FAULTS[fault])
            key = texts, family, unit = _describe(walked.data[start:end], symbols)
            found = names.plain.get(key) or names.folded.get(key)
            if found is None or histograms:
                size = check_size(sum(map(len, texts)) + len(texts))
                if (chars := chars + size) > MOST_NAME_CHARS:
                    raise too_many()
                pairs = list(zip(texts[::2], texts[1::2], strict=True))
                found = found or names.learn(key, 2 * size, pairs, family, unit)
            if unplaced:
                batch = Batch(walked.values[first:last], walked.times[first:last])
                place(found, batch, parsed, builder)
                unplaced = 0
            if histograms:
                add_histograms(pairs, histograms, names, parsed, builder, unit)
            if stale is not None:
                mark_stale(found, stale, builder)
        except ValueError as error:
            parsed.rejected.append(f"series {index + 1} {error}")
            parsed.read.samples -= unplaced
    builder.finish()
    return parsed


def _describe(raw: bytes, symbols: list[str]) -> tuple[tuple[str, ...], str, str]:
    """A series' label names and values in turn, and its family's type and unit."""
    try:
        series = _series_class().FromString(raw)
        references = series.labels_refs
        if len(references) % 2 or len(references) > _MOST_REFERENCES:
            raise ValueError(f"has labels_refs that are not up to {_MOST_REFERENCES // 2:,} pairs")
        texts, metadata = tuple(map(symbols.__getitem__, references)), series.metadata
        unit = symbols[metadata.unit_ref] if 0 < metadata.unit_ref < len(symbols) else ""
        return texts, family_type(metadata.type), usable_unit(unit)
    except DecodeError:
        raise ValueError("is not a valid TimeSeries message") from None
    except IndexError:
        raise ValueError("has a label that is not among the symbols") from None


@cache
def _series_class() -> Any:
    series = {1: "uint32[] labels_refs", 5: "Metadata metadata"}
    return message_class(
        {"TimeSeries": series, "Metadata": {1: "int32 type", 4: "uint32 unit_ref"}}
    )
