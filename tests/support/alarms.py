"""Series with known changes, and ways to receive and compare alarms."""

import json
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from time import monotonic

import httpx
import numpy as np

from tests.support.threaded import Threaded

_RUN_FIELDS = ("id", "stream", "labels", "raised_at", "cursor", "url", "muted")


def steps(changes=1, length=300, seed=0):
    """Noise whose level jumps by twenty deviations or more after every `length` points.

    It goes up, then down, then anywhere. Levels never repeat, or they would be learnt as a season.
    """
    later = np.random.default_rng(0).permutation(np.r_[-500:-3, 2:500])
    levels = 23.0 * np.r_[0, 1, -3, later][: changes + 1]
    rng = np.random.default_rng(seed)
    return np.repeat(levels, length) + rng.normal(size=length * (changes + 1))


def essence(alarms, timed=False):
    """What must be equal between a stream and its backtest.

    Ids differ, so `ends` becomes the place in the list of the alarm that it names.
    """
    alarms = list(alarms)
    places = {None: None} | {alarm["id"]: place for place, alarm in enumerate(alarms)}
    left_out = _RUN_FIELDS if timed else (*_RUN_FIELDS, "time", "start_time")
    return [
        {k: places[v] if k == "ends" else v for k, v in alarm.items() if k not in left_out}
        for alarm in alarms
    ]


@contextmanager
def listen(url, headers=None, log="alarms", **query):
    """An open SSE connection, as an iterator of (event, id, data)."""

    def events(lines):
        fields = {}
        for line in lines:
            if line:
                name, _, value = line.partition(": ")
                fields[name] = value
            else:
                if "data" in fields:
                    yield fields["event"], fields.get("id"), json.loads(fields["data"])
                fields = {}

    address = f"{url}/v1/{log}/stream"
    with httpx.stream("GET", address, params=query, headers=headers, timeout=30) as reply:
        assert reply.status_code == 200, reply.read()
        yield events(reply.iter_lines())


@dataclass
class Received:
    at: float
    path: str
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Receiver(Threaded):
    """A webhook endpoint. `answer(request)` gives a status, or that, headers and any body."""

    def __init__(self, answer=lambda request: 200):
        self.answer, self.requests = answer, []
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                size = int(self.headers["content-length"])
                headers = {name.lower(): value for name, value in self.headers.items()}
                request = Received(monotonic(), self.path, headers, self.rfile.read(size))
                if len(request.body) < size:
                    return  # the sender was killed
                receiver.requests.append(request)
                answer = receiver.answer(request)
                status, extra, *text = answer if isinstance(answer, tuple) else (answer, {})
                self.send_response(status)
                for name, value in (extra | {"content-length": str(sum(map(len, text)))}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.writelines(text)

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.handle_error = lambda *_: None
        self.url = f"http://127.0.0.1:{self.server.server_port}/hook"

    @property
    def ids(self):
        return [request.headers["webhook-id"] for request in self.requests]
