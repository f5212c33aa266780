"""The latest values, for refitting the model and for placing and describing a change."""

import math

import cramjam
import numpy as np
from numpy.typing import NDArray

from detectors import saved
from detectors.auto.record import Record, inlined

Rows = NDArray[np.void]
# The calendar's part and its factor on the noise are kept as they were predicted. `gap` is the
# seconds since the last known time, `aside` marks what no fit may learn, and `step` a new level.
_NUMBERS = [("value", "f8"), ("calendar", "f4"), ("factor", "f4"), ("gap", "f4")]
ROW = np.dtype([*_NUMBERS, ("aside", "?"), ("step", "?")], align=True)
_ROOM, _MOST_ROOM = 128, 2_048  # rows added between two moves of the buffer
ROOM_WHEN_PACKED = 48
_VALUE_BYTES = 8


class Position(Record):
    index: int  # values taken, missing ones too
    seen: int  # values that were not missing
    clock: int  # rows written: like `index`, but it skips most of a long gap
    filled: int  # rows in the buffer
    keep: int  # of which this many count
    missing: int  # values in a row
    time: float  # the last known, in Unix seconds; NaN without times
    local: float  # the same on the stream's wall clock
    cadence: float  # the mean seconds between values; 0 without times


@inlined
def append(position: Position, rows: Rows, value: float, time: float, local: float) -> None:
    row = rows[position.filled]
    row["value"], row["calendar"], row["factor"] = value, 0.0, 1.0
    row["aside"] = row["step"] = False
    row["gap"] = time - position.time if time > position.time else 0.0
    if not math.isnan(time):
        position.time, position.local = time, local
    position.filled += 1
    position.clock += 1


def _size_for(rows: int, coming: int = 0) -> int:
    return rows + max(rows // 8, _ROOM, min(coming, _MOST_ROOM))


def _packed(rows: Rows) -> bytes:
    """Values often come again whole. The rest compress best with like bytes side by side."""
    cells = rows.view(np.uint8).reshape(len(rows), ROW.itemsize)
    data = rows["value"].tobytes() + cells[:, _VALUE_BYTES:].T.tobytes()
    return bytes(cramjam.lz4.compress_block(data))


def _unpack_into(rows: Rows, packed: bytes) -> None:
    data, count = np.frombuffer(cramjam.lz4.decompress_block(packed), np.uint8), len(rows)
    cells = rows.view(np.uint8).reshape(count, ROW.itemsize)
    cells[:, _VALUE_BYTES:] = data[_VALUE_BYTES * count :].reshape(-1, count).T
    rows["value"] = data[: _VALUE_BYTES * count].view(np.float64)


class History:
    """The loop needs only the newest row, so the others can be packed until they are asked for."""

    __slots__ = ("_packed", "buffer", "position")

    def __init__(self, position: Position) -> None:
        self.position = position
        self.buffer: Rows = np.zeros(0, ROW)
        self._packed: list[tuple[int, bytes]] | None = None  # those before the buffer's, counted

    @property
    def nbytes(self) -> int:
        return self.buffer.nbytes + sum(100 + len(data) for _, data in self._packed or ())

    def pack(self) -> None:
        if self._packed is None:
            rows = self.since(0)
            self._packed = [(len(rows), _packed(rows))] if len(rows) else []
            self.buffer, self.position.filled = np.zeros(ROOM_WHEN_PACKED, ROW), 0

    def unpack(self) -> None:
        if self._packed is None:
            return
        newest, at = self.buffer[: self.position.filled], 0
        count = sum(count for count, _ in self._packed) + len(newest)
        self.buffer, self.position.filled = np.zeros(count + _ROOM, ROW), count
        for count, data in self._packed:
            _unpack_into(self.buffer[at : at + count], data)
            at += count
        self.buffer[at:].view(np.uint8)[: newest.nbytes] = newest.view(np.uint8)
        self._packed = None

    def last(self, count: int) -> Rows:
        """A view of the newest `count` rows, or of all that are kept."""
        if count > self.position.filled:
            self.unpack()
        filled = self.position.filled
        return self.buffer[max(filled - min(count, self.position.keep), 0) : filled]

    def since(self, clock: int) -> Rows:
        return self.last(self.position.clock - clock)

    def time_of(self, age: int) -> float:
        """The time of the row `age` back, where the newest is 1."""
        return float(self.position.time - self.last(age)["gap"][1:].sum(dtype=float))

    def make_room(self, coming: int = 0) -> None:
        """In place if it can: a fleet's buffers, all replaced, leave as much memory in holes."""
        if (packed := self._packed) is None:
            return self._replace(self.since(0), self.buffer, coming)
        packed.append((self.position.filled, _packed(self.buffer[: self.position.filled])))
        while sum(count for count, _ in packed[1:]) >= self.position.keep:
            del packed[0]
        self.position.filled = 0
        return None

    def _replace(self, rows: Rows, spare: Rows | None = None, coming: int = 0) -> None:
        size = _size_for(len(rows), coming)
        self.buffer = spare if spare is not None and len(spare) == size else np.zeros(size, ROW)
        self.buffer.view(np.uint8)[: rows.nbytes] = rows.view(np.uint8)  # not field by field
        self.position.filled = len(rows)

    def resize(self, keep: int) -> None:
        self.unpack()
        if keep > self.position.keep:  # rows past the old limit must not come back
            self._replace(self.since(0))
        self.position.keep = keep

    def columns(self) -> saved.State:
        """For saving. Most columns of most streams are constant, and shrink to one cell."""
        self.unpack()
        self.make_room()  # so that what is saved does not depend on when it was packed
        rows = self.since(0)
        columns = {name: rows[name] for name in ROW.names or ()}
        return {"rows": len(rows)} | {
            name: cells[:1] if (cells == cells[:1]).all() else cells
            for name, cells in columns.items()
        }

    def restore(self, columns: saved.State) -> None:
        count = self.position.filled = columns["rows"]
        self.buffer = np.zeros(_size_for(count), ROW)
        for name in ROW.names or ():
            self.buffer[name][:count] = columns.get(name, 0)
