import itertools
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

import knickpoint
from app.incidents.views import IncidentEvent
from app.streams.alarm import Alarm
from knickpoint import Client, ClientError, GapWarning, RefusedError, UnreachableError
from tests.support.alarms import essence, steps
from tests.support.processes import Service, body, environment, free_port, until
from tests.support.proxy import Proxy
from tests.support.recipes import recipe
from tests.support.threaded import Threaded


@pytest.fixture
def client(service):
    with Client(service.url, batch_size=250) as connected:
        yield connected


def test_the_example_in_the_docs_runs_without_the_servers_imports(service):
    heavy = "import sys; print({'app', 'detectors', 'numpy', 'pydantic'} & set(sys.modules))"
    code = f"import random; random.seed(0)\n{recipe('client.md', 'python', service.url)}{heavy}"
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=environment(url=service.url), text=True
    )
    stored, message, imported = output.splitlines()
    assert (stored, imported) == ("600 stored", "set()")
    assert message == service.alarms("pump-7")[0]["message"]


def test_the_clients_alarm_has_the_services_fields():
    assert knickpoint.Alarm.__annotations__ == Alarm.__annotations__
    assert set(knickpoint.Incident.__annotations__) == set(IncidentEvent.__annotations__)


def test_batches_add_up_to_the_backtest(service, client, stream):
    values = steps(3)
    values[[5, 6]] = np.nan, np.inf
    receipt = client.send(stream, iter(values))
    assert (receipt.accepted, receipt.count) == (len(values), len(values))
    values[6] = np.nan
    assert essence(receipt.alarms) == essence(service.backtest(values)) != []
    until(lambda: essence(client.alarms(stream)) == essence(receipt.alarms))


class Gathering(Threaded):
    """Answers only when `size` requests wait together, each with the port that it came from."""

    def __init__(self, size):
        together = threading.Barrier(size, timeout=30)

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_GET(self):
                together.wait()
                port = str(self.client_address[1]).encode()
                self.wfile.write(
                    b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(port) + port
                )

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.socket.listen(size)
        self.url = f"http://127.0.0.1:{self.server.server_port}"


def test_no_connection_is_closed_under_threads_that_share_a_client():
    threads = 30  # httpx by itself keeps 20 connections
    with (
        Gathering(threads) as server,
        Client(server.url, retry_for=0) as client,
        ThreadPoolExecutor(threads) as pool,
    ):
        first, second = (
            set(pool.map(lambda _: client.request("GET", "/"), range(threads))) for _ in range(2)
        )
    assert len(first) == threads
    assert second == first


def test_times_of_every_kind_mean_the_same(client, stream):
    client.send(stream, 1, datetime(2023, 11, 14, 22, 13, 20, tzinfo=UTC))
    same = [
        "2023-11-14T22:13:20Z",
        1_700_000_000,
        np.int64(1_700_000_000 * 10**9),
        np.float64(1.7e9),
    ]
    same.append(np.datetime64("2023-11-14T22:13:20", "ns"))
    assert client.send(stream, [1] * 5, same).skipped["duplicate"] == 5
    with pytest.raises(ValueError, match="2 values but 1 times"):
        client.send(stream, [1, 2], [1_800_000_000])


@pytest.mark.parametrize("name", ["a/b?c#d%41 é", "..", "."])
def test_any_id_reaches_its_own_stream(client, name):
    assert client.configure(name, labels={"a": "b"})["labels"] == {"a": "b"}
    client.send(name, None)
    assert (client.stream(name)["id"], client.stream(name)["count"]) == (name, 1)


def test_a_batch_whose_reply_is_lost_is_stored_once(service, stream):
    losses = itertools.cycle([b"", None])
    with (
        Proxy(service.port, lambda data: next(losses) if b"accepted" in data else None) as proxy,
        Client(proxy.url, batch_size=10) as client,
    ):
        receipt = client.send(stream, range(30))
    assert (receipt.count, receipt.skipped["duplicate"]) == (30, 30)


