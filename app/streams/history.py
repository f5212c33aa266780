"""A stream's recent points with their detectors' traces, kept compressed."""

import math
from dataclasses import dataclass
from typing import Self

import cramjam
import numpy as np
from numpy.typing import NDArray

from app.streams.intake import POINT, PointBuffer, Points
from detectors.base import LOWER, SCORE, THRESHOLD, TRACE_WIDTH, UPPER, Floats
from detectors.compiled import kernel

_POINT_BYTES = POINT.itemsize
_FEWEST_COMPACTED = 32  # points
_SHORT_TAIL = 4  # points
_BAND_STEPS = 64  # a stored band is exact to about this fraction of its width
_SCORE_BITS = np.int64(-1 << 42)  # keeps three digits
_PLAIN = 0x80  # in a block's first byte: its length and its values come before the packed rest


@kernel
def _planes(table: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Take the steps of times and ticks, round the traces, and put like bytes side by side."""
    rows, count = table.shape
    for i in range(count - 1, 0, -1):
        table[0, i] -= table[0, i - 1]
        table[1, i] -= table[1, i - 1]
    for first in range(3, rows, TRACE_WIDTH):
        lower, upper = table[first + LOWER].view(np.float64), table[first + UPPER].view(np.float64)
        for i in range(count):
            table[first + SCORE, i] &= _SCORE_BITS
            table[first + THRESHOLD, i] &= _SCORE_BITS
            width = upper[i] - lower[i]
            if width > 0:
                grain = math.ldexp(1 / _BAND_STEPS, math.frexp(width)[1] - 1)
                lower[i] = np.rint(lower[i] / grain) * grain
                upper[i] = np.rint(upper[i] / grain) * grain
    planes = np.empty((rows, 8, count), np.uint8)
    for row in range(rows):
        for byte in range(8):
            for i in range(count):
                planes[row, byte, i] = table[row, i] >> 8 * byte & 0xFF
    return planes


@dataclass(slots=True)
class Stretch:
    """Consecutive points, and each detector's trace of them."""

    points: Points
    traces: Floats  # detector, point, column

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, part: slice) -> "Stretch":
        return Stretch(self.points[part], self.traces[:, part])

    def pack(self, plain_values: bool = False) -> bytes:
        """Values and times exactly; traces as finely as a chart can show them.

        A snapshot is compressed as a whole. There `plain_values` cost nothing, as they repeat
        those that a detector keeps.
        """
        table = np.empty((3 + TRACE_WIDTH * len(self.traces), len(self)), "<i8")
        table[0], table[1] = self.points["time"], self.points["tick"]
        values = self.points["value"]
        table[2] = 0 if plain_values else values.view("<i8")
        traces = table[3:].view("<f8").reshape(len(self.traces), TRACE_WIDTH, len(self))
        traces[:] = self.traces.transpose(0, 2, 1)
        packed = bytes(cramjam.zstd.compress(_planes(table).tobytes(), level=1))
        if not plain_values:
            return bytes([len(self.traces)]) + packed
        head = bytes([len(self.traces) | _PLAIN]) + len(self).to_bytes(4)
        return head + values.tobytes() + packed

    @classmethod
    def unpack(cls, data: bytes) -> Self:
        detectors, plain = data[0] & ~_PLAIN, data[0] & _PLAIN
        rows, start = 3 + TRACE_WIDTH * detectors, 5 + 8 * int.from_bytes(data[1:5]) if plain else 1
        planes = np.frombuffer(cramjam.zstd.decompress(data[start:]), np.uint8).reshape(rows, 8, -1)
        table = np.ascontiguousarray(planes.transpose(0, 2, 1)).view("<i8")[:, :, 0]
        points = np.empty(table.shape[1], POINT)
        points["time"], points["tick"] = table[:2].cumsum(axis=1)
        points["value"] = np.frombuffer(data[5:start], "<f8") if plain else table[2].view("<f8")
        traces = table[3:].view("<f8").reshape(detectors, TRACE_WIDTH, len(points))
        return cls(points, traces.transpose(0, 2, 1))


Block = tuple[int, bytes]  # with its number of points


def _squeezed(data: bytes) -> bytes:
    """For memory alone, so quickly rather than well."""
    return bytes(cramjam.lz4.compress_block(data))


def _expanded(data: bytes) -> bytes:
    return bytes(cramjam.lz4.decompress_block(data))


