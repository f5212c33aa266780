"""Tables whose times run along the header: a column a half hour, a month or a year."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from app.common.errors import BadInputError
from app.ingest.file_options import flag
from app.ingest.files.cells import is_clock, is_date, is_missing
from app.ingest.files.grid import TEXT, Cells, Column, Grid
from app.ingest.files.options import HEADER, ReadOptions
from app.ingest.files.time.dates import UNREAD
from app.ingest.files.time.parts import find_parts, names_a_part, times_of
from app.ingest.files.time.spelling import CLOCK, MONTH_OF

_YEAR = re.compile(r"(?:[XY]|YR)?(1[7-9]\d\d|2[01]\d\d)(?: \[.*\])?", re.ASCII)
_NUMBERED = re.compile(r"(\D{0,12}?)(\d{1,3})(?:h)?", re.ASCII)
_CLOCK_NAME = re.compile(r"\D{0,12}?(\d\d?:\d\d.*)")
_PAST_MIDNIGHT = re.compile(r"[ T](0?[1-9]|[12]\d):\d\d")
_SLOTS_A_DAY = (24, 48, 96, 144, 288)
_SLOT_WORD = re.compile(r"(h|he|hh|hr|hour|hour ending|p|period|interval|slot|stunde)?\W?_?", re.I)
_FEWEST = 6
_MOST_CARRIED = 6


class Slots(NamedTuple):
    kind: Literal["clock", "day", "month", "date"]
    places: list[int]
    times: list[str]


class Unfolded(NamedTuple):
    time: Column
    value: Column
    labels: list[Column]  # the other columns, which may tell series apart


def slots_in(names: list[str]) -> Slots | None:
    """The cells of a row that are a run of times, if most are."""
    filled = sum(map(bool, names))
    if filled < _FEWEST:
        return None
    for find in (_clocks, _numbered, _months, _years, _dates):
        slots = find(names)
        if slots and len(slots.places) >= max(_FEWEST, filled / 2):
            return slots
    return None


def _clocks(names: list[str]) -> Slots | None:
    minutes = {}
    for place, name in enumerate(names):
        name = re.sub(r"^([0-2]\d)([0-5][05])$", r"\1:\2", name)
        named = _CLOCK_NAME.fullmatch(name) if not is_date(name) else None
        if named and (clock := CLOCK.match(re.split(r" ?[-–] ?", named[1])[0])):
            hour = int(clock["hour"])
            hour = hour % 12 + 12 * (clock["half"] in "Pp") if clock["half"] else hour
            minutes[place] = hour * 60 + int(clock["minute"])
    times = list(minutes.values())
    if len(times) > 1 and times[-1] == 0:  # the midnight that ends the day
        times[-1] = 24 * 60
    steps = {later - earlier for earlier, later in pairwise(times)}
    if len(steps) != 1 or times[0] >= times[1] or times[-1] > 24 * 60:
        return None
    if ":" not in names[next(iter(minutes))] and len(times) * steps.pop() != 24 * 60:
        return None
    return Slots("clock", list(minutes), list(map(_clock, times)))


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _numbered(names: list[str]) -> Slots | None:
    """Hours or half hours counted through a day, as H1 to H24, or days through a month."""
    word, found = _commonest_numbering(names)
    numbers = list(found.values())
    if not numbers or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[-1] + 1)):
        return None
    if len(numbers) == 31 and numbers[0] == 1:
        return Slots("day", list(found), [f"{number:02}" for number in numbers])
    # So many of anything else would be chance, but 24 channels are not.
    if len(numbers) not in _SLOTS_A_DAY or (len(numbers) == 24 and not _SLOT_WORD.fullmatch(word)):
        return None
    return Slots("clock", list(found), [_clock(n * 24 * 60 // len(numbers)) for n in numbers])


def _commonest_numbering(names: list[str]) -> tuple[str, dict[int, int]]:
    """The word that most numbers follow, and those numbers by their places."""
    matches = {at: match for at, name in enumerate(names) if (match := _NUMBERED.fullmatch(name))}
    words = Counter(match[1] for match in matches.values())
    word = words.most_common(1)[0][0] if words else ""
    return word, {at: int(match[2]) for at, match in matches.items() if match[1] == word}


def _months(names: list[str]) -> Slots | None:
    found = {
        at: MONTH_OF[name.lower()] for at, name in enumerate(names) if name.lower() in MONTH_OF
    }
    if list(found.values()) != list(range(1, 13)):
        return None
    return Slots("month", list(found), [f"{month:02}" for month in found.values()])


def _years(names: list[str]) -> Slots | None:
    found = {at: int(year[1]) for at, name in enumerate(names) if (year := _YEAR.fullmatch(name))}
    if {later - earlier for earlier, later in pairwise(found.values())} not in ({1}, {-1}):
        return None
    return Slots("date", list(found), [f"{year}-01-01" for year in found.values()])


def _dates(names: list[str]) -> Slots | None:
    found = {at: name for at, name in enumerate(names) if is_date(name)}
    distinct = len(set(found.values())) == len(found)
    return Slots("date", list(found), list(found.values())) if distinct else None


def unfold(columns: list[Column], grid: Grid, options: ReadOptions) -> Unfolded | None:
    """The table with a row for each cell under a time. None if its header holds no times."""
    names = [column.name for column in columns]
    slots = slots_in(names) if options.time_column in (None, HEADER) else None
    if slots is not None and options.column not in [names[place] for place in slots.places]:
        others = [column for at, column in enumerate(columns) if at not in slots.places]
        lead = _lead(slots, others)
        if lead is not None or slots.kind == "date":
            first, last = names[slots.places[0]], names[slots.places[-1]]
            grid.notes.append(
                f"Columns {first!r:.60} to {last!r:.60} were read as the times of each row's "
                f"values; {flag('time_column')} changes that."
            )
            return _unfolded(slots, lead, columns, [c for c in others if _may_name(c, lead)])
    if options.time_column == HEADER and HEADER not in names:
        cause = "the header holds no run of times, or the rows no day or year to go with them"
        raise BadInputError(cause, "time_column")
    return None


def _may_name(column: Column, lead: Column | None) -> bool:
    """Whether it could tell series apart, which a part of the time or a row's total cannot."""
    figures = column.mostly(re.compile(r"-?\d*[.,]\d+").fullmatch)
    return not figures and (lead is None or not (column.name == lead.name or names_a_part(column)))


