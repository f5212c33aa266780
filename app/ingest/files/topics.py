"""From named messages to a stream for each name, or for each number in its JSON payload."""

import re
from collections.abc import Iterable

import numpy as np

from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.batch import Batch
from app.ingest.files.cells import is_date, is_missing, number_in
from app.ingest.files.format.messages import (
    VALUE,
    Message,
    MessageParser,
)
from app.ingest.files.format.nodes import are_times
from app.ingest.files.grid import TEXT, Column, Grid, Integers, tidy
from app.ingest.files.options import NONE, ReadOptions
from app.ingest.files.table import Table
from app.ingest.files.time.dates import UNREAD, read_dates
from app.ingest.files.time.epochs import numeric_times
from app.ingest.files.values.ids import names_an_id
from app.ingest.files.values.numbers import read_numbers
from app.ingest.files.values.readings import Cleaner

_TIME_FIELD = re.compile(r"(.*\.)?[_@]?((date_?)?time(_?stamp)?|ts|epoch)", re.IGNORECASE)
_MOST_NOTES = 200
_HEAD_BYTES, _HEAD_LINES = 2**16, 500

Entry = tuple[int, str, str]  # a line, and the value and the time written in it


def head_of(data: bytes, options: ReadOptions) -> list[Message]:
    """The first lines as messages, or none if an option says that they are a table."""
    if options.stream_column or options.separator or options.header or options.table:
        return []
    text = data[:_HEAD_BYTES].decode(options.encoding or "utf-8-sig", "replace")
    return list(MessageParser().parse(text.splitlines()[:_HEAD_LINES]))


def names_recur(messages: list[Message], few: int = 0) -> bool:
    """A name that comes only once, such as a commit's, is a row's and not a stream's."""
    return len({message.name for message in messages}) <= max(few, len(messages) / 2)


class Topics:
    """Reads the input piece by piece. A line that cannot be read costs only itself."""

    def __init__(self, options: ReadOptions) -> None:
        self._options, self._parser = options, MessageParser()
        self._units: dict[str, str] = {}  # of each stream so far
        self._said: set[str] = set()
        self._notes: list[str] = []

    def read(self, data: bytes, last: bool = False) -> list[Table]:
        text = data.decode(self._options.encoding or "utf-8-sig", "replace")
        messages = list(self._parser.parse(text.splitlines(), last))
        streams: dict[str, list[Entry]] = {}
        for message in messages:
            for name, entry in self._entries(message):
                streams.setdefault(name, []).append(entry)
        if len(streams) > limits.STREAMS_PER_REQUEST:
            raise TooLargeError(f"the input names more than {limits.STREAMS_PER_REQUEST:,} streams")
        batches: dict[str, Batch] = {}
        for name, entries in streams.items():
            batches |= self._batch(name, entries)
        notes, self._notes = self._notes, []
        return [Table(batches, notes, len(messages))]

    def _entries(self, message: Message) -> Iterable[tuple[str, Entry]]:
        fields, topic, given = dict(message.fields), tidy(message.name), self._options.time_column
        clocks = [f for f in fields if f == given or _TIME_FIELD.fullmatch(f)]
        times = {clock: fields.pop(clock) for clock in clocks}
        time = times.get(given, "") if given else next(filter(_is_time, times.values()), "")
        if not any(number_in(cell) or is_missing(cell) for cell in fields.values()):
            payload = " ".join(message.fields.values())
            note = f"Skipping what is no number under {topic!r:.100}, such as {payload!r:.60}"
            self._say(topic, f"{note} on line {message.line:,}.")
        for field, cell in fields.items():
            name = topic if field == VALUE else f"{topic}/{tidy(field)}"
            if self._is_wanted(name, field) and self._is_value(name, cell):
                self._units.setdefault(name, self._options.unit or "")
                yield name, (message.line, cell, time)

    def _is_wanted(self, name: str, field: str) -> bool:
        column = self._options.column
        return column in (name, field) if column else not names_an_id(field)

    def _is_value(self, name: str, cell: str) -> bool:
        return number_in(cell) is not None or (name in self._units and is_missing(cell))

    def _batch(self, name: str, entries: list[Entry]) -> dict[str, Batch]:
        lines, cells, stamps = zip(*entries, strict=True)
        column = Column(name, False, np.array(cells, TEXT), np.array(lines))
        grid, rows = Grid(column.cells[:, None], column.lines), np.arange(len(lines))
        # A later piece must be in the unit that the first one had.
        options = self._options.model_copy(update={"unit": self._units[name] or None})
        try:
            numbers = read_numbers(column, options.decimal, "point", None, [])
            readings = Cleaner(grid, options, [rows], {column: numbers}).clean(
                column, numbers, None
            )
            times = self._times(Column("time", True, np.array(stamps, TEXT), column.lines), grid)
        except BadInputError as error:
            if len(entries) == 1:
                self._say(f"{name} error", f"Skipped a value: {error}.")
                return {}
            return self._batch_of_readable(name, entries)
        if numbers.unit_of is not None and options.unit != NONE:
            self._units[name] = readings.units[0]
        for note in (*readings.notes, *grid.notes):
            self._say(re.sub(r"\d+", "", note), note)
        unit = readings.units[0] if numbers.unit_of is not None else ""
        if times is None:
            return {name: Batch(readings.values, None, unit)}
        order = np.argsort(times, kind="stable")
        return {name: Batch(readings.values[order], times[order], unit)}

    def _batch_of_readable(self, name: str, entries: list[Entry]) -> dict[str, Batch]:
        parts = [batch for entry in entries for batch in self._batch(name, [entry]).values()]
        if not parts:
            return {}
        times = [part.times for part in parts if part.times is not None]
        values = np.concatenate([part.values for part in parts])
        timed = len(times) == len(parts)
        return {name: Batch(values, np.concatenate(times) if timed else None, parts[0].unit)}

    def _times(self, stamps: Column, grid: Grid) -> Integers | None:
        if not (stamps.cells != "").any():
            return None
        if is_date(stamps.sample()[0]):
            times: Integers | None = read_dates(stamps, self._options, grid.notes)
        else:
            times = numeric_times(stamps, grid, self._options, sure=True)
        if times is None or (unread := times == UNREAD).any():
            line = stamps.lines[0 if times is None else unread.argmax()]
            grid.notes.append(
                f"Line {line:,} has no time, so those read with it go without theirs."
            )
            return None
        return times

    def _say(self, subject: str, note: str) -> None:
        if subject not in self._said and len(self._said) < _MOST_NOTES:
            self._said.add(subject)
            self._notes.append(note)


def _is_time(cell: str) -> bool:
    return are_times([cell], "time") and len(cell) > 8  # a year or a day is too coarse
