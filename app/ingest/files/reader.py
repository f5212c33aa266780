"""From a file's bytes to the streams of all its tables."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.batch import Batch
from app.ingest.file_options import flag
from app.ingest.files.format.detect import is_binary, read_folder, read_grids
from app.ingest.files.format.memory import grid_of
from app.ingest.files.format.messages import are_topics
from app.ingest.files.grid import AmbiguousError, Column, Grid, choose, count, listed, tidy
from app.ingest.files.options import ReadOptions
from app.ingest.files.streams import table_of
from app.ingest.files.table import Table
from app.ingest.files.topics import Topics, head_of, names_recur

_SERIES_ROWS = 20  # a table with fewer, beside a far longer one, is a summary
_MOST_NOTES = 30


def read_table(
    data: bytes,
    options: ReadOptions | None = None,
    most_values: int | None = None,
    label: str | None = None,
) -> Table:
    """Read a file. `most_values` also bounds memory and time, for files from strangers.

    `label` is a column that names the rows, and so is no stream and splits none.
    """
    options = options or ReadOptions()
    table = _read_topics(data, options, most_values) if label is None else None
    table = table or read_tables(read_grids(data, options, most_values), options, label)
    if most_values is not None and sum(map(len, table.columns.values())) > most_values:
        raise TooLargeError(f"the file has more than {most_values:,} values; send it in parts")
    return table


def read_path(path: Path, options: ReadOptions, label: str | None = None) -> Table:
    """Read a file, or all those in a folder."""
    if path.is_dir():
        return read_tables(read_folder(path, options), options, label)
    return read_table(path.read_bytes(), options, label=label)


def _read_topics(data: bytes, options: ReadOptions, most_values: int | None) -> Table | None:
    """None if the file is not a capture of messages."""
    head = [] if is_binary(data) else head_of(data, options)
    if not (are_topics(head) and names_recur(head)):
        return None
    if most_values is not None and data.count(b"\n") + data.count(b":") > most_values:
        raise TooLargeError(f"the file has more than {most_values:,} values; send it in parts")
    (table,) = Topics(options).read(data, last=True)
    return table if table.columns else None


def read_data(
    data: object, times: Iterable[object] | None, options: ReadOptions, label: str | None = None
) -> Table:
    """Read a Series, a DataFrame, an array or a list, as though it had been saved."""
    grid, clock = grid_of(data, times)
    if clock is not None and options.time_column is None:
        options = options.model_copy(update={"time_column": clock})
    return read_tables([grid], options, label)


def read_tables(grids: list[Grid], options: ReadOptions, label: str | None = None) -> Table:
    for grid in grids:
        grid.label = label
    titles = [tidy(grid.title) for grid in grids]
    times = Counter(titles)
    titles = [t if t and times[t] == 1 else f"{t or 'table'} {n}" for n, t in enumerate(titles, 1)]
    if options.table is not None:
        at = choose(titles, options.table, "table")
        grids, titles = grids[at : at + 1], titles[at : at + 1]
    table = table_of(grids[0], options) if len(grids) == 1 else _joined(grids, titles, options)
    if len(table.columns) > limits.STREAMS_PER_REQUEST:
        raise TooLargeError(f"the file has more than {limits.STREAMS_PER_REQUEST:,} streams")
    if (more := len(table.notes) - _MOST_NOTES) > 1:
        table.notes[_MOST_NOTES:] = [f"There are {more:,} more notes like these."]
    return narrowed(table, options.column)


def narrowed(table: Table, wanted: str | None) -> Table:
    """With only the stream that the user named, unless that was a column, which is done."""
    if wanted is not None and not table.picked:
        names = list(dict.fromkeys([*table.names, *table.columns]))
        name = names[choose(names, wanted, "column")]
        table.columns = {name: table.columns[name]} if name in table.columns else table.columns
    return table


class _Refused(NamedTuple):
    title: str
    rows: int
    fault: BadInputError


def _joined(grids: list[Grid], titles: list[str], options: ReadOptions) -> Table:
    tables, refused = _read_each(grids, titles, options)
    tables = [(title, table) for title, table in tables if table.picked] or tables
    left = _summaries(tables)
    kept = [(title, table) for title, table in tables if title not in left]
    notes = [note for _, table in kept for note in table.notes]
    notes += [f"Left out {title!r:.60}: {fault}." for title, _, fault in refused]
    if left:
        notes.append(f"Left out {listed(left)} as no series in time; {flag('table')} reads one.")
    if len(kept) > 1 and grids[0].names is None:
        notes.append(f"Read {count(len(kept), 'table')}; {flag('table')} picks one.")
    whole = _one_table([table for _, table in kept], _streams(kept, notes))
    whole.notes = list(dict.fromkeys(notes))
    return whole


def _one_table(tables: list[Table], streams: dict[str, "_Part"]) -> Table:
    return Table(
        {name: part.batch for name, part in streams.items()},
        rows=sum(table.rows for table in tables),
        picked=tables[0].picked,
        labels={name: part.label for name, part in streams.items() if part.label},
    )


def _read_each(
    grids: list[Grid], titles: list[str], options: ReadOptions
) -> tuple[list[tuple[str, Table]], list[_Refused]]:
    tables, refused = [], []
    for grid, title in zip(grids, titles, strict=True):
        try:
            tables.append((title, table_of(grid, options)))
        except BadInputError as error:
            refused.append(_Refused(title, len(grid.lines), error))
    longest = max((_length(table) for _, table in tables), default=0)
    for _, rows, fault in sorted(refused, key=lambda each: -each.rows):
        # The main table must not be lost for a lesser one, nor any for want of an option.
        main = not tables or (rows > 5 * longest and longest < _SERIES_ROWS)
        if main or isinstance(fault, AmbiguousError):
            raise fault
    return tables, refused


def _summaries(tables: list[tuple[str, Table]]) -> list[str]:
    """The titles of the tables that are short, or have no times, beside a series."""
    longest = max(_length(table) for _, table in tables)
    timed = any(t.span() and _length(t) >= min(longest, _SERIES_ROWS) for _, t in tables)
    return [
        title
        for title, table in tables
        if _length(table) < min(_SERIES_ROWS, longest / 4)
        or (timed and not table.span() and _length(table) < longest)
    ]


def _length(table: Table) -> int:
    return max(map(len, table.columns.values()), default=0)


class _Part(NamedTuple):
    """A stream as one table has it."""

    title: str
    batch: Batch
    label: Column | None


def _streams(tables: list[tuple[str, Table]], notes: list[str]) -> dict[str, _Part]:
    """Streams of one name are joined if they follow one another, and else named by their table."""
    namesakes: dict[str, list[_Part]] = {}
    for title, table in tables:
        for name, batch in table.columns.items():
            namesakes.setdefault(name, []).append(_Part(title, batch, table.labels.get(name)))
    streams: dict[str, _Part] = {}
    taken: Counter[str] = Counter()
    for name, parts in namesakes.items():
        if len(parts) == 1:
            named = [(name, parts[0])]
        elif whole := _in_succession(parts):
            notes.append("Tables that follow one another in time were joined.")
            named = [(name, whole)]
        else:
            named = [(name if name.startswith(p.title) else f"{p.title}/{name}", p) for p in parts]
        for own, part in named:
            taken[own] += 1
            streams[own if taken[own] == 1 else f"{own} ({taken[own]})"] = part
    return streams


def _in_succession(parts: list[_Part]) -> _Part | None:
    kinds = {(re.sub(r"\d+", "", part.title), part.batch.unit) for part in parts}
    timed = [(p.batch.times, p) for p in parts if p.batch.times is not None and len(p.batch)]
    if len(kinds) > 1 or len(timed) < len(parts):
        return None
    times, ordered = zip(*sorted(timed, key=lambda each: int(each[0][0])), strict=True)
    if any(earlier[-1] > later[0] for earlier, later in pairwise(times)):
        return None
    title, first, label = ordered[0]
    if label is not None:
        label = replace(label, cells=np.concatenate([part.label.cells for part in ordered]))
    values = np.concatenate([part.batch.values for part in ordered])
    return _Part(title, Batch(values, np.concatenate(times), first.unit), label)
