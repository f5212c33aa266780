import gzip
import select
import time
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import httpx
import numpy as np
import pytest
import yaml
from google.rpc.status_pb2 import Status
from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from tests.support.alarms import essence, steps
from tests.support.processes import Service, path_of, until
from tests.support.prometheus import NodeExporter, Prometheus
from tests.support.recipes import recipe
from tests.support.remote_write import SNAPPY, remote_write

GZIP = {"Content-Encoding": "gzip"}
MEBIBYTE = gzip.compress(bytes(2**20))
START = 1_700_000_000


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    with Service(
        folder, token="the-full-token-0123", write_token="the-write-token-0123"
    ) as running:
        yield running


def recipe_for(service, language):
    return recipe("collectors.md", language, service.url).replace(
        "WRITE_TOKEN", "the-write-token-0123"
    )


def count(service, stream):
    return service.http.get(path_of(stream)).json().get("count", 0)


def test_the_recipe_goes_from_a_node_exporter_to_an_incident_in_slack(guarded, receiver, tmp_path):
    rules = yaml.safe_load(recipe("collectors.md", "yaml", guarded.url, place=1))
    rules["webhooks"][0]["url"] = receiver.url
    (silence,) = (rule for rule in rules["rules"] if "silence_after" in rule)
    silence["silence_after"] = "3s"  # time is sped up, here and in the scrapes
    guarded.ok("PUT", "/v1/rules", rules)
    config, exporter = yaml.safe_load(recipe_for(guarded, "yaml")), NodeExporter(tmp_path / "node")
    prometheus = Prometheus(tmp_path / "prometheus")
    addresses = {"localhost:9100": exporter.address, "localhost:9090": prometheus.address}
    for job in config["scrape_configs"]:
        (targets,) = job["static_configs"]
        targets["targets"] = [addresses[target] for target in targets["targets"]]
    config["global"]["scrape_interval"] = "500ms"
    config["remote_write"][0]["queue_config"]["batch_send_deadline"] = "300ms"
    config["remote_write"][0]["metadata_config"] = {"send_interval": "1s"}
    prometheus.configure(config)

    def streams(address):
        page = guarded.ok("GET", "/v1/streams", params={"group": address, "limit": 1_000})
        return {one["id"].partition("{")[0]: one for one in page["streams"]}

    def is_typed():
        load = streams(exporter.address).get("node_load1")
        return load and "metadata" in load["counter_reason"]

    with exporter, prometheus:
        until(is_typed, 90)
        node, own = streams(exporter.address), streams(prometheus.address)
        exporter.stop()
        told = until(lambda: [r for r in receiver.requests if "silent" in r.json["text"]], 60)
    guarded.ok("PUT", "/v1/rules", {"rules": [], "webhooks": []})
    assert exporter.address in told[0].json["text"]
    assert node["up"]["labels"] == {"instance": exporter.address, "job": "node"}
    assert (node["node_load1"]["counter"], node["node_cpu_seconds_total"]["counter"]) == (
        False,
        True,
    )
    assert {"node_memory_MemAvailable_bytes", "node_vmstat_pgmajfault"} < set(node)
    assert "go_goroutines" not in node
    latency = "prometheus_http_request_duration_seconds"
    assert set(own) == {"up", f"{latency}_count", f"{latency}:mean", f"{latency}:p95"}
    assert "non-recoverable" not in prometheus.log()


def test_the_influx_recipe_makes_a_stream_of_a_field(guarded):
    exec(recipe_for(guarded, "python"))
    stream = guarded.ok("GET", path_of('pump.pressure{site="north"}'))
    assert (stream["count"], stream["labels"]) == (1, {"site": "north"})


def test_collectors_need_the_token_in_one_of_their_own_ways(guarded):
    with httpx.Client(base_url=guarded.url, trust_env=False) as http:
        for path in ("/write", "/api/v2/write", "/api/v1/write", "/query"):
            assert http.post(path, content="v1 v=1", auth=("me", "wrong")).status_code == 401
        token = "the-write-token-0123"
        assert http.post("/write", content="v1 v=1", auth=("me", token)).status_code == 204
        assert http.post("/write", content="v1 v=1", params={"p": token}).status_code == 204
        for password, status in ((token, 204), ("wrong", 401), ("", 401)):
            as_in_1_8 = {"Authorization": f"Token me:{password}"}
            reply = http.post("/api/v2/write", content="v1 v=1", headers=as_in_1_8)
            assert reply.status_code == status
    assert count(guarded, "v1.v") == 3


def test_otlp_needs_the_write_token_and_is_told_so_in_its_own_way(guarded):
    headers = {"Content-Type": "application/x-protobuf", "Authorization": "Bearer wrong"}
    reply = guarded.http.post("/v1/metrics", headers=headers)
    assert (reply.status_code, "token" in Status.FromString(reply.content).message) == (401, True)
    headers["Authorization"] = "Bearer the-write-token-0123"
    assert guarded.http.post("/v1/metrics", headers=headers).status_code == 200


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_influx_clients_find_it_healthy_without_a_token(guarded):
    with InfluxDBClient(guarded.url, token="wrong") as influx:
        assert (influx.health().status, influx.ready().status) == ("pass", "ready")


