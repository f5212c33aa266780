"""Real use fits within the limits, and what does not is refused without harm."""

import resource
import select
import threading
import time
import zlib
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import numpy as np
import psutil
import pytest

from app.common import limits
from tests.ingest.workbooks import COSTLY, made, row
from tests.support.alarms import steps
from tests.support.processes import Service, body, path_of, until
from tests.support.remote_write import SNAPPY, remote_write

WRITE = "/v1/streams/big/observations"
ROUTES = [
    ("POST", WRITE),
    ("POST", "/v1/observations"),
    ("POST", "/v1/backtest"),
    ("POST", "/v1/analysis/decompose"),
    ("POST", "/v1/webhooks"),
    ("PUT", "/v1/streams/big"),
]


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """A service that cannot allocate more than 2 GiB."""
    with Service(tmp_path_factory.mktemp("capped"), max_streams=5) as service:
        resource.prlimit(service.process.pid, resource.RLIMIT_DATA, (2**31, 2**31))
        yield service
        assert "Traceback" not in service.log()


def zipped(start, filler, mebibytes, end=b""):
    packer = zlib.compressobj(1, wbits=31)
    block = filler * (2**20 // len(filler))
    parts = [packer.compress(part) for part in (start, *[block] * mebibytes, end)]
    return b"".join([*parts, packer.flush()])


def test_a_million_values_in_one_request_are_fine(capped):
    reply = capped.send("big", steps(length=500_000), 1_600_000_000 + np.arange(10**6))
    assert reply["accepted"] == 10**6
    assert 500_000 in [alarm["start_index"] for alarm in reply["alarms"]]


@pytest.mark.parametrize(
    ("start", "filler", "mebibytes", "end"),
    [(b"", b" ", 300, b""), (b'{"values":[', b"0,", 100, b"0]}"), (b"", b"[", 20, b"")],
    ids=["bytes", "values", "nesting"],
)
def test_what_inflates_past_a_limit_is_too_large(capped, start, filler, mebibytes, end):
    content, headers = zipped(start, filler, mebibytes, end), {"Content-Encoding": "gzip"}
    for method, path in ROUTES:
        assert (
            capped.http.request(method, path, content=content, headers=headers).status_code == 413
        )


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_deep_nesting_and_broken_encodings_are_refused(capped, method, path):
    def status(content, **headers):
        return capped.http.request(method, path, content=content, headers=headers).status_code

    assert status(b'{"values":' + b"[" * 50_000 + b"]" * 50_000 + b"}") == 422
    assert status(b'{"\xff\\ud800": 1}') == 422
    assert status(b"plain", **{"content-encoding": "gzip"}) == 422
    assert status(zipped(b"{}", b" ", 0)[:-4], **{"content-encoding": "gzip"}) == 422
    assert status(b"{}", **{"content-encoding": "br"}) == 415


def test_a_body_of_unstated_length_is_held_to_the_limit(capped):
    chunks = (b" " * 2**20 for _ in range(limits.SETTINGS_BYTES // 2**20 + 1))
    assert capped.http.put("/v1/streams/big", content=chunks).status_code == 413


def test_past_the_most_streams_new_ones_wait_and_old_ones_go_on(capped):
    capped.send("big", [1])
    items = [{"stream": f"n{n}", "value": 1} for n in range(6)]
    capped.ok("POST", "/v1/observations", items[1:4])
    until(lambda: "4 of the 5 streams that --max-streams allows" in capped.log())
    reply = capped.http.post("/v1/observations", json=items)
    assert reply.status_code == 207
    assert [item.get("error", {}).get("status") for item in reply.json()] == [None] * 4 + [429] * 2
    assert capped.http.put(path_of("more"), json={}).status_code == 429
    until(lambda: "5 of the 5 streams" in capped.log())
    assert "knickpoint_streams_max 5.0" in capped.http.get("/metrics").text
    assert capped.send("n0", [2])["count"] == 2
    capped.ok("DELETE", path_of("n0"))
    until(lambda: capped.http.put(path_of("more"), json={}).is_success)


def test_a_long_backtest_does_not_stall_ingest(capped):
    detectors = [{"kind": "auto", "false_alarm_every": 10**n} for n in range(5, 9)]
    request = body(steps(changes=0, length=10**6).round(2)) | {"detectors": detectors}
    backtest = threading.Thread(target=capped.ok, args=("POST", "/v1/backtest", request))
    backtest.start()
    writes = 0
    while backtest.is_alive():
        writes += capped.send("big", [23])["accepted"]
    assert writes > 20


def children(service):
    found = psutil.Process(service.process.pid).children()
    return sorted(found, key=psutil.Process.create_time)[1:]  # the first keeps the private Redis


@pytest.mark.parametrize("name", COSTLY)
def test_a_small_workbook_that_would_cost_much_gets_its_answer(capped, name):
    build, status, cause = COSTLY[name]
    reply = capped.http.post(WRITE, content=build(), timeout=30)
    assert (reply.status_code, cause in reply.text) == (status, True)


def test_files_and_backtests_keep_no_collector_waiting_and_stop_when_abandoned(capped):
    slow, paths = made(row(b"<c/>" * 99) * 150_000), [WRITE, "/v1/backtest"] * 3
    with ExitStack() as stack:
        uploads = [stack.enter_context(closing(HTTPConnection(capped.url[7:]))) for _ in paths]
        for upload, path in zip(uploads, paths, strict=True):
            upload.request("POST", path, slow)
        busy = until(lambda: len(found := children(capped)) == 4 and found)
        sample = remote_write(({"__name__": "big"}, [(23, time.time_ns() // 10**6)]))
        capped.ok("POST", "/api/v1/write", content=sample, headers=SNAPPY)
        capped.ok("POST", WRITE, content="23", headers={"Content-Type": "text/csv"})
        assert select.select([upload.sock for upload in uploads], [], [], 0)[0] == []
    until(lambda: not any(child.is_running() for child in busy))
    until(lambda: not children(capped))
