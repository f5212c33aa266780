"""`knickpoint import prometheus`, against a real Prometheus."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.processes import COMMAND, environment, path_of, until
from tests.support.prometheus import Prometheus
from tests.support.query_api import QueryServer
from tests.support.remote_write import SNAPPY, remote_write

SIZE, LIVE = 1_500, 400  # the last LIVE samples are not in Prometheus
TIMES = int(time.time()) - 60 * np.arange(SIZE + LIVE, 0, -1)
RNG = np.random.default_rng(0)
LOAD = RNG.normal(np.repeat([10, 30, 10, 50], [700, 100, 1_000, 100])).round(3)
GROWTH = RNG.poisson(600, SIZE + LIVE)
OLD = {"instance": "old", "path": 'C:\\ "é"'}


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    server = Prometheus(tmp_path_factory.mktemp("prometheus"), "--query.max-samples=400")
    server.configure({"global": {"external_labels": {"site": "north"}}})
    series = {
        'past_load{instance="old",path="C:\\\\ \\"é\\""}': LOAD,
        'past_load{instance="old"}': LOAD + 1,
        'past_load{instance="live"}': LOAD,
        'past_faults{instance="live"}': GROWTH.cumsum(),
        'past_wait_bucket{instance="old",le="1"}': np.arange(SIZE) * 90,
        'past_wait_bucket{instance="old",le="2"}': np.arange(SIZE) * 100,
        'past_wait_bucket{instance="old",le="+Inf"}': np.arange(SIZE) * 100,
        'past_wait_sum{instance="old"}': np.arange(SIZE) * 70,
        'past_wait_count{instance="old"}': np.arange(SIZE) * 100,
    }
    server.backfill({name: values[:SIZE] for name, values in series.items()}, TIMES[:SIZE])
    with server:
        yield server


def run(service, source, *flags):
    command = [*COMMAND, "import", "prometheus", source, "--url", service.url, *flags]
    return subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=120)


def write(service, name, labels, values, part):
    samples = list(zip(values[part].tolist(), (TIMES[part] * 1_000).tolist(), strict=True))
    body = remote_write(({"__name__": name, **labels}, samples))
    service.ok("POST", "/api/v1/write", content=body, headers=SNAPPY)


def view(service, stream):
    return service.ok("GET", path_of(stream))


def values(service, stream, last):
    return service.ok("GET", f"{path_of(stream)}/history", params={"limit": last})["values"]


def test_new_streams_learn_their_past_once_and_page_nobody(service, prometheus, receiver):
    service.ok("PUT", "/v1/rules", {"rules": [{"streams": "past_*", "fold_histograms": True}]})
    hooks = [
        service.ok("POST", "/v1/webhooks", {"url": receiver.url, "streams": "past_*", "events": e})
        for e in ("alarms", "incidents")
    ]
    first, again = (run(service, prometheus.url, "--match", '{instance="old"}') for _ in range(2))
    service.ok("PUT", "/v1/rules", {"rules": []})
    assert "5 streams learnt 7,500 observations." in first.stderr, first.stderr
    assert "0 streams learnt 0 observations. 5 streams had this past already." in again.stderr
    for result in (first, again):
        incident, summary = result.stdout.splitlines()
        assert time.strftime("%Y-%m-%d %H:%M", time.gmtime(TIMES[700]))[:13] <= incident[:13]
        assert "2 streams changed on old" in incident
        assert "would have raised 1 incident" in summary
    assert values(service, 'past_wait:p95{instance="old",site="north"}', 9) == [1.5] * 9
    assert values(service, 'past_wait:mean{instance="old",site="north"}', 9) == [0.7] * 9

    stream = 'past_load{instance="old",path="C:\\\\ \\"é\\"",site="north"}'
    past = service.alarms(stream)
    assert [(alarm["start_index"], alarm["muted"]) for alarm in past] == [(700, True), (800, True)]
    write(service, "past_load", OLD | {"site": "north"}, LOAD, slice(SIZE - 5, None))
    assert view(service, stream)["count"] == SIZE + LIVE
    until(lambda: len(receiver.requests) >= 2)  # the live change, as an alarm and an incident
    for hook in hooks:
        service.ok("DELETE", f"/v1/webhooks/{hook['id']}")
    times = [request.json.get("time") or request.json["opened_at"] for request in receiver.requests]
    assert times == [service.alarms(stream)[2]["time"]] * 2


def test_a_live_stream_gains_its_past_and_loses_nothing(service, prometheus):
    labels, totals = {"instance": "live", "zone": "b"}, GROWTH.cumsum()
    load, faults = (f'past_{name}{{instance="live",zone="b"}}' for name in ("load", "faults"))
    write(service, "past_load", labels, LOAD, slice(SIZE - 20, SIZE))
    write(service, "past_faults", labels, totals, slice(SIZE - 3, SIZE + 3))
    flags = "--match", '{instance="live"}', "--external-label", "zone=b"
    with ThreadPoolExecutor() as threads:
        importing, sent = threads.submit(run, service, prometheus.url, *flags), SIZE
        while not importing.done() and sent < SIZE + 250:
            write(service, "past_load", labels, LOAD, slice(sent, sent := sent + 1))
            time.sleep(0.02)
    assert "2 streams learnt 2,977 observations." in importing.result().stderr
    write(service, "past_load", labels, LOAD, slice(sent, None))
    write(service, "past_faults", labels, totals, slice(SIZE + 3, None))

    assert view(service, load)["count"] == view(service, faults)["count"] == SIZE + LIVE
    assert values(service, load, 1_000) == LOAD[-1_000:].tolist()
    assert values(service, faults, 1_000) == pytest.approx(GROWTH[-1_000:] / 60)
    expected = [alarm["message"] for alarm in service.backtest(LOAD, TIMES)]
    assert [alarm["message"] for alarm in service.alarms(load)] == expected
    assert [alarm.get("muted", False) for alarm in service.alarms(load)] == [True, True, False]


@pytest.mark.parametrize(
    ("selector", "cause"), [("nothing", "selects no series"), ("up{", "parse error")]
)
def test_a_bad_selector_is_explained(service, prometheus, selector, cause):
    result = run(service, prometheus.url, "--match", selector)
    assert (result.returncode, cause in result.stderr) == (1, True), result.stderr


def test_a_partial_answer_is_not_stored_since_nothing_would_fill_its_hole(service):
    labels = {"__name__": "past_partial"}

    def answer(path, _):
        if path.endswith("query"):
            result = [{"metric": labels, "values": [[int(TIMES[-1]), "1"]]}]
            return 200, {"data": {"result": result}, "warnings": ["store-2 is away"]}
        config = {"yaml": "global: {external_labels: {site: north}}\nseparator: ="}
        return 200, {"data": {"series": [labels], "config": config}.get(path.split("/")[-1], {})}

    with QueryServer(other=answer) as server:
        flags = "--match", "past_partial", "--header", "Authorization: Basic dTpwdw=="
        result = run(service, server.url, *flags)
    assert result.returncode == 1
    assert "past_partial: the server gave a partial answer: store-2 is away" in result.stderr
    assert "site=north" in result.stderr
    assert service.streams(match="past_partial*") == []
    assert server.headers[0]["Authorization"] == "Basic dTpwdw=="
