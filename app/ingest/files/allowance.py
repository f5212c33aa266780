"""How much work a file from a stranger may cause. All its parts draw on one allowance."""

import io
import math
from typing import IO

from app.common import limits
from app.common.errors import TooLargeError

_CELLS_A_VALUE = 4  # room for times and text beside the values
_PIECES_A_CELL = 2
_FEWEST_PIECES = 100_000  # a workbook's styles take as many however few its values
FREE_CHARS = 64  # of a text that is stored once and fills many cells


class Allowance:
    """What is spent stays spent, also if it yields nothing or its part is left out."""

    def __init__(self, most_values: int | None = None) -> None:
        self.is_limited = most_values is not None
        self.most_cells = math.inf if most_values is None else _CELLS_A_VALUE * most_values
        self._most_pieces = max(_PIECES_A_CELL * self.most_cells, _FEWEST_PIECES)
        self._cells = self._pieces = self._bytes = 0

    def expect(self, cells: int) -> None:
        """Refuse before the work, if it would make this many more."""
        if self._cells + cells > self.most_cells:
            raise self.too_many_cells()

    def keep(self, cells: int) -> None:
        self.expect(cells)
        self._cells += cells

    def too_many_cells(self) -> TooLargeError:
        return TooLargeError(f"the file has more than {self.most_cells:,} cells; send it in parts")

    def go_through(self, pieces: int) -> None:
        """Count what must be looked at, though it may not be kept."""
        self._pieces += pieces
        if self._pieces > self._most_pieces:
            raise TooLargeError(
                f"the file has more than {self._most_pieces:,} lines, fields and tags, counting "
                "empty ones; delete the empty rows and columns, or send it in parts"
            )

    def unpack(self, file: io.BufferedIOBase | IO[bytes]) -> bytes:
        data = file.read(limits.BODY_BYTES - self._bytes + 1 if self.is_limited else -1)
        self.spend_bytes(len(data))
        return data

    def spend_bytes(self, size: int) -> None:
        self._bytes += size
        if self.is_limited and self._bytes > limits.BODY_BYTES:
            raise TooLargeError(f"the file unpacks to more than {limits.BODY_BYTES // 2**20} MiB")
