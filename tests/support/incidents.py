"""Servers' worth of streams with known outages, and ways to read their incidents."""

import itertools

import numpy as np

from app.ingest.times import SECOND, format_time
from app.streams.signals import Changed
from tests.support.processes import body, until

FIRST_TIME, STEP = 1_700_000_000, 60
ROW, DAY = STEP * SECOND, 86_400 * SECOND
_ids = itertools.count()


def changed(stream, row, severity=2.0, began=None, age=10_000, **fields):
    """A signal made by hand."""
    group, _, metric = stream.partition("/")
    began = row if began is None else began
    usual = {"labels": {}, "type": "level", "direction": "up", "resolve_after": DAY}
    usual["message"] = "It rose."
    times = {"stamp": format_time(row * ROW), "time": row * ROW, "onset": began * ROW, "step": ROW}
    return Changed(
        stream,
        str(next(_ids)),
        group,
        metric,
        severity=severity,
        index=age + row,
        start_index=age + began,
        **usual | times | fields,
    )


class Fleet:
    """Streams of noise by the minute, all sent in step. `send` takes those that are raised."""

    def __init__(self, service, names, learn=300, **query):
        self.service, self.names, self.rows = service, list(names), 0
        self._rng = np.random.default_rng(0)
        self.table = np.empty((0, len(self.names)))
        self.send(learn, **query)

    def send(self, rows, raised=(), by=40.0, retry=False, **query):
        # Few distinct noises, or hundreds of streams would have a false alarm between them.
        values = self._rng.normal(size=(rows, 4)).round(3)[:, np.arange(len(self.names)) % 4]
        values += by * np.isin(self.names, list(raised))
        times = FIRST_TIME + STEP * (self.rows + np.arange(rows))
        items = [{"stream": n} | body(x, times) for n, x in zip(self.names, values.T, strict=True)]
        self.rows, self.table = self.rows + rows, np.r_[self.table, values]

        def post():
            reply = self.service.http.post("/v1/observations", json=items, params=query)
            return None if retry and reply.status_code == 503 else reply

        reply = until(post)
        assert reply.is_success, reply.text
        return [alarm for receipt in reply.json() for alarm in receipt["alarms"]]

    def backtest(self):
        rows = [["time", *self.names]]
        rows += [[FIRST_TIME + STEP * n, *row] for n, row in enumerate(self.table.tolist())]
        text = "\n".join(",".join(map(str, row)) for row in rows)
        csv = {"Content-Type": "text/csv"}
        return self.service.ok("POST", "/v1/backtest", content=text, headers=csv)["incidents"]


def incidents(service, **query):
    return service.ok("GET", "/v1/incidents", params={"limit": 1_000} | query)["incidents"]


def the_incident(service, timeout=10, **query):
    """Waits for one that fits, of which there must be no other."""
    (found,) = until(lambda: incidents(service, **query), timeout, f"an incident with {query}")
    return found


def act(service, incident, verb, note=None):
    return service.ok("POST", f"/v1/incidents/{incident['id']}/{verb}", note and {"note": note})


def heard(receiver):
    return [request.json["event"] for request in receiver.requests]
