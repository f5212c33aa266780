"""A file as rows of text, whatever its format, and the words for pointing into it."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.common.errors import BadInputError, TooLargeError
from app.ingest.files.allowance import Allowance
from app.ingest.files.cells import is_missing

Cells = NDArray[Any]  # of TEXT
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]
Row = tuple[int, list[str]]  # its line, and its cells

TEXT = np.dtypes.StringDType()
MOST_COLUMNS = 4_096
_TOLERATED = 0.05
_CHUNK = 50_000  # cells held as Python strings at a time


class AmbiguousError(BadInputError):
    """Numbers or dates that can be read in two ways."""


class Block(NamedTuple):
    """A run of rows under one copy of a header."""

    line: int  # its first
    title: str
    stamp: str  # the last date written above it


@dataclass(slots=True)
class Grid:
    cells: Cells  # rows by columns, without the space around each
    lines: Integers  # where each row is in the file, from 1
    separator: str | None = None
    names: list[str] | None = None  # if the format itself names the columns
    notes: list[str] = field(default_factory=list)
    seen: int = 0  # of a growing file: lines up to this one only help to understand the rest
    growing: bool = False
    title: str = ""  # tells it from the file's other tables
    prefix: str = ""  # starts the name of each of its streams
    banner: list[str] = field(default_factory=list)  # what the file says around the rows
    units: dict[str, str] = field(default_factory=dict)  # by column, if the format gives them
    blocks: list[Block] = field(default_factory=list)  # if its header is repeated
    label: str | None = None  # the column that names its rows, if the user gave one
    row_names: tuple[str, ...] = ()  # columns that the format has only for naming rows

    def judge(self, bad: Integers, lines: Integers) -> tuple[Integers, bool]:
        """The new ones among bad rows, and whether there are so many that the file is misread."""
        return bad[lines[bad] > self.seen], not self.seen and len(bad) > _TOLERATED * len(lines)


@dataclass(slots=True, eq=False)
class Column:
    name: str
    named: bool  # by the file, and not by its place
    cells: Cells
    lines: Integers
    remark: str = ""  # what further header lines say of it: its unit, or how its times are written
    phased: bool = False  # a letter in its name, as in Current (A), is a phase and no unit

    @property
    def words(self) -> str:
        return words_of(self.name)

    def at(self, row: int | np.integer[Any]) -> str:
        """A cell, as the start of a message."""
        return f"line {self.lines[row]:,}: {self.cells[row]!r:.60} in column {self.name!r:.60}"

    def take(self, rows: Integers) -> "Column":
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def sample(self, size: int = 60) -> list[str]:
        """Filled cells from all over the column."""
        filled = np.flatnonzero(self.cells != "")
        return [self.cells[row] for row in filled[:: max(1, len(filled) // size)]]

    def mostly(self, test: Callable[[str], object]) -> bool:
        cells = [cell for cell in self.sample() if not is_missing(cell)]
        return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)

    def codes(self) -> tuple[list[str], Integers]:
        """The different cells in the order they come, and which of them each row holds."""
        places: dict[str, int] = {}
        codes = np.empty(len(self.cells), np.int64)
        for start, cells in self.chunks():
            codes[start : start + len(cells)] = [places.setdefault(c, len(places)) for c in cells]
        return list(places), codes

    def chunks(self) -> Iterator[tuple[int, list[str]]]:
        for start in range(0, len(self.cells), _CHUNK):
            yield start, self.cells[start : start + _CHUNK].tolist()


def gather(rows: Iterable[Row], left: Allowance) -> Grid:
    """Pad rows to one width, and stop as soon as they are too many."""
    blocks: list[Cells] = []
    lines: list[Integers] = []
    pending: list[str] = []
    pending_lines: list[int] = []
    width, height, kept = 1, 0, 0

    def flush() -> None:
        nonlocal height, kept
        height += len(pending_lines)
        left.keep(height * width - kept)
        kept = height * width
        try:
            blocks.append(np.strings.strip(np.array(pending, TEXT)).reshape(-1, width))
        except UnicodeEncodeError as error:
            raise BadInputError(f"the file holds {error.object!r:.60}, which is not text") from None
        lines.append(np.array(pending_lines, np.int64))
        pending.clear()
        pending_lines.clear()

    for line, row in rows:
        if len(row) != width:
            if len(row) > width:
                left.go_through(len(row) - width)
                if not any(row[width:]):
                    del row[width:]
            while len(row) > width and not row[-1]:
                row.pop()
            if len(row) > MOST_COLUMNS:
                raise TooLargeError(f"line {line:,} has more than {MOST_COLUMNS:,} columns")
            if len(row) > width:
                flush()
                width = len(row)
            row = row + [""] * (width - len(row))
        pending += row
        pending_lines.append(line)
        if len(pending) >= _CHUNK:
            flush()
    flush()

    cells, top = np.zeros((height, width), TEXT), 0
    while blocks:
        block = blocks.pop(0)
        cells[top : top + len(block), : block.shape[1]] = block
        top += len(block)
    return Grid(cells, np.concatenate(lines))


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def where(lines: Integers) -> str:
    more = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:3]))}{more}"


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(f"{name!r:.60}" for name in names[:12]) + more


def words_of(name: str) -> str:
    """In small letters, with a space wherever one word ends."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.sub(r"[\W_]+", " ", spaced).strip().lower()


def tidy(name: str) -> str:
    """A name on one printable line, so that it can be part of a stream's id."""
    words = unicodedata.normalize("NFC", name).split()
    return "".join(filter(str.isprintable, " ".join(words)))


def choose(names: Sequence[str], wanted: str, option: str) -> int:
    """The place of the column or sheet that an option names or numbers."""
    if wanted in names:
        return names.index(wanted)
    folded = [name.casefold() for name in names]
    if wanted.strip().casefold() in folded:
        return folded.index(wanted.strip().casefold())
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise BadInputError(f"the file has no {wanted!r:.60}; it has {listed(names)}", option)


def pick(columns: Sequence[Column], wanted: str, option: str) -> list[Column]:
    """The columns that an option names: one, or several with commas between them."""
    names = [column.name for column in columns]
    whole = wanted.strip().casefold() in map(str.casefold, names)
    parts = [wanted] if whole else wanted.split(",")
    return list(dict.fromkeys(columns[choose(names, part, option)] for part in parts))
