import gzip
import json
import re
import shlex

import numpy as np
import pytest
from google.rpc.status_pb2 import Status
from opentelemetry.exporter.otlp.proto.http import Compression
from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.sdk import metrics as sdk
from opentelemetry.sdk.metrics.export import AggregationTemporality, PeriodicExportingMetricReader
from opentelemetry.sdk.metrics.view import ExponentialBucketHistogramAggregation, View
from opentelemetry.sdk.resources import Resource

from tests.support.processes import path_of
from tests.support.recipes import recipe

PROTOBUF = {"Content-Type": "application/x-protobuf"}
START = 1_700_000_000 * 10**9


def history(service, stream):
    return service.ok("GET", f"{path_of(stream)}/history")


def export(*metrics, scope="", **resource):
    attributes = [{"key": k, "value": {"stringValue": v}} for k, v in resource.items()]
    scopes = [{"scope": {"name": scope}, "metrics": list(metrics)}]
    return {"resourceMetrics": [{"resource": {"attributes": attributes}, "scopeMetrics": scopes}]}


def point(second, **fields):
    return {"timeUnixNano": str(START + second * 10**9), **fields}


@pytest.mark.parametrize("temporality", ["CUMULATIVE", "DELTA"])
def test_opentelemetrys_own_exporter(service, temporality):
    exporter = OTLPMetricExporter(
        f"{service.url}/v1/metrics",
        compression=Compression.Gzip if temporality == "DELTA" else Compression.NoCompression,
        preferred_temporality=dict.fromkeys(
            (sdk.Counter, sdk.Histogram), AggregationTemporality[temporality]
        ),
    )
    who = {"service.name": "shop", "service.instance.id": temporality, "process.pid": 7}
    provider = sdk.MeterProvider(
        [PeriodicExportingMetricReader(exporter, export_interval_millis=float("inf"))],
        Resource.create(who | {"service.version": "1.2", "host.name": "web-1"}),
        views=[View(instrument_name="size", aggregation=ExponentialBucketHistogramAggregation())],
    )
    meter = provider.get_meter("test")
    orders, queue = meter.create_counter("orders"), meter.create_up_down_counter("queue")
    heat, wait = meter.create_gauge("heat_total"), meter.create_histogram("wait")
    size = meter.create_histogram("size")
    sizes = [np.linspace(1, 2, 400), np.linspace(1, 90, 400), np.linspace(500, 900, 400)]
    for turn, some in enumerate(sizes):
        orders.add(5, {"paid": True})
        queue.add(-2)
        heat.set(20 - turn)
        for value in [7] * 90 + [20] * 10:
            wait.record(value)
        for value in some:
            size.record(float(value))
        provider.force_flush()
    provider.shutdown()

    labels = f'host.name="web-1",instance="{temporality}",job="shop"'
    assert len(service.streams(group=temporality)) == 9

    def values(name):
        return history(service, f"{name}{{{labels}}}")["values"][:3]

    assert (values("heat_total"), values("queue")) == ([20, 19, 18], [-2, -4, -6])
    assert values("wait:mean")[1:] == [8.3] * 2
    assert values("wait:p95")[1:] == [17.5] * 2  # halfway through the bucket from 10 to 25
    assert values("size:p95")[1:] == pytest.approx([np.quantile(s, 0.95) for s in sizes[1:]], 0.03)
    for name, events in ((f'orders{{{labels},paid="true"}}', 5), (f"wait_count{{{labels}}}", 100)):
        chart = history(service, name)
        times = np.array([time.rstrip("Z") for time in chart["times"][:3]], "datetime64[ns]")
        seconds = np.diff(times) / np.timedelta64(1, "s")
        assert chart["values"][1:3] == pytest.approx(events / seconds, 0.01)


def test_json_with_some_bad_points_is_a_partial_success(service):
    exemplar = {"traceId": "5B8EFFF798038103D269B633813FC60C", "asDouble": 1}
    points = [
        point(2, asInt="7", exemplars=[exemplar], fromTheFuture=1),
        point(1, asDouble="NaN"),
        point(3, flags=1),
        {"asDouble": 1},
        point(4),
        point(10**9, asDouble=1),
    ]
    vague = {"name": "vague", "sum": {"dataPoints": [point(1, asInt=1)]}}
    document = export(
        {"name": "j", "gauge": {"dataPoints": points}}, vague, **{"service.name": "a"}
    )
    headers = {"Content-Type": "application/json; charset=utf-8", "Content-Encoding": "gzip"}
    body = gzip.compress(json.dumps(document).encode())
    partial = service.ok("POST", "/v1/metrics", content=body, headers=headers)["partialSuccess"]
    assert partial["rejectedDataPoints"] == "4"
    assert "'vague' has no aggregation temporality" in partial["errorMessage"]
    name = 'j{instance="a",job="a"}'
    assert history(service, name)["values"] == [None, 7]
    assert service.ok("GET", path_of(name))["group"] == "a"