class History:
    """At least the last `size` points: older ones in packed blocks, the newest as they came."""

    __slots__ = ("_blocks", "_fresh", "_fresh_traces", "_waiting", "size")

    def __init__(self, size: int, detectors: int, blocks: list[Block]) -> None:
        self.size = size
        self._blocks = [(count, _squeezed(block)) for count, block in blocks]
        self._waiting: list[Block] = []  # fresh points, compressed with nothing rounded
        self._fresh = bytearray()
        self._fresh_traces = [bytearray() for _ in range(detectors)]

    def __len__(self) -> int:
        return sum(count for count, _ in self._blocks) + self.unpacked

    @property
    def nbytes(self) -> int:
        packed = sum(100 + len(block) for _, block in (*self._blocks, *self._waiting))
        return packed + len(self._fresh) + sum(map(len, self._fresh_traces))

    def append(self, points: Points, traces: list[Floats]) -> None:
        if len(self._fresh) > 2 * self.size * _POINT_BYTES:
            self._keep_only_newest()
        self._fresh += points.tobytes()
        for place, trace in enumerate(traces):
            self._fresh_traces[place] += trace.tobytes()

    def append_buffer(self, buffer: PointBuffer) -> None:
        """`append`, for a stream with one detector."""
        if len(self._fresh) > 2 * self.size * _POINT_BYTES:
            self._keep_only_newest()
        self._fresh += buffer.point_bytes
        self._fresh_traces[0] += buffer.trace_bytes

    @property
    def unpacked(self) -> int:
        """How many points `pack` has yet to pack."""
        return sum(count for count, _ in self._waiting) + len(self._fresh) // _POINT_BYTES

    def last(self, count: int) -> Stretch:
        parts = [self._fresh_stretch()]
        left = count - len(parts[0])
        for blocks, read in ((self._waiting, self._read_waiting), (self._blocks, Stretch.unpack)):
            for size, block in reversed(blocks):
                if left <= 0:
                    break
                parts.insert(0, read(_expanded(block)))
                left -= size
        # As plain numbers, since NumPy is slow to join records.
        points = np.concatenate([part.points.view("<i8") for part in parts]).view(POINT)
        traces = np.concatenate([part.traces for part in parts], axis=1)
        return Stretch(points, traces)[max(0, len(points) - count) :]

    def compact(self) -> None:
        """Take less memory, with nothing lost."""
        if len(self._fresh) >= _FEWEST_COMPACTED * _POINT_BYTES:
            count = len(self._fresh) // _POINT_BYTES
            rows = [np.frombuffer(part, np.uint8) for part in (self._fresh, *self._fresh_traces)]
            planes = b"".join([part.reshape(count, -1).T.tobytes() for part in rows])
            self._waiting.append((count, _squeezed(planes)))
            self._clear_fresh()

    def pack(self) -> list[Block]:
        """Pack the newest points too, and forget what is no longer needed."""
        blocks = self._blocks
        if self.unpacked:
            newest = self.last(min(self.unpacked, self.size))
            # After more blocks of this length only its tail is needed. Cutting then costs more.
            tail = self.size % len(newest)
            is_split = 0 < tail <= _SHORT_TAIL and len(newest) > self.size // 8
            for part in (newest[:-tail], newest[-tail:]) if is_split else (newest,):
                blocks.append((len(part), _squeezed(part.pack(plain_values=True))))
            self._waiting = []
            self._clear_fresh()
        while blocks and len(self) - blocks[0][0] >= self.size:
            del blocks[0]
        if (excess := len(self) - self.size) > self.size // 8:
            kept = Stretch.unpack(_expanded(blocks[0][1]))[excess:]
            blocks[0] = len(kept), _squeezed(kept.pack(plain_values=True))
        return [(count, _expanded(block)) for count, block in blocks]

    def _read_waiting(self, planes: bytes) -> Stretch:
        detectors, width = len(self._fresh_traces), 8 * TRACE_WIDTH
        rows = np.frombuffer(planes, np.uint8).reshape(_POINT_BYTES + detectors * width, -1)
        traces = rows[_POINT_BYTES:].reshape(detectors, width, rows.shape[1]).transpose(0, 2, 1)
        return Stretch(rows[:_POINT_BYTES].T.copy().view(POINT)[:, 0], traces.copy().view("<f8"))

    def _fresh_stretch(self) -> Stretch:
        points = np.frombuffer(bytes(self._fresh), POINT)
        traces = np.frombuffer(b"".join(self._fresh_traces))
        return Stretch(points, traces.reshape(len(self._fresh_traces), len(points), TRACE_WIDTH))

    def _clear_fresh(self) -> None:
        self._fresh = bytearray()
        self._fresh_traces = [bytearray() for _ in self._fresh_traces]

    def _keep_only_newest(self) -> None:
        self._blocks, self._waiting = [], []
        count = self.unpacked - self.size
        del self._fresh[: count * _POINT_BYTES]
        for fresh in self._fresh_traces:
            del fresh[: count * TRACE_WIDTH * 8]
