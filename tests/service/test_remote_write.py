"""Metadata, version 2.0 and histograms."""

import itertools
import time

import httpx
import numpy as np
import pytest
import yaml

from tests.support import remote_write as wire
from tests.support.processes import Redis, Service, path_of, until
from tests.support.prometheus import Prometheus
from tests.support.recipes import recipe
from tests.support.remote_write import SNAPPY, VERSION_2, message_2, remote_write, snappy

START = 1_700_000_000_000
WRITTEN = "X-Prometheus-Remote-Write-{}-Written"


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replicas")
    with (
        Redis(folder / "redis") as redis,
        Service(folder / "one", redis_url=redis.url) as one,
        Service(folder / "two", redis_url=redis.url) as two,
    ):
        rules = [
            {"streams": "folded*", "history": 500},
            {"streams": "fold*", "fold_histograms": True},
        ]
        one.ok("PUT", "/v1/rules", {"rules": rules})
        yield one, two


def write(service, body):
    service.ok("POST", "/api/v1/write", content=body, headers=SNAPPY)


def write_2(service, request):
    body = snappy(request.SerializeToString())
    return service.http.post("/api/v1/write", content=body, headers=VERSION_2)


def values(service, stream):
    return service.ok("GET", f"{path_of(stream)}/history")["values"]


def ids(service, match):
    return [
        one["id"] for one in service.ok("GET", "/v1/streams", params={"match": match})["streams"]
    ]


def test_metadata_counts_though_it_comes_later_and_to_another_replica(replicas):
    one, two = replicas
    times = iter(range(START, 2 * START, 1_000))

    def scrape(locks=50):
        time = next(times)
        write(
            one,
            remote_write(
                ({"__name__": "locks_count"}, [(locks, time)]),
                ({"__name__": "pgfault"}, [(time, time)]),
            ),
        )
        return [one.ok("GET", path_of(name)) for name in ("locks_count", "pgfault")]

    assert [view["counter"] for view in scrape()] == [True, False]
    write(two, wire.metadata(locks_count=wire.GAUGE, pgfault=wire.COUNTER))
    until(lambda: not scrape()[0]["counter"])
    locks, faults = scrape(10)
    assert values(two, "locks_count") == [50] * (locks["count"] - 1) + [10]
    assert values(two, "pgfault") == [None] + [1_000] * (faults["count"] - 1)
    assert "metadata" in locks["counter_reason"]


def test_version_2_has_the_same_ids_and_says_what_it_wrote(service):
    name = 'v2_count{job="a"}'
    write(service, remote_write(({"__name__": "v2_count", "job": "a"}, [(3, START)])))
    good = {"__name__": "v2_count", "job": "a"}, [(2, START + 1), (1, START + 2)], wire.GAUGE
    reply = write_2(service, message_2(good))
    assert reply.status_code == 204
    counts = [reply.headers[WRITTEN.format(x)] for x in ("Samples", "Histograms", "Exemplars")]
    assert (counts, values(service, name)) == (["2", "0", "0"], [3, 2, 1])

    spared = {"__name__": "v2_spared"}, [(1, START)], wire.COUNTER
    request = message_2(({"job": "a"}, [(1, START)] * 3, 0), good, spared)
    request.timeseries[1].labels_refs[0] = 99
    reply = write_2(service, request)
    assert (reply.status_code, reply.headers[WRITTEN.format("Samples")]) == (400, "1")
    assert "series 1 has no __name__; series 2 has a label that is not among" in reply.text
    assert service.ok("GET", path_of("v2_spared"))["counter"]


def classic(name, scrapes, restart=None):
    """Every 10 s: 80 events up to 1, 10 more up to 2, and 10 more up to 4, with a sum of 120."""
    growth = {"1": 80, "2": 90, "4": 100, "+Inf": 100}
    series = [({"__name__": f"{name}_bucket", "le": le}, step) for le, step in growth.items()]
    series += [({"__name__": f"{name}_sum"}, 120), ({"__name__": f"{name}_count"}, 100)]
    return [
        (labels, [(step * (i % (restart or 10**6)), START + 10_000 * i) for i in scrapes])
        for labels, step in series
    ]


def test_buckets_are_streams_unless_a_rule_folds_them(replicas):
    one, _ = replicas
    write(one, remote_write(*classic("kept", range(3)), *classic("folded", range(6), restart=4)))
    assert len(ids(one, "kept*")) == 6
    assert ids(one, "folded*") == ["folded:mean", "folded:p95", "folded_count"]
    for stream, value in (("folded_count", 10), ("folded:mean", 1.2), ("folded:p95", 3)):
        assert values(one, stream) == [None, value, value, value, None, value]


def test_a_histogram_may_come_in_pieces_twice_and_to_any_replica(replicas):
    rng = np.random.default_rng(0)
    write(replicas[0], remote_write(*classic("fold_pieces", [0])))
    queues = [
        list(shard)
        for shard in zip(*(classic("fold_pieces", [i]) for i in range(1, 12)), strict=True)
    ]
    while queues := [queue for queue in queues if queue]:
        body = remote_write(queues[rng.integers(len(queues))].pop(0))
        for _ in range(rng.integers(1, 3)):
            write(replicas[rng.integers(2)], body)
    assert values(replicas[1], "fold_pieces:p95") == [None] + [3] * 11
    assert values(replicas[1], "fold_pieces:mean") == [None] + [1.2] * 11


def test_a_count_of_no_histogram_is_left_alone_by_folding(replicas):
    write(replicas[0], remote_write(({"__name__": "fold_locks_count"}, [(1, START)])))
    assert ids(replicas[0], "fold_locks*") == ["fold_locks_count"]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("layout", [{"schema": 0}, {"schema": -53, "custom_values": [1, 2, 4]}])
