"""A command's reading of a Prometheus: patient, and in slices that it is willing to give."""

import asyncio
import json
import re
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Self, TypeVar

import httpx
import numpy as np
import yaml
from numpy.typing import NDArray

from app.common.errors import BadInputError, UnavailableError
from app.ingest.metric_types import Family
from app.ingest.past import SAMPLE
from app.sources.prometheus import BusyError, Labels, Matrix, QueryApi, TooMuchError, unix

T = TypeVar("T")
Samples = NDArray[np.void]

_FIRST_SLICE, _LEAST_SLICE = 2 * 86_400_000, 1_000  # milliseconds
_PAUSES = (0.5, 1, 2, 4, 8, 15, 30)  # seconds, between tries
_LONGEST_PAUSE = 120
_TIMEOUT = 150  # Prometheus gives a query two minutes
PLAIN_NAME = re.compile(r"[a-zA-Z_][a-zA-Z0-9_]*")
_HEADER = re.compile(r"([A-Za-z0-9_-]+)[:=] *(.*?) *")


class Source:
    def __init__(self, url: str, headers: Sequence[str] | None) -> None:
        self.address, self.headers = url if "://" in url else f"http://{url}", _headers(headers)
        try:
            address = httpx.URL(self.address)
            if address.scheme not in ("http", "https") or not address.host:
                raise ValueError
            self._api = QueryApi(self.address, self.headers, _TIMEOUT)
        except (httpx.InvalidURL, ValueError):
            raise BadInputError("must be like http://127.0.0.1:9090", "SOURCE_URL") from None
        self.url, self._runner = self._api.url, asyncio.Runner()
        self._slices: dict[str, int] = {}
        self._has_answered = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._runner:
            self._runner.run(self._api.close())

    def names(self, start: int, end: int) -> list[str]:
        return self._get(
            "label/__name__/values", list[str], {"start": unix(start), "end": unix(end)}
        )

    def evaluate(self, query: str, start: int, end: int, step: int) -> Matrix:
        times = {"start": unix(start), "end": unix(end), "step": unix(step)}
        return self._get("query_range", Matrix, {"query": query, **times})

    def series(self, selector: str, start: int, end: int) -> list[Labels]:
        def ask(since: int, until: int) -> list[Labels]:
            query = {"match[]": selector, "start": unix(since), "end": unix(until)}
            return self._get("series", list[Labels], query)

        return [labels for some in self._sliced("series", ask, start, end) for labels in some]

    def samples(self, labels: Labels, absent: set[str], start: int, end: int) -> Samples:
        """Of the one series that has these labels, and not the `absent` ones."""
        matchers = dict.fromkeys(sorted(absent), "") | labels
        selector = ",".join(f"{_label_name(k)}={_quoted(v)}" for k, v in matchers.items())

        def ask(since: int, until: int) -> Samples:
            # Slices overlap, since only version 2 gives a range's first instant.
            query = {"query": f"{{{selector}}}[{until - since + 1}ms]", "time": unix(until)}
            found = self._get("query", Matrix, query).result
            pairs = [pair for one in found if one.metric == labels for pair in one.values]
            columns, samples = (
                np.array(pairs).reshape(-1, 2).T,
                np.empty(len(pairs), SAMPLE),
            )
            samples["milliseconds"], samples["value"] = np.rint(columns[0] * 1_000), columns[1]
            return samples

        samples = np.concatenate(list(self._sliced("query", ask, start, end)))
        return samples[np.unique(samples["milliseconds"], return_index=True)[1]]

    def metadata(self) -> dict[str, list[Labels]]:
        """The type, unit and help of what it scrapes now, if it tells."""
        try:
            return self._get("metadata", dict[str, list[Labels]], patient=False)
        except (BadInputError, UnavailableError):
            return {}

    def families(self) -> list[Family]:
        known = self.metadata()
        return [Family(name, item.get("type", "")) for name in known for item in known[name]]

    def external_labels(self) -> Labels | None:
        """None if it does not show its configuration."""
        try:  # Prometheus writes a bare = for a separator, which YAML's usual types refuse
            config = yaml.load(
                self._get("status/config", Labels, patient=False)["yaml"], yaml.BaseLoader
            )
            labels = config.get("global", {}).get("external_labels", {})
            return {str(name): str(value) for name, value in labels.items()}
        except (BadInputError, UnavailableError, yaml.YAMLError, KeyError, AttributeError):
            return None

    def _sliced(self, kind: str, ask: Callable[[int, int], T], start: int, end: int) -> Iterator[T]:
        while start < end:
            width = min(self._slices.setdefault(kind, _FIRST_SLICE), end - start)
            try:
                yield ask(start, start + width)
            except TooMuchError:
                if width <= _LEAST_SLICE:
                    raise
                self._slices[kind] = width // 2
            else:
                start += width

    def _get(
        self, path: str, shape: type[T], query: Labels | None = None, patient: bool = True
    ) -> T:
        pauses = iter(_PAUSES * (patient and self._has_answered))
        while True:
            try:
                body = self._runner.run(self._api.fetch(path, query or {}))
            except BusyError as error:
                if (pause := next(pauses, None)) is None:
                    raise
                time.sleep(min(max(pause, error.retry_after), _LONGEST_PAUSE))
            else:
                self._has_answered = True
                return self._api.parse(body, shape)


def _headers(texts: Sequence[str] | None) -> Labels:
    headers = {}
    for text in texts or ():
        if not (text.isprintable() and (found := _HEADER.fullmatch(text))):
            raise BadInputError("must be 'NAME: VALUE' or NAME=VALUE", "--header")
        headers[found[1]] = found[2]
    return headers


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _label_name(label: str) -> str:
    return label if PLAIN_NAME.fullmatch(label) else _quoted(label)
