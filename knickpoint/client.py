"""Sending observations and reading alarms and incidents."""

import os
import uuid
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, Self
from urllib.parse import quote

from knickpoint.connection import Connection
from knickpoint.errors import ClientError, GapWarning
from knickpoint.observations import Time, Value, batches
from knickpoint.replies import Alarm, Incident, Receipt
from knickpoint.watch import Watch

_PAGE = 1_000


class Client:
    """`url` and `token` default to KNICKPOINT_URL and KNICKPOINT_TOKEN.

    A request that finds the service away or busy is repeated for `retry_for` seconds.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        retry_for: float = 60.0,
        timeout: float = 120.0,
        batch_size: int = 10_000,
    ) -> None:
        if batch_size < 1:
            raise ValueError("batch_size must be at least 1")
        url = url or os.environ.get("KNICKPOINT_URL") or "http://127.0.0.1:8000"
        self._connection = Connection(url, token or os.environ.get("KNICKPOINT_TOKEN"), timeout)
        self.url = self._connection.url
        self.retry_for, self.batch_size = retry_for, batch_size

    def send(
        self,
        stream: str,
        values: Value | Iterable[Value],
        times: Time | Iterable[Time] | None = None,
        *,
        quiet: bool = False,
        use_index: bool = False,
    ) -> Receipt:
        """Store one value or many, in batches. However often a batch is retried, it counts once.

        None, NaN and pandas' NA are missing values. Times are datetimes (UTC if they have no zone),
        RFC 3339 text or Unix numbers; with `use_index`, a pandas Series' own index. `quiet` is for
        history: it is learnt and logged, and wakes nobody.
        """
        receipt, path = Receipt(stream), f"{_path(stream)}/observations"
        path += "?quiet=true" if quiet else ""
        try:
            for body in batches(values, times, self.batch_size, use_index):
                key = {"Idempotency-Key": uuid.uuid4().hex}
                reply = self._call("POST", path, self.retry_for, json=body, headers=key)
                receipt.accepted += reply["accepted"]
                for reason, count in reply["skipped"].items():
                    receipt.skipped[reason] = receipt.skipped.get(reason, 0) + count
                receipt.count, receipt.status = reply["count"], reply["status"]
                receipt.alarms += reply["alarms"]
        except ClientError as error:
            error.sent = receipt
            raise
        return receipt

    def watch(self, stream: str | None = None, after: str | None = None) -> Watch[Alarm]:
        """Alarms from this moment on, or from a cursor."""
        return Watch(self._connection, stream, after, self.retry_for)

    def alarms(self, stream: str | None = None, after: str | None = None) -> Iterator[Alarm]:
        """The alarms that are in the log now, oldest first."""
        while True:
            query = {"stream": stream, "after": after, "limit": _PAGE}
            given = {name: value for name, value in query.items() if value is not None}
            page = self._call("GET", "/v1/alarms", self.retry_for, params=given)
            if page["gap"]:
                cause = f"Alarms after cursor {after} have been dropped from the log."
                warnings.warn(cause, GapWarning, stacklevel=2)
            if not page["alarms"]:
                return
            yield from page["alarms"]
            after = page["next"]

    def watch_incidents(self, after: str | None = None) -> Watch[Incident]:
        """Incidents, each time that one opens, grows, is acknowledged or resolves."""
        return Watch(self._connection, None, after, self.retry_for, "incident")

    def incidents(
        self, state: str | None = None, group: str | None = None, stream: str | None = None
    ) -> Iterator[Incident]:
        """Oldest first. `state` is open, acknowledged, resolved or unresolved."""
        filters = {"state": state, "group": group, "stream": stream}
        query = {name: value for name, value in filters.items() if value is not None}
        while True:
            page = self._call("GET", "/v1/incidents", self.retry_for, params=query)
            yield from page["incidents"]
            if page["next"] == query.get("after"):
                return
            query["after"] = page["next"]

    def incident(self, incident: str) -> Incident:
        """One incident by its id, with its timeline."""
        found: Incident = self.request("GET", f"/v1/incidents/{_quoted(incident)}")
        return found

    def acknowledge(self, incident: str, note: str | None = None) -> Incident:
        """Say that someone is on it."""
        return self._act(incident, "acknowledge", note)

    def resolve(self, incident: str, note: str | None = None) -> Incident:
        """End an incident by hand."""
        return self._act(incident, "resolve", note)

    def expected(self, incident: str, note: str | None = None) -> Incident:
        """End an incident, and take what its streams do now for normal."""
        return self._act(incident, "expected", note)

    def configure(self, stream: str, **settings: Any) -> dict[str, Any]:
        """Set a stream's `detectors`, `labels` or options, creating it if need be."""
        return dict(self.request("PUT", _path(stream), settings))

    def stream(self, stream: str) -> dict[str, Any]:
        """A stream's settings, count and status, and what it has learnt."""
        return dict(self.request("GET", _path(stream)))

    def request(self, method: str, path: str, json: Any = None) -> Any:
        """The JSON reply of any other route. Only GET and PUT are retried."""
        retry_for = self.retry_for if method.upper() in ("GET", "PUT") else 0
        return self._call(method, path, retry_for, json=json)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _act(self, incident: str, verb: str, note: str | None) -> Incident:
        path = f"/v1/incidents/{_quoted(incident)}/{verb}"
        result: Incident = self._call("POST", path, self.retry_for, json={"note": note})
        return result

    def _call(self, method: str, path: str, retry_for: float, **parts: Any) -> Any:
        request = self._connection.build_request(method, path, **parts)
        return self._connection.json(self._connection.send(request, retry_for))


def _path(stream: str) -> str:
    return f"/v1/streams/{_quoted(stream)}"


def _quoted(name: str) -> str:
    if not name:
        raise ValueError("an id cannot be empty")
    # Dots too, or an id of ".." would be taken for a step up the path.
    return quote(name, safe="", errors="surrogateescape").replace(".", "%2E")
