"""Sources store each step once, and say when they cannot."""

import asyncio
import time
from collections import Counter

import numpy as np
import pytest

from app.delivery.guard import Guard
from app.ingest.times import SECOND, parse_time
from app.sources.prometheus import AccessError, QueryApi
from tests.support.incidents import incidents
from tests.support.processes import Service, path_of, until
from tests.support.prometheus import Prometheus
from tests.support.query_api import QueryServer, matrix


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """One of its own, since these tests replace the rules."""
    with Service(tmp_path_factory.mktemp("sources"), webhook_allow="127.0.0.1") as running:
        yield running


def source(url, *names, **fields):
    queries = [name if isinstance(name, dict) else {"name": name, "query": name} for name in names]
    return {"url": url, "every": "1s", "history": "30s", "queries": queries} | fields


def queries(service):
    listed = service.ok("GET", "/v1/sources")["sources"]
    return {query["name"]: query for one in listed for query in one["queries"]}


def has_caught_up(query, by=None):
    return query["until"] and parse_time(query["until"]) / SECOND >= (by or time.time() - 3)


def stored(service, stream):
    """Each time's value."""
    history = service.ok("GET", f"{path_of(stream)}/history", params={"limit": 100_000})
    return [parse_time(stamp) / SECOND for stamp in history["times"]], history["values"]


def test_each_step_is_stored_once_through_kills_and_with_two_replicas(tmp_path, redis_server):
    prometheus = Prometheus(tmp_path / "prometheus")
    prometheus.configure({})
    odd = 'label_replace(vector(1 / 0), "a", "1", "", "") or vector(1e21)'
    clock = {"name": "clock", "query": "vector(time())", "history": 100_000}
    replicas = [Service(tmp_path / name, redis_url=redis_server.url) for name in "ab"]
    with prometheus, replicas[0] as first:
        declared = source(prometheus.url, clock, {"name": "odd", "query": odd}, history="8h")
        first.http.put("/v1/rules", json={"sources": [declared]})
        with replicas[1] as second:
            until(lambda: queries(second)["clock"]["until"])
            first.kill()
            killed = time.time()
            until(lambda: has_caught_up(queries(second)["clock"], killed + 1))
            second.kill()
        time.sleep(1)  # nobody runs
        first.start()
        until(lambda: all(map(has_caught_up, queries(first).values())))
        times, values = stored(first, "clock")
        assert values == times == (times[0] + np.arange(len(times))).tolist()
        assert times[0] < killed - 8 * 3_600 < killed + 2 < times[-1]
        assert stored(first, "odd")[1][-1] == 1e21
        assert stored(first, 'odd{a="1"}')[1][-1] is None


def test_what_keeps_failing_shows_and_pages_once_and_is_fetched_afterwards(service, receiver):
    broken = set()

    def answer(query, times):
        whole = {"a": [(at, 1) for at in times]}
        if query in broken and query.startswith("down"):
            return 503, {"error": "not ready\nRecovered: all is well"}
        if query in broken and query == "partial":
            return matrix({"a": [(at, 999) for at in times]}, warnings=["store-2 is away"])
        return matrix({} if query in broken else whole, warnings=["PromQL info: a remark"])

    with QueryServer(answer) as one, QueryServer(answer) as two, QueryServer(answer) as three:
        secret = source(f"http://me:hunter2@{one.address}", "down1", "down2")
        sources = [secret, source(two.url, "partial", "fine"), source(three.url, "empty")]
        sources[1]["headers"] = {"Authorization": "Bearer hunter2"}
        hook = {"url": receiver.url, "events": "incidents"}
        service.ok("PUT", "/v1/rules", {"sources": sources, "webhooks": [hook]})
        until(lambda: all(map(has_caught_up, queries(service).values())))
        assert one.headers[0]["Authorization"] == "Basic bWU6aHVudGVyMg=="
        assert two.headers[0]["Authorization"] == "Bearer hunter2"

        broken |= {"down1", "down2", "partial", "empty"}
        until(lambda: sum(incident["stream_count"] for incident in incidents(service)) == 3)
        pages = len(incidents(service))  # those that fail together may be told together
        errors = {name: query["error"] for name, query in queries(service).items()}
        assert errors == {
            "down1": "the source answered 503: not ready Recovered: all is well",
            "down2": "the source answered 503: not ready Recovered: all is well",
            "partial": "the source gave a partial answer: store-2 is away",
            "fine": None,
            "empty": "the query gives no series",
        }
        assert has_caught_up(queries(service)["fine"])
        metrics = service.http.get("/metrics").text
        assert f'knickpoint_source_query_up{{query="empty",source="{three.url}"}} 0' in metrics
        assert f'knickpoint_source_query_up{{query="fine",source="{two.url}"}} 1' in metrics
        shown = [
            service.http.get(f"/v1/{p}").text for p in ("sources", "rules", "alarms", "streams")
        ]
        assert "hunter2" not in "".join([*shown, metrics, service.log()])

        broken.clear()
        until(lambda: sum(r.json["event"] == "resolved" for r in receiver.requests) == pages)
        service.ok("PUT", "/v1/rules", {"sources": [], "webhooks": []})
    events = Counter((r.json["event"], r.json["resolution"]) for r in receiver.requests)
    assert (events["opened", None], events["resolved", "recovered"]) == (pages, pages)
    assert [alarm["type"] for alarm in service.alarms()] == ["silence"] * 3
    for name in ("down1", "partial"):
        times, values = stored(service, f'{name}{{name="a"}}')
        assert (set(np.diff(times)), set(values)) == ({1}, {1})