def test_a_busy_service_is_left_alone_for_as_long_as_it_asks(receiver):
    answers = iter([(503, {"Retry-After": "1"}), 422])
    receiver.answer = lambda request: next(answers)
    with Client(receiver.url) as client, pytest.raises(RefusedError):
        client.send("s", 1)
    first, second = receiver.requests
    assert second.at - first.at >= 1
    assert first.headers["idempotency-key"] == second.headers["idempotency-key"]


def test_a_refusal_names_its_cause_and_what_was_stored_before(client, stream):
    with pytest.raises(RefusedError, match=r"times\[0\].*soon") as refusal:
        client.send(stream, range(251), [*range(1, 251), "soon"])
    assert (refusal.value.status, refusal.value.sent.accepted) == (422, 250)


def test_a_service_that_is_not_there_is_named():
    url = f"http://127.0.0.1:{free_port()}"
    with Client(url, retry_for=0.2) as client, pytest.raises(UnreachableError, match=url):
        client.send("s", 1)
    with pytest.raises(ClientError, match="address"):
        Client("ftp://127.0.0.1")


def test_a_watch_cut_in_the_middle_of_events_misses_and_repeats_nothing(service, client, stream):
    cuts = iter([0.0, 0.5, 0.8])

    def cut(data):
        share = next(cuts, None) if b"event: alarm" in data else None
        return None if share is None else data[: int(len(data) * share)]

    with Proxy(service.port, cut) as proxy, Client(proxy.url) as far, far.watch(stream) as watch:
        raised = client.send(stream, steps(5)).alarms
        seen = list(itertools.islice(watch, len(raised)))
    assert [alarm["id"] for alarm in seen] == [alarm["id"] for alarm in raised]
    assert next(cuts, None) is None
    with client.watch(stream, after=seen[0]["cursor"]) as resumed:
        assert next(resumed) == seen[1]


def test_a_cursor_older_than_the_log_is_told_so(tmp_path):
    with Service(tmp_path, keep_alarms=100) as service, Client(service.url) as client:
        client.send("first", steps())
        cursor = until(service.alarms)[0]["cursor"]
        many = [{"stream": f"many/{number}"} | body(steps()[:310]) for number in range(300)]
        service.ok("POST", "/v1/observations", many)
        until(lambda: service.ok("GET", "/v1/alarms", params={"after": cursor})["gap"])
        with pytest.warns(GapWarning):
            next(client.alarms(after=cursor))
        service.stop()  # or it would still have the dropped alarms in memory
        service.start()
        with client.watch(after=cursor) as watch, pytest.warns(GapWarning):
            assert next(watch)["stream"].startswith("many/")


@pytest.mark.parametrize("how", ["times", "index", "periods"])
def test_a_pandas_series_is_sent_with_its_gaps_and_times(service, client, stream, how):
    index = pd.date_range("2024-03-01 01:00", periods=3, freq="h", tz="Europe/Berlin")
    series = pd.Series([1, pd.NA, 3], index, dtype="Int64")
    if how == "periods":
        series.index = pd.period_range("2024-03-01", periods=3, freq="h")
    options = {"times": index} if how == "times" else {"use_index": True}
    assert client.send(stream, series, **options).accepted == 3
    assert client.send(stream, 3, "2024-03-01T02:00:00Z").skipped["duplicate"] == 1


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (pd.Series([1, 2]), {"use_index": True}, "holds no dates"),
        ([1, 2], {"use_index": True}, "for a pandas Series"),
        ([1, 2], {"times": pd.DatetimeIndex(["2024-03-01", None])}, "times are missing"),
        (pd.DataFrame({0: [1], 1: [2]}), {}, "one column"),
    ],
)
def test_what_pandas_gives_wrongly_is_refused(client, stream, values, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        client.send(stream, values, **options)
