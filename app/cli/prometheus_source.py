"""Reading raw samples from Prometheus' query API, in slices that it is willing to give."""

import json
import re
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, TypeVar

import httpx
import msgspec
import numpy as np
import yaml
from numpy.typing import NDArray

from app.errors import BadInputError, UnavailableError
from app.ingest.metric_types import Family
from app.ingest.past import SAMPLE
from app.settings import is_loopback

T = TypeVar("T")
Labels = dict[str, str]
Samples = NDArray[np.void]

_FIRST_SLICE, _LEAST_SLICE = 2 * 86_400_000, 1_000  # milliseconds
_PAUSES = (0.5, 1, 2, 4, 8, 15, 30)  # seconds, between tries
_LONGEST_PAUSE = 120
_TOO_MUCH = re.compile(r"too many|limit|exceed|timed out|timeout", re.IGNORECASE)
_PLAIN_NAME = re.compile(r"[a-zA-Z_][a-zA-Z0-9_]*")


class _TooMuchError(BadInputError):
    """A shorter time might be answered."""


class _Reply(msgspec.Struct, Generic[T]):
    data: T
    warnings: list[str] = []


class _Range(msgspec.Struct):
    metric: Labels
    values: list[tuple[float, str]] = []


class _Matrix(msgspec.Struct):
    result: list[_Range]


class Source:
    def __init__(self, url: str, headers: Mapping[str, str]) -> None:
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
            if address.scheme not in ("http", "https") or not address.host:
                raise ValueError
            self.http = httpx.Client(
                base_url=address,
                headers={name.encode(): value.encode() for name, value in headers.items()},
                timeout=httpx.Timeout(150, connect=5),  # Prometheus gives a query two minutes
                trust_env=not is_loopback(address.host),
            )
        except (httpx.InvalidURL, ValueError):
            raise BadInputError("must be like http://127.0.0.1:9090", "SOURCE_URL") from None
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self.warnings: set[str] = set()
        self._slices: dict[str, int] = {}
        self._has_answered = False

    def series(self, selector: str, start: int, end: int) -> list[Labels]:
        def ask(since: int, until: int) -> list[Labels]:
            query = {"match[]": selector, "start": _seconds(since), "end": _seconds(until)}
            return self._get("series", list[Labels], query)

        return [labels for some in self._sliced("series", ask, start, end) for labels in some]

    def samples(self, labels: Labels, absent: set[str], start: int, end: int) -> Samples:
        """Of the one series that has these labels, and not the `absent` ones."""
        matchers = dict.fromkeys(sorted(absent), "") | labels
        selector = ",".join(f"{_name(k)}={_quoted(v)}" for k, v in matchers.items())

        def ask(since: int, until: int) -> Samples:
            # Slices overlap, since only version 2 gives a range's first instant.
            query = {"query": f"{{{selector}}}[{until - since + 1}ms]", "time": _seconds(until)}
            found = self._get("query", _Matrix, query).result
            pairs = [pair for one in found if one.metric == labels for pair in one.values]
            columns, samples = (
                np.array([(at, float(value)) for at, value in pairs]).reshape(-1, 2).T,
                np.empty(len(pairs), SAMPLE),
            )
            samples["milliseconds"], samples["value"] = np.rint(columns[0] * 1_000), columns[1]
            return samples

        samples = np.concatenate(list(self._sliced("query", ask, start, end)))
        return samples[np.unique(samples["milliseconds"], return_index=True)[1]]

    def families(self) -> list[Family]:
        """The metadata of what it scrapes now, if it tells."""
        try:
            known = self._get("metadata", dict[str, list[dict[str, str]]], patient=False)
        except (BadInputError, UnavailableError):
            return []
        return [Family(name, item.get("type", "")) for name in known for item in known[name]]

    def external_labels(self) -> Labels | None:
        """None if it does not show its configuration."""
        try:
            config = yaml.safe_load(self._get("status/config", Labels, patient=False)["yaml"])
            labels = config.get("global", {}).get("external_labels", {})
            return {str(name): str(value) for name, value in labels.items()}
        except (BadInputError, UnavailableError, yaml.YAMLError, KeyError, AttributeError):
            return None

    def _sliced(self, kind: str, ask: Callable[[int, int], T], start: int, end: int) -> Iterator[T]:
        while start < end:
            width = min(self._slices.setdefault(kind, _FIRST_SLICE), end - start)
            try:
                yield ask(start, start + width)
            except _TooMuchError:
                if width <= _LEAST_SLICE:
                    raise
                self._slices[kind] = width // 2
            else:
                start += width

    def _get(
        self, path: str, shape: type[T], query: Labels | None = None, patient: bool = True
    ) -> T:
        for pause in (*_PAUSES * (patient and self._has_answered), None):
            try:
                response = self.http.get(f"api/v1/{path}", params=query)
            except httpx.ReadTimeout:
                raise _TooMuchError("took too long to answer", self.url) from None
            except httpx.RequestError as error:
                cause, wait = f"cannot be reached: {error}", ""
            else:
                if response.is_success:
                    return self._read(response.content, shape)
                cause, wait = _cause(response), response.headers.get("retry-after", "")
                status = response.status_code
                if status in (413, 504) or (status in (400, 422, 503) and _TOO_MUCH.search(cause)):
                    raise _TooMuchError(cause, self.url)
                if status != 429 and status < 500:
                    raise BadInputError(cause, self.url)
            if pause is not None:
                time.sleep(min(max(pause, int(wait) if wait.isdecimal() else 0), _LONGEST_PAUSE))
        raise UnavailableError(cause, self.url)

    def _read(self, content: bytes, shape: type[T]) -> T:
        try:
            reply = msgspec.json.decode(content, type=_Reply[shape])  # type: ignore[valid-type]
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise BadInputError("does not answer as Prometheus does", self.url) from None
        self.warnings.update(reply.warnings)
        self._has_answered = True
        return reply.data


def _cause(response: httpx.Response) -> str:
    try:
        said = response.json()["error"]
    except (ValueError, LookupError, TypeError):
        said = response.reason_phrase
    hint = "; give credentials in its address, or with --header" * (response.status_code == 401)
    return f"answered {response.status_code}: {said!s:.400}{hint}"


def _seconds(milliseconds: int) -> str:
    return f"{milliseconds / 1_000:.3f}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _name(label: str) -> str:
    return label if _PLAIN_NAME.fullmatch(label) else _quoted(label)
