"""The past of some Prometheus series, as `knickpoint import` sends it."""

from typing import Annotated

import msgspec
import numpy as np

from app.common import limits
from app.common.errors import BadInputError
from app.ingest.batch import Batch
from app.ingest.metric_types import FAMILY_TYPES, Family
from app.ingest.naming import Parsed, too_many
from app.ingest.series_builder import SeriesBuilder
from app.ingest.series_names import SeriesNames, check_size, place, worth_keeping
from app.ingest.times import FURTHEST

SAMPLE = np.dtype([("milliseconds", "<i8"), ("value", "<f8")])
_MILLISECOND = 10**6


class SeriesPast(msgspec.Struct):
    labels: dict[str, str]
    samples: bytes  # an array of SAMPLE


class Past(msgspec.Struct):
    """A series comes whole, and with the other series of its histogram."""

    series: Annotated[list[SeriesPast], msgspec.Meta(max_length=limits.STREAMS_PER_REQUEST)] = []
    families: list[Family] = []


def parse_past(body: bytes, names: SeriesNames) -> Parsed:
    try:
        past = msgspec.json.decode(body, type=Past)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise BadInputError(f"is not what knickpoint import sends: {error}", "body") from None
    if sum(len(one.samples) for one in past.series) > limits.VALUES * SAMPLE.itemsize:
        raise too_many()
    parsed = Parsed(families=worth_keeping(f for f in past.families if f.type in FAMILY_TYPES))
    names, builder = names.knowing(parsed.families), SeriesBuilder(parsed)
    for one in past.series:
        try:
            check_size(sum(map(len, (*one.labels, *one.labels.values()))))
            found = names.identify(list(one.labels.items()))
            place(found, _batch(one.samples), parsed, builder, whole=True)
        except ValueError as error:
            parsed.rejected.append(f"{one.labels.get('__name__', 'A series'):.80} {error}")
    builder.finish()
    return parsed


def _batch(data: bytes) -> Batch:
    if not data or len(data) % SAMPLE.itemsize:
        raise ValueError("has no whole samples")
    samples = np.frombuffer(data, SAMPLE)
    samples = samples[np.argsort(samples["milliseconds"], kind="stable")]
    if max(map(abs, samples["milliseconds"][[0, -1]].tolist())) >= FURTHEST // _MILLISECOND:
        raise ValueError("has a time out of range")
    return Batch(samples["value"].copy(), samples["milliseconds"] * _MILLISECOND)