def test_a_native_histogram_is_three_streams(service, stream, version, layout):
    labels = {"__name__": stream}
    request = wire.message((labels, [])) if version == 1 else message_2((labels, [], 3))
    for i in range(1, 4):
        request.timeseries[0].histograms.add(
            count_int=100 * i,
            sum=120 * i,
            timestamp=START + 10_000 * i,
            positive_spans=[{"offset": 0, "length": 3}],
            positive_deltas=[80 * i, -70 * i, 0],
            **layout,
        )
    if version == 1:
        write(service, snappy(request.SerializeToString()))
    else:
        assert write_2(service, request).headers[WRITTEN.format("Histograms")] == "3"
    for end, value in (("_count", 10), (":mean", 1.2), (":p95", 3)):
        assert values(service, stream + end) == [None, value, value]


def native(name, scrape, time, **fields):
    """The events of `classic` in finer buckets, where the 95th is halfway from 2 to 2 ** 1.5."""
    request = wire.message(({"__name__": name}, []))
    request.timeseries[0].histograms.add(
        count_int=100 * scrape,
        sum=120 * scrape,
        timestamp=time,
        schema=1,
        positive_spans=[{"offset": 0, "length": 4}],
        positive_deltas=[80 * scrape, -80 * scrape, 10 * scrape, 0],
        **fields,
    )
    return snappy(request.SerializeToString())


NATIVE_P95 = pytest.approx(1 + 2**0.5)


def test_a_histogram_in_both_forms_has_the_native_ones_figures(replicas):
    rng = np.random.default_rng(0)
    for i in range(1, 16):
        bodies = [remote_write(one) for one in classic("fold_both", [i])]
        bodies += [native("fold_both", i, START + 10_000 * i)] * (i > 3)
        for place in rng.permutation(len(bodies)):
            write(replicas[rng.integers(2)], bodies[place])
    found = values(replicas[0], "fold_both:p95")
    assert found[5:] == [NATIVE_P95] * 10
    assert all(value in (None, 3, NATIVE_P95) for value in found[:5])
    assert values(replicas[0], "fold_both:mean")[2:] == [1.2] * 13
    assert values(replicas[0], "fold_both_count")[1:] == [10] * 14


def test_a_native_histogram_that_says_it_was_reset_counts_from_zero(service):
    for scrape, hint in ((1, 0), (2, 0), (1, 1)):
        write(
            service, native("hinted", scrape, START + 10_000 * (scrape + 2 * hint), reset_hint=hint)
        )
    assert values(service, "hinted:p95") == [None, NATIVE_P95, NATIVE_P95]


def test_the_recipe_has_prometheus_send_its_native_histograms(service, tmp_path):
    (remote,) = yaml.safe_load(recipe("collectors.md", "yaml", service.url))["remote_write"]
    remote["queue_config"]["batch_send_deadline"] = "100ms"
    flags = "--enable-feature=native-histograms", "--web.enable-remote-write-receiver"
    prometheus, name = Prometheus(tmp_path, *flags), "prometheus_http_request_duration_seconds"
    prometheus.configure({"remote_write": [remote]})
    scrapes = itertools.count(1)

    def has_come():
        body = native(name, next(scrapes), time.time_ns() // 10**6)
        url = f"{prometheus.url}/api/v1/write"
        httpx.post(url, content=body, headers=SNAPPY, trust_env=False).raise_for_status()
        return service.http.get(path_of(f"{name}:p95")).json().get("count", 0) > 1

    with prometheus:
        until(has_come)
    assert values(service, f"{name}:p95")[1] == NATIVE_P95


def test_version_2_tells_of_what_is_late_or_ahead_whichever_worker_skips_it(replicas):
    def send(*times):
        series = [({"__name__": f"skewed{n}"}, [(1, t) for t in times], 2) for n in range(20)]
        reply = write_2(replicas[0], message_2(*series))
        return reply.status_code, int(reply.headers[WRITTEN.format("Samples")]), reply.text

    ahead = time.time_ns() // 10**6 + 2 * 3_600_000
    assert send(START) == send(START) == (204, 20, "")  # what is sent again is there
    status, written, text = send(START + 1, ahead)
    assert (status, written, "20 rejected" in text, "hour ahead" in text) == (400, 20, True, True)
    status, written, text = send(START - 1)
    assert (status, written, "before its last" in text) == (400, 0, True)


def test_version_2_says_why_it_wrote_nothing_of_exemplars_alone(service):
    request = message_2(({"__name__": "traced"}, [], wire.COUNTER))
    request.timeseries[0].exemplars.add()
    reply = write_2(service, request)
    assert (reply.status_code, "send_exemplars" in reply.text) == (400, True)
    request.timeseries[0].samples.add(value=1, timestamp=START)
    assert write_2(service, request).status_code == 204


def test_a_stream_takes_the_unit_of_its_senders_metadata(service):
    def unit_after_a_jump(name):
        service.send(name, [0] * 60 + [99] * 9, START // 1_000 + 9 + np.arange(69))
        return service.alarms(name)[0]["unit"]

    request = message_2(({"__name__": "heap_2"}, [(0, START)], wire.GAUGE))
    request.timeseries[0].metadata[0].unit_ref = len(request.symbols)
    request.symbols.append(b"bytes")
    write_2(service, request)
    family = {"name": b"heap_1", "type": wire.GAUGE, "unit": b"bytes"}
    write(service, remote_write(({"__name__": "heap_1"}, [(0, START)])))
    write(service, snappy(wire.WriteRequest(metadata=[family]).SerializeToString()))
    write(service, remote_write(({"__name__": "heap_1"}, [(0, START + 1_000)])))
    assert [unit_after_a_jump("heap_1"), unit_after_a_jump("heap_2")] == ["bytes"] * 2