def _lead(slots: Slots, others: list[Column]) -> Column | None:
    """The column that holds the rest of each time."""
    if slots.kind == "clock":
        compact = re.compile(r"(19|20)\d{6}").fullmatch
        found = [c for c in others if c.mostly(is_date) or c.mostly(compact)]
        found = [c for c in found if not c.mostly(_PAST_MIDNIGHT.search)]
        return max(found, key=lambda column: len(set(column.sample())), default=None)
    if slots.kind == "month":
        return next((c for c in others if c.mostly(re.compile(r"\d{4}").fullmatch)), None)
    if slots.kind == "date":
        return next((column for column in others if column.mostly(is_clock)), None)
    return _months_of_rows(others)


def _months_of_rows(others: list[Column]) -> Column | None:
    parts = {part: c for part, c in find_parts(others).items() if part in ("year", "month")}
    if len(parts) < 2 or ((months := times_of(parts)) == UNREAD).any():
        return None
    return replace(parts["month"], cells=months.astype("M8[ns]").astype("M8[M]").astype(TEXT))


def _days(cells: Cells) -> Cells:
    for midnight in ("T00:00:00", " 00:00:00", " 00:00"):
        cells = np.strings.replace(cells, midnight, "")
    return cells


def _times_of_cells(slots: Slots, lead: Column | None, height: int) -> Cells:
    times, width = np.tile(np.array(slots.times, TEXT), height), len(slots.places)
    if lead is None:
        return times
    if slots.kind == "date":
        return np.strings.add(np.strings.add(_days(times), " "), np.repeat(lead.cells, width))
    joint = " " if slots.kind == "clock" else "-"
    return np.strings.add(np.repeat(np.strings.add(_days(lead.cells), joint), width), times)


def _unfolded(
    slots: Slots, lead: Column | None, columns: list[Column], others: list[Column]
) -> Unfolded:
    height, width = len(columns[0].cells), len(slots.places)
    values = np.stack([columns[place].cells for place in slots.places], axis=1).ravel()
    times = _times_of_cells(slots, lead, height)
    # Empty cells before the first value and after the last only fill the table's corners.
    present = (at for at in range(len(values)) if not is_missing(values[at]))
    last = (at for at in range(len(values) - 1, -1, -1) if not is_missing(values[at]))
    kept = np.arange(next(present, 0), next(last, 0) + 1)
    if lead is not None and slots.kind == "day":
        months = lead.cells.astype("M8[M]")
        lengths = ((months + 1).astype("M8[D]") - months.astype("M8[D]")).astype(int)
        kept = kept[kept % width < lengths[kept // width]]
    lines = np.repeat(columns[0].lines, width)[kept]
    varied = [column for column in others if (column.cells != column.cells[0]).any()]
    if lead is None and not varied:
        varied = others[:1]
    labels = [
        replace(column, cells=np.repeat(column.cells, width)[kept], lines=lines)
        for column in varied[:_MOST_CARRIED]
    ]
    time = Column(lead.name if lead else "time", True, times[kept], lines)
    return Unfolded(time, Column("value", False, values[kept], lines), labels)
