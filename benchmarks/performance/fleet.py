"""A fleet's series as a collector sends them, made from the columns of real servers' files."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import cramjam
import numpy as np
import pandas as pd

from app.ingest.naming import stream_id
from tests.support.remote_write import STALE

PER_REQUEST = 2_000
STEP = 60_000  # milliseconds
_START = 1_700_000_000_000
_PER_HOST = 500
# Of every ten series. In a node exporter's, more still never change.
KINDS = ("constant",) * 4 + ("counter",) * 3 + ("gauge",) * 3
_TIME_BYTES = 6


@cache
def columns(data: Path) -> list[np.ndarray]:
    """Those that vary, of `data`/asd/*.csv.gz and `data`/smd/*.csv.gz."""
    files = [file for name in ("asd", "smd") for file in sorted((data / name).glob("*.csv.gz"))]
    if not files:
        raise SystemExit(f"{data} has no asd/*.csv.gz or smd/*.csv.gz: see docs/performance.md")
    found = [column for file in files for column in pd.read_csv(file).to_numpy(float).T]
    return [column for column in found if np.ptp(column)]


def _field(number: int, content: bytes) -> bytes:
    return bytes([number << 3 | 2]) + _varint(len(content)) + content


def _samples(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each as the bytes of a TimeSeries' field, in a further axis."""
    fields = np.empty((*values.shape, 12 + _TIME_BYTES), np.uint8)
    fields[..., :3], fields[..., 11] = (0x12, 10 + _TIME_BYTES, 0x09), 0x10
    fields[..., 3:11] = np.ascontiguousarray(values)[..., None].view(np.uint8)
    fields[..., 12:] = (_START + STEP * steps)[..., None] >> 7 * np.arange(_TIME_BYTES) & 0x7F
    fields[..., 12:-1] |= 0x80
    return fields


class Fleet:
    """`size` series, of which the first `distinct` have values of their own and the rest repeat
    those. Their ages differ, from `age` to half as much again, as their refits then do.
    """

    def __init__(self, data: Path, size: int, age: int, rounds: int, distinct: int = 1_000):
        self.size, self.distinct = size, min(distinct, size)
        self._now = age + age // 2
        self._births = np.random.default_rng(0).integers(0, age // 2 + 1, self.distinct)
        self._values = self._draw(columns(data), self._now + rounds)
        labels = [self._labels(number) for number in range(size)]
        self._encoded = [
            b"".join(_field(1, _field(1, k.encode()) + _field(2, v.encode())) for k, v in pairs)
            for pairs in map(dict.items, labels)
        ]
        self.streams = [stream_id(one.pop("__name__"), one) for one in labels]

    def _draw(self, real: list[np.ndarray], length: int) -> np.ndarray:
        rng, values = np.random.default_rng(1), np.empty((self.distinct, length))
        for number, row in enumerate(values):
            column, kind = real[rng.integers(len(real))], KINDS[number % len(KINDS)]
            row[:] = column.take(rng.integers(len(column) - length) + np.arange(length))
            if kind == "constant":
                row[:] = 4_096 * (number % 3)
            elif kind == "counter":
                row[:] = np.rint(row * 1e6).cumsum()
        return values

    @staticmethod
    def _labels(number: int) -> dict[str, str]:
        host, metric = divmod(number, _PER_HOST)
        ending = "total" if KINDS[number % len(KINDS)] == "counter" else "bytes"
        name = f"node_metric_{metric}_{ending}"
        return {"__name__": name, "instance": f"host-{host:04}:9100", "job": "node"}

    def past(self) -> Iterator[bytes]:
        """Requests that bring the distinct series to their ages."""
        for first in range(0, self.distinct, 50):
            series = []
            for number in range(first, min(first + 50, self.distinct)):
                steps = np.arange(self._births[number], self._now)
                samples = _samples(self._values[number, steps], steps).tobytes()
                series.append(self._encoded[number] + samples)
            yield _request(series)

    def scrape(self, stale: bool = False) -> list[bytes]:
        """The requests with the next value of each series, or with its stale marker."""
        values = np.full(self.distinct, STALE) if stale else self._values[:, self._now]
        samples = list(map(bytes, _samples(values, np.array(self._now))))
        self._now += 1
        series = [one + samples[n % self.distinct] for n, one in enumerate(self._encoded)]
        return [_request(series[n : n + PER_REQUEST]) for n in range(0, len(series), PER_REQUEST)]


def _request(series: list[bytes]) -> bytes:
    body = b"".join(_field(1, one) for one in series)
    return bytes(cramjam.snappy.compress_raw(body))


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)