def test_a_request_that_is_sent_again_counts_once(service):
    points = [point(10 * i, asInt=30, startTimeUnixNano=START + (i - 1) * 10**10) for i in (1, 2)]
    document = export({"name": "again", "sum": {"aggregationTemporality": 1, "dataPoints": points}})
    assert [service.ok("POST", "/v1/metrics", document) for _ in range(2)] == [{}, {}]
    assert history(service, "again")["values"] == [3, 3]


def test_a_refusal_is_a_status_in_the_requests_encoding(service):
    assert service.http.post("/v1/metrics", headers=PROTOBUF).status_code == 200
    reply = service.http.post("/v1/metrics", content=b"\xff", headers=PROTOBUF)
    assert (reply.status_code, reply.headers["content-type"]) == (400, "application/x-protobuf")
    assert "OTLP" in Status.FromString(reply.content).message
    reply = service.http.post("/v1/metrics", json={"resourceMetrics": 5})
    assert (reply.status_code, "resourceMetrics" in reply.json()["message"]) == (400, True)
    assert service.http.post("/v1/metrics", content="a 1").status_code == 415
    crowd = b"\x0a\x00" * 5_000_000
    assert service.http.post("/v1/metrics", content=crowd, headers=PROTOBUF).status_code == 413


def test_snappy_is_named_as_an_encoding_that_is_not_read(service):
    reply = service.http.post("/v1/metrics", headers=PROTOBUF | {"Content-Encoding": "snappy"})
    assert (reply.status_code, "gzip" in Status.FromString(reply.content).message) == (415, True)


def provider_for(exporter, resource=None):
    reader = PeriodicExportingMetricReader(exporter, export_interval_millis=float("inf"))
    return sdk.MeterProvider([reader], resource or Resource.create())


def test_two_libraries_metrics_of_one_name_are_streams_of_their_own(service):
    exporter = OTLPMetricExporter(f"{service.url}/v1/metrics")
    provider = provider_for(exporter, Resource({"service.name": "two"}))
    fast, slow = (provider.get_meter(name).create_histogram("took", "ms") for name in "ab")
    rng = np.random.default_rng(0)
    for turn in range(90):
        fast.record(rng.normal(20 if turn < 80 else 400, 1))
        slow.record(rng.normal(80, 1))
        provider.force_flush()
    provider.shutdown()
    first = 'took:mean{instance="two",job="two"}'
    second = first.replace("}", ',otel_scope_name="b"}')
    assert [(a["type"], a["start_index"]) for a in service.alarms(first)][:1] == [("level", 80)]
    assert history(service, second)["values"][1:90] == pytest.approx([80] * 89, abs=5)
    assert len(service.streams(group="two")) == 6
    assert service.alarms(first)[0]["unit"] in ("ms", "milliseconds")


def test_an_id_stays_with_the_scope_that_had_it_first(service):
    seconds = iter(range(99))

    def send(*scopes):
        documents = [
            export(
                {"name": "owned", "gauge": {"dataPoints": [point(second, asInt=ord(s))]}}, scope=s
            )
            for second in [next(seconds)]
            for s in scopes
        ]
        merged = [one for document in documents for one in document["resourceMetrics"]]
        assert service.ok("POST", "/v1/metrics", {"resourceMetrics": merged}) == {}
        return {
            s["id"]: history(service, s["id"])["values"] for s in service.streams(match="owned*")
        }

    labelled = 'owned{otel_scope_name="a"}'
    assert send("b") == {"owned": [98]}
    assert send("a") == {"owned": [98], labelled: [97]}
    assert send("a", "b") == {"owned": [98] * 2, labelled: [97] * 2}
    service.ok("DELETE", path_of("owned"))
    assert send("a") == {labelled: [97] * 3}
    assert send("c") == {"owned": [99], labelled: [97] * 3}


def test_the_recipe_keeps_a_process_streams_and_their_rates_over_a_restart(service, monkeypatch):
    for line in re.findall("export (.*)", recipe("collectors.md", "sh", service.url, place=1)):
        monkeypatch.setenv(*shlex.split(line)[0].split("=", 1))
    for orders in (200, 300, 400):  # each run exports once, so its total never falls
        provider = provider_for(OTLPMetricExporter())
        provider.get_meter("test").create_counter("recipe.orders").add(orders)
        provider.force_flush()
        provider.shutdown()
    (stream,) = service.streams(match="recipe.orders*")
    chart = history(service, stream["id"])
    times = np.array([time.rstrip("Z") for time in chart["times"]], "datetime64[ns]")
    seconds = np.diff(times) / np.timedelta64(1, "s")
    assert chart["values"][1:] * seconds == pytest.approx([300, 400], 0.01)
