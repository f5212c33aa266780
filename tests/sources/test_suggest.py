"""From a real Prometheus to incidents, by `knickpoint suggest` and nothing else."""

import subprocess
import time

import httpx
import numpy as np
import pytest
import yaml

from app.ingest.times import SECOND, parse_time
from tests.support.incidents import incidents
from tests.support.processes import COMMAND, Service, environment, until
from tests.support.prometheus import Prometheus
from tests.support.remote_write import SNAPPY, remote_write

ROWS = np.arange(1_500)
DEPLOY, SLOW_POD, FAILING, SURGE, FILLING, DEAD = 500, 800, 1_000, 1_200, 900, 1_400


def during(first, length):
    return np.isin(ROWS, range(first, first + length))


def shop(rng):
    """Two services under one job: one with status codes, and one with a counter of failures."""
    load = 2_000 * (1 + during(SURGE, 120))
    releases = [(0, DEPLOY), (DEPLOY, DEPLOY + 120), (DEPLOY + 120, SLOW_POD), (SLOW_POD, 1_500)]
    for squad, name, lives in (("a", "cart", releases), ("b", "quotes", [(0, 1_500)])):
        for slot, (born, died) in ((slot, life) for slot in range(4) for life in lives):
            own = {"job": "pods", "team": squad, "svc": name, "pod": f"{name}-{born}-{slot}"}
            alive = during(born and born + slot, died + slot - (born and born + slot))
            calls = rng.poisson(load) * alive
            failed = rng.binomial(calls, 0.002 + 0.05 * during(FAILING, 90) * (name == "quotes"))
            mean = 0.1 * rng.normal(1, 0.02, len(ROWS))
            mean *= 1.4 if born == DEPLOY else 3 if (born, slot) == (SLOW_POD, 2) else 1
            if name == "cart":
                for code, some in (("200", calls - failed), ("503", failed)):
                    labels = own | {"code": code}
                    yield "web_request_seconds_count", labels, some.cumsum(), alive
                    yield "web_request_seconds_sum", labels, (some * mean).cumsum(), alive
            else:
                yield "quote_latency_ms_count", own, calls.cumsum(), alive
                yield "quote_latency_ms_sum", own, (calls * mean * 1_000).cumsum(), alive
                yield "quote_failures_total", own, failed.cumsum(), alive
            yield "go_gc_duration_seconds_count", own, ROWS, alive
            yield "go_gc_duration_seconds_sum", own, ROWS, alive
            yield "up", own, ROWS * 0 + 1, alive


def machines(rng):
    always, host = ROWS >= 0, {"job": "node", "instance": "db-1:9100"}
    disk, ones = host | {"mountpoint": "/data", "fstype": "ext4"}, np.ones(len(ROWS))
    free = 2e11 - 1e8 * (ROWS - FILLING).clip(0) + rng.normal(0, 1e7, len(ROWS))
    box = {"namespace": "shop", "container": "cart", "pod": "cart-1"}
    for name, labels, values in [
        ("up", host, ones),
        ("up", host | {"instance": "db-2:9100"}, 1.0 * (ROWS < DEAD)),
        ("node_filesystem_avail_bytes", disk, free),
        ("node_filesystem_avail_bytes", host | {"mountpoint": "/run", "fstype": "tmpfs"}, 0 * ones),
        ("node_filesystem_files_free", disk, 900 * ones),
        ("node_filesystem_files", disk, 1_000 * ones),
        ("node_memory_MemAvailable_bytes", host, 4e9 * ones),
        ("node_memory_MemTotal_bytes", host, 8e9 * ones),
        ("node_cpu_seconds_total", host | {"cpu": "0", "mode": "idle"}, 50.0 * ROWS),
        ("container_memory_working_set_bytes", box, 3e8 * ones),
        ("container_spec_memory_limit_bytes", box, 5e8 * ones),
        ("container_cpu_cfs_throttled_periods_total", box, 1.0 * ROWS),
        ("container_cpu_cfs_periods_total", box, 600.0 * ROWS),
        ("kube_pod_container_status_restarts_total", box, ones),
        ("kube_deployment_status_replicas_available", {"deployment": "cart"}, 4 * ones),
        ("kube_deployment_spec_replicas", {"deployment": "cart"}, 4 * ones),
        ("kube_node_status_condition", {"node": "n", "condition": "Ready", "status": "true"}, ones),
        ("kubelet_volume_stats_available_bytes", {"persistentvolumeclaim": "db"}, 1e9 * ones),
    ]:
        yield name, labels, values, always


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    server = Prometheus(tmp_path_factory.mktemp("fleet"), "--web.enable-remote-write-receiver")
    server.configure({})
    server.times = time.time() // 60 * 60 - 60 * ROWS[::-1]
    rng, stamps = np.random.default_rng(0), (1_000 * server.times).astype(int).tolist()
    series = [*shop(rng), *machines(rng)]
    with server, httpx.Client(base_url=server.url, trust_env=False) as http:
        for rows in np.split(ROWS, 30):
            parts = [
                ({"__name__": name, **labels}, [(values[r], stamps[r]) for r in rows[alive[rows]]])
                for name, labels, values, alive in series
            ]
            body = remote_write(*(part for part in parts if part[1]))
            http.post("/api/v1/write", content=body, headers=SNAPPY).raise_for_status()
        yield server


def suggest(*arguments):
    command = [*COMMAND, "suggest", *arguments]
    return subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=60)


def test_the_suggested_rules_give_an_incident_for_each_fault_and_no_other(prometheus, tmp_path):
    text = suggest(prometheus.url, "--history", "2d").stdout
    (tmp_path / "rules.yml").write_text(text)
    passed_over = text.partition("# Passed over")[2]
    assert "go_gc_duration_seconds_sum" in passed_over
    assert not any(
        word in passed_over for word in ("web_", "quote_", "kube", "node_", "container_")
    )

    with Service(tmp_path, "--rules", tmp_path / "rules.yml") as service:

        def queries():
            return service.ok("GET", "/v1/sources")["sources"][0]["queries"]

        until(lambda: not any(query["learning"] for query in queries()), 60)
        assert [query for query in queries() if query["error"] or not query["series"]] == []
        until(lambda: any("db-2" in incident["group"] for incident in incidents(service)))
        found = sorted(incidents(service), key=lambda incident: incident["opened_at"])
    rows = [(parse_time(one["opened_at"]) / SECOND - prometheus.times[0]) / 60 for one in found]
    told = dict(zip(rows, (incident["title"] for incident in found), strict=True))
    for first, slowest, words in [
        (DEPLOY, 15, "cart latency "),
        (SLOW_POD, 15, f"cart-{SLOW_POD}-2 is at "),
        (FAILING, 15, "quotes error ratio "),
        (FILLING, 400, "free space of /data on db-1:9100 will reach 10 MB in about "),
        (DEAD, 5, "availability of node on db-2:9100 is 0%"),
    ]:
        assert any(first <= row <= first + slowest and words in told[row] for row in told), told
    assert len(found) == 5, told


def test_secrets_stay_out_of_the_suggested_file(prometheus):
    url = prometheus.url.replace("//", "//me:hunter2@")
    result = suggest(url, "--header", "Authorization: Basic aHVudGVyMg==")
    (source,) = yaml.safe_load(result.stdout)["sources"]
    assert source["url"] == "${PROMETHEUS_URL}"
    assert source["headers"] == {"Authorization": "${PROMETHEUS_AUTHORIZATION}"}
    assert "PROMETHEUS_AUTHORIZATION in the environment" in result.stderr
    assert not any(word in result.stdout + result.stderr for word in ("hunter2", "aHVudGVyMg"))
