"""A stream's recent points with their detectors' traces, kept compressed."""

import math
from dataclasses import dataclass
from typing import Self

import cramjam
import numpy as np
from numpy.typing import NDArray

from app.streams.intake import POINT, Points, Slot
from detectors.base import LOWER, SCORE, THRESHOLD, TRACE_WIDTH, UPPER, Floats
from detectors.compiled import kernel

_POINT_BYTES = POINT.itemsize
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


class History:
    """At least the last `size` points: older ones in packed blocks, the newest as they came."""

    __slots__ = ("_fresh", "_fresh_traces", "blocks", "size")

    def __init__(self, size: int, detectors: int, blocks: list[tuple[int, bytes]]) -> None:
        self.size = size
        self.blocks = blocks  # each with its number of points
        self._fresh = bytearray()
        self._fresh_traces = [bytearray() for _ in range(detectors)]

    def __len__(self) -> int:
        return sum(count for count, _ in self.blocks) + self.unpacked

    @property
    def nbytes(self) -> int:
        packed = sum(len(block) for _, block in self.blocks)
        return packed + len(self._fresh) + sum(map(len, self._fresh_traces))

    def append(self, points: Points, traces: list[Floats]) -> None:
        if len(self._fresh) > 2 * self.size * _POINT_BYTES:
            self._drop_fresh(self.unpacked - self.size)
        self._fresh += points.tobytes()
        for place, trace in enumerate(traces):
            self._fresh_traces[place] += trace.tobytes()

    def append_slot(self, slot: Slot) -> None:
        """`append`, for a stream with one detector."""
        if len(self._fresh) > 2 * self.size * _POINT_BYTES:
            self._drop_fresh(self.unpacked - self.size)
        self._fresh += slot.point_bytes
        self._fresh_traces[0] += slot.trace_bytes

    @property
    def unpacked(self) -> int:
        """How many points `pack` has yet to pack."""
        return len(self._fresh) // _POINT_BYTES

    def last(self, count: int) -> Stretch:
        parts = [self._fresh_stretch()]
        for _, block in reversed(self.blocks):
            if sum(map(len, parts)) >= count:
                break
            parts.insert(0, Stretch.unpack(block))
        points = np.concatenate([part.points for part in parts])
        traces = np.concatenate([part.traces for part in parts], axis=1)
        return Stretch(points, traces)[max(0, len(points) - count) :]

    def pack(self) -> list[tuple[int, bytes]]:
        """Pack the newest points too, and forget what is no longer needed."""
        if self.unpacked:
            newest = self._fresh_stretch()[-self.size :]
            self.blocks.append((len(newest), newest.pack(plain_values=True)))
            self._fresh = bytearray()
            self._fresh_traces = [bytearray() for _ in self._fresh_traces]
        while self.blocks and len(self) - self.blocks[0][0] >= self.size:
            del self.blocks[0]
        if (excess := len(self) - self.size) > self.size // 4:
            count, block = self.blocks[0]
            self.blocks[0] = (
                count - excess,
                Stretch.unpack(block)[excess:].pack(plain_values=True),
            )
        return self.blocks

    def _fresh_stretch(self) -> Stretch:
        points = np.frombuffer(bytes(self._fresh), POINT)
        traces = np.frombuffer(b"".join(self._fresh_traces))
        return Stretch(points, traces.reshape(len(self._fresh_traces), len(points), TRACE_WIDTH))

    def _drop_fresh(self, count: int) -> None:
        self.blocks = []
        del self._fresh[: count * _POINT_BYTES]
        for fresh in self._fresh_traces:
            del fresh[: count * TRACE_WIDTH * 8]
