"""The latest values, for refitting the model and for placing and describing a change."""

import math

import numpy as np
from numpy.typing import NDArray

from detectors import saved
from detectors.auto.record import Record, inlined

Rows = NDArray[np.void]
# The calendar's part and its factor on the noise are kept as they were predicted. `gap` is the
# seconds since the last known time, `aside` marks what no fit may learn, and `step` a new level.
_NUMBERS = [("value", "f8"), ("calendar", "f4"), ("factor", "f4"), ("gap", "f4")]
ROW = np.dtype([*_NUMBERS, ("aside", "?"), ("step", "?")], align=True)
_ROOM = 128  # the fewest rows added between two moves of the buffer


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


class History:
    def __init__(self, position: Position) -> None:
        self.position = position
        self.buffer: Rows = np.zeros(0, ROW)

    def last(self, count: int) -> Rows:
        """A view of the newest `count` rows, or of all that are kept."""
        filled = self.position.filled
        return self.buffer[max(filled - min(count, self.position.keep), 0) : filled]

    def since(self, clock: int) -> Rows:
        return self.last(self.position.clock - clock)

    def time_of(self, age: int) -> float:
        """The time of the row `age` back, where the newest is 1."""
        return float(self.position.time - self.last(age)["gap"][1:].sum(dtype=float))

    def make_room(self) -> None:
        """In place if it can: a fleet's buffers, all replaced, leave as much memory in holes."""
        self._replace(self.since(0), self.buffer)

    def _replace(self, rows: Rows, spare: Rows | None = None) -> None:
        size = len(rows) + max(len(rows) // 8, _ROOM)
        self.buffer = spare if spare is not None and len(spare) == size else np.zeros(size, ROW)
        self.buffer.view(np.uint8)[: rows.nbytes] = rows.view(np.uint8)  # not field by field
        self.position.filled = len(rows)

    def resize(self, keep: int) -> None:
        if keep > self.position.keep:  # rows past the old limit must not come back
            self._replace(self.since(0))
        self.position.keep = keep

    def columns(self) -> saved.State:
        """For saving. Most columns of most streams are constant, and shrink to one cell."""
        rows = self.since(0)
        columns = {name: rows[name] for name in ROW.names or ()}
        return {"rows": len(rows)} | {
            name: cells[:1] if (cells == cells[:1]).all() else cells
            for name, cells in columns.items()
        }

    def restore(self, columns: saved.State) -> None:
        rows = np.zeros(columns["rows"], ROW)
        for name in ROW.names or ():
            rows[name] = columns.get(name, 0)
        self._replace(rows)