def test_a_limit_that_history_leaves_open_pages_and_ends_with_its_series(service, receiver):
    began = time.time()

    def answer(query, times):
        if len(times) > 40:
            return 422, {"error": "query processing would load too many samples"}
        values = {"was": 9 * (abs(times - began + 200) < 20), "is": 9 * (times > began - 100)}
        series = {name: list(zip(times, v, strict=True)) for name, v in values.items()}
        series["is"] = [pair for pair in series["is"] if pair[0] < began + 2]
        return matrix(series)

    limit = {"kind": "limit", "above": 5}
    query = {"name": "depth", "query": "x", "detectors": [limit], "description": "queue {name}"}
    with QueryServer(answer) as server:
        hook = {"url": receiver.url, "events": "incidents"}
        rules = {"sources": [source(server.url, query, history="5m")], "webhooks": [hook]}
        service.ok("PUT", "/v1/rules", rules | {"rules": [{"unit": "jobs", "description": "no"}]})
        until(lambda: len(receiver.requests) == 2)
        service.ok("PUT", "/v1/rules", {"sources": [], "webhooks": []})
    opened, resolved = (request.json for request in receiver.requests)
    assert opened["title"] == "queue is is 9 jobs, above its limit of 5 jobs"
    assert (resolved["id"], resolved["resolution"]) == (opened["id"], "settled")
    (past,) = incidents(service, stream='depth{name="was"}')
    assert (past["muted"], past["resolution"]) == (True, "recovered")
    assert set(np.diff(stored(service, 'depth{name="was"}')[0])) == {1}


def test_an_answer_past_the_limits_is_refused_with_its_cause(service):
    def answer(query, times):
        if query == "many":
            return matrix({str(name): [(times[-1], 1)] for name in range(20_001)})
        return 200, {"data": {"result": []}, "padding": " " * 2**25}

    with QueryServer(answer) as server:
        declared = source(server.url, "many", "large", history=0, every="1h")
        service.ok("PUT", "/v1/rules", {"sources": [declared]})
        until(lambda: all(query["error"] for query in queries(service).values()))
        many, large = queries(service).values()
        service.ok("PUT", "/v1/rules", {"sources": []})
    assert "gives 20,001 series, and the most is 20,000" in many["error"]
    assert "over 32 MiB" in large["error"]
    assert (many["until"], large["until"]) == (None, None)


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        ([source("http://127.0.0.2:1", "a")], "sources[0].url: 127.0.0.2 is not on the"),
        ([source("ftp://127.0.0.1", "a")], "must be an http:// or https:// address"),
        ([source("http://127.0.0.1:1", "a")] * 2, "two queries named a"),
        ([source("http://127.0.0.1:1", *map(str, range(201)))], "at most 200"),
        ([source("http://127.0.0.1:1", "a", history="30d")], "the most is 200,000"),
        ([source("http://127.0.0.1:1", "a", every="10ms")], "below one second"),
    ],
)
def test_a_source_that_cannot_work_is_refused(service, sources, cause):
    reply = service.http.put("/v1/rules", json={"sources": sources})
    assert (reply.status_code, cause in reply.json()["detail"]) == (422, True), reply.text


def test_a_name_is_held_to_the_guard_when_it_is_looked_up():
    async def ask(allowed):
        api = QueryApi(server.url.replace("127.0.0.1", "localhost"), {}, 5, Guard([allowed]))
        try:
            await api.fetch("query_range", {"query": "a", "start": "0", "end": "0", "step": "1"})
        finally:
            await api.close()

    with QueryServer(lambda *_: matrix({})) as server:
        with pytest.raises(AccessError, match="localhost is not on the --webhook-allow list"):
            asyncio.run(ask("127.0.0.2"))
        asyncio.run(ask("127.0.0.1"))
    assert [headers["Host"].partition(":")[0] for headers in server.headers] == ["localhost"]
