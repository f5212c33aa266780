"""Nobody is let in."""

import re
import subprocess

import httpx
import pytest

from tests.support.alarms import steps
from tests.support.processes import COMMAND, Service, environment, until

FULL, WRITE, READ = "full-6d1f", "write-93ab", "read-c07e"
PUBLIC = {"GET /healthz", "GET /readyz", "GET /ping", "HEAD /ping"}
SENDS = {
    "POST /v1/streams/{id}/observations",
    "POST /v1/observations",
    "POST /v1/metrics",
    "POST /api/v1/write",
    "POST /api/v2/write",
    "POST /write",
    "POST /query",
    "GET /query",
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens = {"token": FULL, "write_token": WRITE, "read_token": READ}
    with Service(tmp_path_factory.mktemp("guarded"), **tokens) as service:
        yield service


def status(service, method, path, headers=None, **options):
    with httpx.stream(method, service.url + path, headers=headers, **options) as reply:
        return reply.status_code


def test_every_route_takes_only_the_tokens_it_should(guarded):
    paths = guarded.ok("GET", "/openapi.json")["paths"]
    routes = [f"{method.upper()} {path}" for path in paths for method in paths[path]]
    assert len(routes) > 25
    with httpx.Client(base_url=guarded.url) as http:
        for route in set(routes) - {"POST /v1/demo"}:
            method, path = route.replace("{id}", "x").split()
            reads = method == "GET" or re.search("backtest|analysis", route)
            allowed = {FULL, WRITE} if route in SENDS else {FULL, READ} if reads else {FULL}
            for token in (None, "wrong", FULL[:-1], READ, WRITE, FULL):
                headers = {"Authorization": f"Bearer {token}"} if token else {}
                with http.stream(method, path, headers=headers) as reply:
                    if route in PUBLIC or token in allowed:
                        assert reply.status_code not in (401, 403), (route, token)
                    else:
                        assert reply.status_code == (403 if token in (READ, WRITE) else 401), route
        assert http.post("/v1/demo", headers={"Authorization": f"Bearer {READ}"}).status_code == 403


def test_an_id_cannot_pass_for_another_route(guarded):
    write = {"Authorization": f"Bearer {WRITE}"}
    for method in ("PUT", "DELETE", "GET"):
        assert status(guarded, method, "/v1/streams/x%2Fobservations", write) == 403
        assert status(guarded, method, "/v1%2Fstreams/x/observations", write) in (403, 404)


def test_no_secret_reaches_a_listing_or_the_log(guarded, receiver):
    receiver.answer = lambda request: 500
    url = receiver.url.replace("//", "//user:pass-51aa@") + "/path-77e0?key=query-8c2d"
    spec = {"url": url, "format": "slack", "headers": {"X-Key": "header-19fb"}}
    hook = guarded.ok("POST", "/v1/webhooks", spec)
    guarded.send("s", steps())
    status(guarded, "POST", f"/write?p={WRITE}")
    until(lambda: "answered 500" in guarded.log())
    path = f"/v1/webhooks/{hook['id']}"
    shown = [
        guarded.http.get(p).text for p in ("/v1/webhooks", path, f"{path}/deliveries", "/metrics")
    ]
    secrets = (
        FULL,
        WRITE,
        READ,
        hook["secret"],
        "pass-51aa",
        "path-77e0",
        "query-8c2d",
        "header-19fb",
    )
    assert [s for s in secrets if s in "".join([guarded.log(), *shown])] == []
    request = receiver.requests[0]
    assert (request.path, request.headers["x-key"]) == (
        "/hook/path-77e0?key=query-8c2d",
        "header-19fb",
    )
    assert request.headers["authorization"] == "Basic dXNlcjpwYXNzLTUxYWE="


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"Host": "localhost:8000"}, 200),
        ({"Host": "[::1]:8000", "Origin": "http://[::1]:8000"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "localhost.rebound.example"}, 403),
        ({"Origin": "https://site.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_with_no_token_a_web_page_cannot_reach_it(service, stream, headers, expected):
    path = f"/v1/streams/{stream}/observations"
    assert status(service, "POST", path, headers, json={"value": 1}) == expected
    assert status(service, "GET", "/v1/alarms", headers) == expected


def test_with_no_token_it_refuses_to_listen_beyond_loopback(tmp_path):
    command = [*COMMAND, "serve", "--host", "0.0.0.0"]
    run = subprocess.run(
        command, cwd=tmp_path, env=environment(), capture_output=True, text=True, timeout=60
    )
    assert run.returncode == 1
    assert "KNICKPOINT_TOKEN" in run.stderr
