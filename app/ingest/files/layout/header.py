"""The columns' names, from a header of one line or several."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from app.ingest.files.cells import is_clock, is_date, is_text
from app.ingest.files.values.units import is_unit

_SURE_UNIT = re.compile(
    r"[\[(].*[\])]|[^a-z]{0,3}|[mµnk]?[sgmWVA]|°.|.{1,3}/.{1,3}|bar|[hk]Pa|kWh|rpm"
)
_KIND = re.compile(
    r"avg|average|mean|min|max|smp|tot|total|sum|std|float\d*|double|int(eger)?\d*|long|number"
    r"|numeric|string|text|date(time)?|mo|dy|unitless|counter|analog|gauge",
    re.IGNORECASE,
)
_TIME_FORM = re.compile(r"(?i:yy|hh:mm)|^\W*(UTC|GMT)")
_MOST_LINES = 6


class Header(NamedTuple):
    row: int
    names: list[str]
    remarks: list[str]  # from the line of units, if there is one


def read_header(rows: list[list[str]], run: range, places: list[int]) -> Header:
    """`run` is the rows of words just above the data, which is in the columns at `places`."""
    run, valued = run[-_MOST_LINES:], places[1:] or places
    cells = {at: [rows[at][place] for place in valued] for at in run}
    at = run[-1]
    while at > run.start and _annotates(rows, cells, at, places):
        at -= 1
    below = range(at + 1, run.stop)
    units = max(below, key=lambda row: sum(map(is_unit, cells[row])), default=None)
    remarks = rows[units] if units is not None else [""] * len(rows[at])
    names = list(rows[at])
    if is_clock(names[places[0]]):
        names[places[0]] = "time"
    given = list(filter(None, cells[at]))
    if len(set(given)) < len(given) and at > run.start and any(cells[at - 1]):
        names = _with_groups(names, rows[at - 1], valued)
    return Header(at, names, remarks)


def _are_distinct(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _annotates(
    rows: list[list[str]], cells: dict[int, list[str]], at: int, places: list[int]
) -> bool:
    """Whether a line gives the units or kinds of the columns that one above it names."""
    if any(map(is_date, cells[at - 1])):
        return False
    if all(map(_SURE_UNIT.fullmatch, cells[at])):
        return True
    if len(places) == 1 or not any(_are_distinct(cells[row]) for row in cells if row < at):
        return False
    lead = rows[at][places[0]]
    unnamed = not lead and bool(rows[at - 1][places[0]])
    return unnamed or _TIME_FORM.search(lead) is not None or _are_units(cells[at], lead)


def _are_units(cells: list[str], lead: str) -> bool:
    filled = list(filter(None, cells))
    units = sum(is_unit(cell) or _SURE_UNIT.fullmatch(cell) is not None for cell in filled)
    kinds = sum(_KIND.fullmatch(cell) is not None for cell in filled)
    could_be_names = units <= kinds and _are_distinct(cells) and lead
    return 2 * (units + kinds) > len(filled) and not could_be_names


def _with_groups(names: list[str], above: list[str], valued: list[int]) -> list[str]:
    """A name above several columns is written over the first of them only."""
    groups: Iterable[str] = accumulate(above, lambda left, own: own or left)
    joined = [f"{group} {name}".strip() for group, name in zip(groups, names, strict=True)]
    if _are_distinct([above[p] for p in valued]) and len({names[p] for p in valued}) == 1:
        joined = above
    if len({joined[place] for place in valued}) < len(valued):
        return names
    return [joined[place] if place in valued else name for place, name in enumerate(names)]


def align(
    names: list[str], remarks: list[str], rows: Sequence[list[str]]
) -> tuple[list[str], list[str]]:
    """Put names over their columns, where only spaces part them and the counts differ."""
    if sum(map(bool, remarks)) != sum(map(bool, names)):  # then nothing shows whose each is
        remarks = [""] * len(remarks)
    row = max(rows[:5], key=lambda row: sum(map(bool, row)))
    spare = sum(map(bool, row)) - sum(map(bool, names))
    if spare == -1 and names[0].endswith(":"):  # the table's own name
        return [*names[1:], ""], [*remarks[1:], ""]
    if spare != 1 or names[-1]:
        return names, remarks
    clocks = [at for at in range(1, len(row)) if is_clock(row[at]) and is_date(row[at - 1])]
    if not clocks and not (is_text(row[0]) and row[0].endswith(":")):
        return names, remarks
    at = clocks[0] if clocks else 0
    return [*names[:at], "", *names[at:-1]], [*remarks[:at], "", *remarks[at:-1]]
