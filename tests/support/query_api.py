"""A stand-in for Prometheus' query API, for the failures that a real one does not give at will."""

import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from tests.support.threaded import Threaded


def matrix(series, **more):
    """`series` has the pairs of time and value for each value of the label `name`."""
    result = [
        {"metric": {"name": name}, "values": [[time, str(value)] for time, value in pairs]}
        for name, pairs in series.items()
    ]
    return 200, {"status": "success", "data": {"resultType": "matrix", "result": result}, **more}


class QueryServer(Threaded):
    """`answer(query, times)` gives a status and a body; for no range, `other(path, asked)`."""

    def __init__(self, answer=None, other=None):
        self.headers = []
        outer = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                outer.headers.append(self.headers)
                url = urlsplit(self.path)
                if "step" in (asked := dict(parse_qsl(url.query))):
                    start, end, step = (float(asked[name]) for name in ("start", "end", "step"))
                    status, body = answer(asked["query"], np.arange(start, end + step / 2, step))
                else:
                    status, body = other(url.path, asked)
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.handle_error = lambda *_: None
        self.address = f"127.0.0.1:{self.server.server_port}"
        self.url = f"http://{self.address}"
