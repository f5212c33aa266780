"""The rows of each series of a table: by its keys, and by the titles of its blocks."""

import re

import numpy as np

from app.common import limits
from app.common.errors import TooLargeError
from app.ingest.file_options import flag
from app.ingest.files.grid import (
    TEXT,
    Column,
    Floats,
    Grid,
    Integers,
    count,
    listed,
    tidy,
)
from app.ingest.files.layout.keys import find_keys, times_repeat
from app.ingest.files.options import NONE
from app.ingest.files.roles import Roles
from app.ingest.files.time.axis import Axis
from app.ingest.files.time.dates import from_fields
from app.ingest.files.time.row_numbers import counts_rows
from app.ingest.files.time.spelling import MONTH_OF


def find_groups(roles: Roles, rows: Integers) -> dict[str, Integers]:
    if roles.options.stream_column is None:
        counter = _find_keys(roles, rows)
        times, grid = roles.axis.times, roles.grid
        # Years alone only order a plain table's rows, but series side by side must agree on them.
        if times is None and counter and (roles.keys or grid.title or grid.prefix):
            _date_by_years(roles, counter)
        if not roles.keys and times is not None and len(rows) and times_repeat(times[rows]):
            grid.notes.append(
                f"Times repeat. If the rows are for several streams, set {flag('stream_column')}."
            )
    return _groups(roles.keys, rows, roles.grid.notes) if roles.keys else {"": rows}


def _find_keys(roles: Roles, rows: Integers) -> Column | None:
    """Returns the column that counts the rows, if there is one."""
    values = {column: numbers.values for column, numbers in roles.read.items()}
    columns = [c for c in (*roles.labels, *roles.free) if c is not roles.wanted]
    moments = roles.axis.order if roles.axis.times is None else roles.axis.times
    counter = next((c for c in columns if c in values and counts_rows(c)), None)
    if moments is None and counter and len(values) > 1 and times_repeat(values[counter]):
        moments = np.unique(values.pop(counter), return_inverse=True)[1]
        columns.remove(counter)
    roles.keys = _with_titles(roles, columns, values, moments, rows)
    roles.free = [column for column in roles.free if column not in roles.keys]
    for key in roles.keys:
        roles.read.pop(key, None)
    return counter


def _with_titles(
    roles: Roles,
    columns: list[Column],
    values: dict[Column, Floats],
    moments: Integers | None,
    rows: Integers,
) -> list[Column]:
    """The keys. Titles that name different things are one; mere copies of a header may be."""
    titles, distinct = _titles(roles.grid, (roles.axis.columns or roles.free)[0].lines)
    if titles and not distinct and (moments is None or not _overlap_agrees(moments, values)):
        columns = [*columns, titles]
    keys = find_keys(columns, values, moments, rows)
    adds = titles and distinct and not (keys and _follows(titles, keys[0]))
    return [titles, *keys] if titles and adds else keys


def _overlap_agrees(moments: Integers, values: dict[Column, Floats]) -> bool:
    """Whether rows of the same time say the same, as where two exports of one series overlap."""
    order = np.argsort(moments, kind="stable")
    again = np.flatnonzero(np.diff(moments[order]) == 0)
    agree = (np.mean(own[order[again]] == own[order[again + 1]]) > 0.8 for own in values.values())
    return len(again) > 0 and all(agree)


def _follows(titles: Column, key: Column) -> bool:
    """Whether a new title always comes with a new key, and so adds nothing."""
    changes = titles.cells[1:] != titles.cells[:-1]
    return len(key.codes()[0]) > changes.sum() and bool(
        (key.cells[1:] != key.cells[:-1]).sum() == changes.sum()
    )


def _date_by_years(roles: Roles, column: Column) -> None:
    years = roles.read[column].values if column in roles.read else np.zeros(1)
    if roles.options.time_column != NONE and np.isin(years, np.arange(1700, 2200)).all():
        roles.axis = Axis([column], from_fields({"year": years.astype(np.int64)}))
        roles.free.remove(column)
        del roles.read[column]


def _titles(grid: Grid, lines: Integers) -> tuple[Column | None, bool]:
    """Which copy of the header each row is under, and whether the titles name different things."""
    if not 1 < len(grid.blocks) <= len(lines) / 5:
        return None, False
    titles = [block.title for block in grid.blocks]
    # Pages and months are parts of one series.
    paged = any(re.search(r"\b(page|seite|part)\b", title, re.IGNORECASE) for title in titles)
    monthly = all(MONTH_OF.keys() & re.findall(r"\w+", title.lower()) for title in titles)
    distinct = all(titles) and len(set(titles)) > 1 and not paged and not monthly
    if not distinct:
        titles = [f"table {number}" for number in range(1, len(titles) + 1)]
    block_of = np.maximum(np.searchsorted([block.line for block in grid.blocks], lines) - 1, 0)
    return Column("table", False, np.array(titles, TEXT)[block_of], lines), distinct


def _groups(keys: list[Column], rows: Integers, notes: list[str]) -> dict[str, Integers]:
    names, group_of = [""], np.zeros(len(keys[0].cells), np.int64)
    for key in keys:
        cells, codes = key.codes()
        pairs, firsts, pair_of = np.unique(
            group_of * len(cells) + codes, return_index=True, return_inverse=True
        )
        if len(pairs) > limits.STREAMS_PER_REQUEST:
            most = limits.STREAMS_PER_REQUEST
            raise TooLargeError(f"column {key.name!r:.60} names more than {most:,} streams")
        places: dict[str, int] = {}
        place_of = np.empty(len(pairs), np.int64)
        for at in np.argsort(firsts).tolist():
            group, cell = divmod(int(pairs[at]), len(cells))
            name = "/".join(filter(None, (names[group], tidy(cells[cell]))))
            place_of[at] = places.setdefault(name, len(places))
        names, group_of = list(places), place_of[pair_of]
    rows = rows[np.argsort(group_of[rows], kind="stable")]
    parts = np.split(rows, np.searchsorted(group_of[rows], np.arange(1, len(names))))
    named = listed([key.name for key in keys])
    subject = f"Columns {named} split" if len(keys) > 1 else f"Column {named} splits"
    notes.append(
        f"{subject} the rows into {count(len(names), 'stream')}; "
        f"{flag('stream_column')} changes that."
    )
    return {name or "(empty)": part for name, part in zip(names, parts, strict=True) if len(part)}
