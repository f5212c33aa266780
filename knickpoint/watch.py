"""Alarms or incidents' events as they come, over server-sent events."""

import json
import math
import time
import warnings
from collections.abc import Iterator
from typing import Generic, Literal, Self, TypeVar

import httpx

from knickpoint.connection import Connection
from knickpoint.errors import ClientError, GapWarning, UnreachableError
from knickpoint.replies import Alarm, Incident

T = TypeVar("T", Alarm, Incident)

_SILENCE = 35.0  # three missed heartbeats: the connection is dead
_RECONNECT_PAUSE = 0.2


class Watch(Generic[T]):
    """An endless iterator that reconnects by itself, and misses and repeats none.

    `cursor` is how far it has got: keep it, and pass it as `after` to go on in another process.
    """

    def __init__(
        self,
        connection: Connection,
        stream: str | None,
        after: str | None,
        retry_for: float,
        kind: Literal["alarm", "incident"] = "alarm",
    ) -> None:
        self._connection, self._stream, self._closed = connection, stream, False
        self.cursor, self._kind = after, kind
        give_up = time.monotonic() + retry_for
        self._connect(retry_for)
        # The first event says where "now" is, unless the service cannot yet tell.
        while self.cursor is None:
            if self._read_event() is None:
                if time.monotonic() > give_up:
                    raise UnreachableError(f"the service at {connection.url} is not ready")
                self._connect(retry_for)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> T:
        while not self._closed:
            event = self._read_event()
            if event is None:
                if not self._closed:
                    self._connect(math.inf)
            elif event.get("event") == self._kind:
                item: T = json.loads(event["data"])
                return item
            elif event.get("event") == "gap":
                warnings.warn(json.loads(event["data"])["message"], GapWarning, stacklevel=2)
        raise StopIteration

    def close(self) -> None:
        self._closed = True
        self._response.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self, retry_for: float) -> None:
        query = {"stream": self._stream, "after": self.cursor}
        request = self._connection.build_request(
            "GET",
            f"/v1/{self._kind}s/stream",
            params={name: value for name, value in query.items() if value is not None},
            timeout=httpx.Timeout(_SILENCE, connect=5),
        )
        self._response = self._connection.send(request, retry_for, stream=True)
        if not self._response.headers.get("content-type", "").startswith("text/event-stream"):
            self._response.close()
            raise ClientError(f"{self._connection.url} does not answer as a Knickpoint service")
        self._lines = _whole_lines(self._response)

    def _read_event(self) -> dict[str, str] | None:
        """None if the connection ends first. Only a whole event moves the cursor."""
        event: dict[str, str] = {}
        for line in self._lines:
            name, _, value = line.partition(":")
            if name:
                event[name] = value.removeprefix(" ")
            elif not line and event:
                self.cursor = event.get("id", self.cursor)
                return event
        self._response.close()
        time.sleep(_RECONNECT_PAUSE)
        return None


def _whole_lines(response: httpx.Response) -> Iterator[str]:
    rest = b""
    try:
        for chunk in response.iter_bytes():
            *lines, rest = (rest + chunk).split(b"\n")
            for line in lines:
                yield line.removesuffix(b"\r").decode()
    except (httpx.RequestError, httpx.StreamError):
        return