@pytest.mark.parametrize("path", ["/write", "/api/v2/write"])
def test_a_refusal_has_its_cause_where_telegraf_looks(guarded, path):
    for headers, body, status, cause in [
        ({"Authorization": "Token wrong"}, b"", 401, "token"),
        ({"Content-Encoding": "br"}, b"", 415, "gzip"),
        (GZIP, MEBIBYTE * 129, 413, "128 MiB"),
    ]:
        reply = guarded.http.post(path, content=body, headers=headers)
        assert reply.status_code == status
        assert cause in reply.json()["error"]  # the output for version 1
        assert cause in reply.json()["message"]  # and for version 2


def test_a_busy_worker_gives_a_status_that_collectors_retry(guarded):
    headers = {**guarded.http.headers, **GZIP, "Content-Length": str(2**20)}
    with ExitStack() as stack:
        uploads = {}
        for _ in range(4):  # each stalls after 100 MiB, and a worker holds 384
            upload = stack.enter_context(closing(HTTPConnection("127.0.0.1", guarded.port)))
            upload.request("POST", "/write", MEBIBYTE * 100, headers)
            uploads[upload.sock] = upload
        (answered,) = select.select(uploads, [], [], 30)[0]
        assert uploads[answered].getresponse().status == 503


def test_a_version_1_client_gets_through_its_greeting(service):
    ping = service.http.get("/ping")
    assert (ping.status_code, "x-influxdb-version" in ping.headers) == (204, True)
    query = {"q": 'CREATE DATABASE "telegraf"'}
    assert service.ok("POST", "/query", data=query) == {"results": [{"statement_id": 0}]}
    assert service.ok("GET", "/query", params=query) == {"results": [{"statement_id": 0}]}
    assert service.http.get("/query", params={"q": "SELECT 1"}).status_code == 400
    body = gzip.compress(b"greeted v=1 1700000000")
    service.ok("POST", "/write?db=telegraf&precision=s", content=body, headers=GZIP)
    assert count(service, "greeted.v") == 1


def test_both_formats_give_the_backtests_alarms_also_when_sent_twice(service):
    values = steps().tolist()
    times = list(range(START, START + len(values)))
    samples = list(zip(values, times, strict=True))
    with InfluxDBClient(service.url, token="any", org="any", enable_gzip=True) as influx:
        assert influx.ping()
        for _ in range(2):
            body = remote_write(({"__name__": "both"}, [(v, t * 1000) for v, t in samples]))
            service.ok("POST", "/api/v1/write", content=body, headers=SNAPPY)
            lines = [f"both v={value} {time}" for value, time in samples]
            influx.write_api(SYNCHRONOUS).write("any", record=lines, write_precision="s")
    expected = essence(service.backtest(values, times), timed=True)
    assert expected
    for stream in ("both", "both.v"):
        assert count(service, stream) == len(values)
        assert essence(until(lambda s=stream: service.alarms(s)), timed=True) == expected


def test_a_counters_restart_is_not_a_change_but_its_rate_is(service):
    rng = np.random.default_rng(0)
    totals = [
        *np.cumsum(rng.normal(100, 3, 200)),
        *np.cumsum(rng.normal([100] * 200 + [200] * 50, 3)),
    ]
    samples = [(total, (START + i) * 1000) for i, total in enumerate(totals)]
    body = remote_write(({"__name__": "jobs_total"}, samples))
    service.ok("POST", "/api/v1/write", content=body, headers=SNAPPY)
    (alarm,) = until(lambda: service.alarms("jobs_total"))
    assert (alarm["direction"], alarm["start_index"]) == ("up", 400)


def test_a_bad_series_is_named_and_the_rest_stored(service):
    now = [(1, int(time.time() * 1000))]
    body = remote_write(({"job": "nameless"}, now), ({"__name__": "spared"}, now))
    reply = service.http.post("/api/v1/write", content=body, headers=SNAPPY)
    assert reply.status_code == 400
    assert "series 1 has no __name__" in reply.json()["detail"]
    with (
        InfluxDBClient(service.url, token="any", org="any") as influx,
        pytest.raises(ApiException) as refusal,
    ):
        influx.write_api(SYNCHRONOUS).write("any", record=["spared v=oops", "spared v=1"])
    assert "line 1" in refusal.value.message
    assert count(service, "spared") == count(service, "spared.v") == 1


def test_an_unknown_remote_write_is_told_to_fall_back(service):
    kind = {"Content-Type": "application/x-protobuf;proto=io.prometheus.write.v3.Request"}
    assert service.http.post("/api/v1/write", content=b"\0", headers=kind).status_code == 415
