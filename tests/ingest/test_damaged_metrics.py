"""Whatever OTLP or remote write holds, it is refused clearly, or stored in a form that loads."""

import copy
import json

import numpy as np
import pytest
from google.protobuf.json_format import ParseDict

from app.common.errors import BadInputError, TooLargeError
from app.ingest.batch import check_stream_id
from app.ingest.otlp import Export, parse_json, parse_protobuf
from app.ingest.prometheus import parse_remote_write
from app.ingest.remote_write_2 import parse_remote_write_2
from app.ingest.series_names import SeriesNames
from app.store.redis import records
from app.streams.config import StreamConfig
from app.streams.folding import Fold
from tests.support.remote_write import message, message_2, snappy

ROUNDS = 1_000
NAMES = SeriesNames(folds=lambda *_: True)
ODD = [
    None,
    -1,
    0,
    2**64,
    2**31 - 1,
    1e308,
    "NaN",
    "-Infinity",
    "",
    "x",
    "\ud800",
    [],
    [[]],
    {},
    True,
]


def otlp():
    nested = {"kvlistValue": {"values": [{"key": "a", "value": {"arrayValue": {"values": [{}]}}}]}}
    common = {"attributes": [{"key": "k", "value": nested}], "startTimeUnixNano": 1}
    side, spread = {"offset": 1, "bucketCounts": [1, 2]}, {"count": 6, "sum": 3.5}
    points = {
        "sum": {"asDouble": 1.5},
        "histogram": spread | {"explicitBounds": [1, 2], "bucketCounts": [1, 2, 3]},
        "exponentialHistogram": spread | {"scale": 1, "positive": side, "negative": side},
        "summary": spread | {"quantileValues": [{"quantile": 0.95, "value": 2}]},
    }
    metrics = [
        {
            "name": f"m{len(kind)}",
            kind: {
                "aggregationTemporality": temporality,
                "dataPoints": [common | fields | {"timeUnixNano": time} for time in (5, 9)],
            },
        }
        for kind, fields in points.items()
        for temporality in (1, 2)
    ]
    return json.loads(json.dumps({"resourceMetrics": [{"scopeMetrics": [{"metrics": metrics}]}]}))


def prometheus(version):
    series = [({"__name__": "h_bucket", "le": le}, [(1, 1), (2, 2)]) for le in ("1", "+Inf")]
    series += [({"__name__": "h_sum"}, [(1, 1)]), ({"__name__": "native"}, [])]
    request = message(*series) if version == 1 else message_2(*((*one, 3) for one in series))
    for time, schema in enumerate((2, 1, -53)):
        buckets = {"positive_spans": [{"offset": 1, "length": 2}], "positive_deltas": [time + 1, 1]}
        request.timeseries[-1].histograms.add(
            count_float=9, sum=2, schema=schema, timestamp=time, custom_values=[1, 2], **buckets
        )
    if version == 1:
        request.metadata.add(name=b"h", type=3)
    return request.SerializeToString()


def survives(parse, body):
    try:
        parsed = parse(body)
    except (BadInputError, TooLargeError) as error:
        return not str(error).encode()
    for one in parsed.series:
        check_stream_id(one.stream)
        StreamConfig(labels=one.labels).model_dump_json()
        if hasattr(one.batch, "bounds"):
            (fold := Fold()).take(one.batch, 0)
            assert records.read(records.write(fold), Fold, "it").time == fold.time
    return True


@pytest.mark.parametrize(
    ("parse", "good"),
    [
        (parse_protobuf, ParseDict(otlp(), Export(), True).SerializeToString()),
        (lambda data: parse_remote_write(snappy(data), NAMES), prometheus(1)),
        (lambda data: parse_remote_write_2(snappy(data), NAMES), prometheus(2)),
    ],
    ids=["otlp", "remote write 1", "remote write 2"],
)
def test_damaged_protobuf(parse, good):
    assert parse(good).series
    assert parse(good).rejected == []
    rng, read = np.random.default_rng(0), 0
    for _ in range(ROUNDS):
        data = bytearray(good)
        for at in rng.integers(len(data), size=rng.integers(1, 4)):
            damage = (
                rng.bytes(1) if rng.random() < 0.8 else b"\xf0\x7f"
            )  # a double's end: not finite
            data[at : at + len(damage)] = damage
        read += survives(parse, bytes(data))
    assert 0 < read < ROUNDS


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_damaged_json():
    rng, read, good = np.random.default_rng(0), 0, otlp()
    for _ in range(ROUNDS // 2):
        node = document = copy.deepcopy(good)
        while True:
            key = (
                list(node)[rng.integers(len(node))]
                if isinstance(node, dict)
                else rng.integers(len(node))
            )
            if not isinstance(node[key], dict | list) or not node[key] or rng.random() < 0.07:
                break
            node = node[key]
        node[key] = ODD[rng.integers(len(ODD))]
        read += survives(parse_json, json.dumps(document).encode())
    assert 0 < read < ROUNDS // 2
