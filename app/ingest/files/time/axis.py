"""A table's times, from a column of dates or from parts, with the hour and zone from others."""

import re
from dataclasses import dataclass, replace

import numpy as np

from app.ingest.file_options import flag
from app.ingest.files.cells import is_clock
from app.ingest.files.grid import Column, Grid, Integers, listed
from app.ingest.files.options import DateOrder, ReadOptions
from app.ingest.files.time.banner import day_in_banner
from app.ingest.files.time.dates import UNREAD, read_dates, to_utc
from app.ingest.files.time.parts import WITHIN_A_DAY, Parts, find_parts, times_of
from app.ingest.files.time.spelling import Spelling, spelling_of
from app.ingest.files.time.zones import ZONES, zone_in, zone_in_banner, zone_in_cell

_DATE_FORMS: dict[DateOrder, re.Pattern[str]] = {
    "dmy": re.compile(r"dd\W?mm\W?yy", re.IGNORECASE),
    "mdy": re.compile(r"mm\W?dd\W?yy", re.IGNORECASE),
    "ymd": re.compile(r"yy\W?mm\W?dd", re.IGNORECASE),
}


@dataclass(slots=True)
class Axis:
    columns: list[Column]  # which are therefore not streams
    times: Integers | None = None  # UNREAD where a row has none
    order: Integers | None = None  # without times: the times of day, counted on through midnight
    by_block: bool = False  # each time is that of a block of rows, not of one


def dates_in(column: Column, others: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    """Times from a column of dates, with the time of day and the zone from others if need be."""
    used, options = [column], _with_stated_form(column, grid, options)
    hours: Parts = {}
    if _has_only_days(column):
        # Of several clocks, the one that follows it.
        at = others.index(column) if column in others else 0
        rest = [other for other in (*others[at:], *others[:at]) if other is not column]
        if clock := next((other for other in rest if other.mostly(is_clock)), None):
            days = np.strings.add(np.strings.replace(column.cells, "T00:00:00", ""), " ")
            column = replace(column, cells=np.strings.add(days, clock.cells))
            used.append(clock)
        else:
            hours = _hours(column, rest)
            used += hours.values()
    if _names_its_zone(column, hours):
        return Axis(used, read_dates(column, options, grid.notes))
    wall = read_dates(column, options.model_copy(update={"timezone": None}), grid.notes)
    return zoned(used, times_of(hours, wall) if hours else wall, others, grid, options)


def _spellings(column: Column) -> list[Spelling]:
    return list(filter(None, map(spelling_of, column.sample())))


def _with_stated_form(column: Column, grid: Grid, options: ReadOptions) -> ReadOptions:
    """With the order of day and month that the header gives, and the banner's year."""
    if options.date_order is None:
        stated = (o for o, form in _DATE_FORMS.items() if form.search(column.name + column.remark))
        options = options.model_copy(update={"date_order": next(stated, None)})
    if options.date is None and any("year" not in each.spans for each in _spellings(column)):
        year = re.search(r"\b(19|20)\d\d\b", day_in_banner(grid.banner) or "")
        options = options.model_copy(update={"date": year and f"{year[0]}-01-01"})
    return options


def _has_only_days(column: Column) -> bool:
    """A workbook gives every date a time: midnight."""
    sample = column.sample()
    return all(cell.endswith("T00:00:00") for cell in sample if ":" in cell) and not any(
        "hour" in spelling.spans for spelling in _spellings(column) if ":" not in sample[0]
    )


def _hours(days: Column, others: list[Column]) -> Parts:
    """The columns that count through each day, if a day has several rows."""
    parts = find_parts(others) if (days.cells[1:] == days.cells[:-1]).any() else {}
    return {part: parts[part] for part in WITHIN_A_DAY if part in parts}


def _names_its_zone(column: Column, hours: Parts) -> bool:
    spellings = _spellings(column)
    known = all(spelling.zone_sign or spelling.zone in ZONES for spelling in spellings)
    return known or (not hours and any(spelling.zone for spelling in spellings))


def zoned(
    used: list[Column], wall: Integers, others: list[Column], grid: Grid, options: ReadOptions
) -> Axis:
    """Wall-clock times in UTC, by the zone of the user, a column, the header or the banner."""
    everywhere = np.ones(len(wall), bool)
    if options.timezone:
        return Axis(used, to_utc(wall, everywhere, options.timezone))
    for column in others:
        if column not in used and _holds_zones(column):
            cells, codes = column.codes()
            for code, cell in enumerate(cells[:64]):
                wall = to_utc(wall, codes == code, zone_in_cell(cell))
            grid.notes.append(
                f"Times are in the zone of column {column.name!r:.60}, {listed(cells[:64])}; "
                f"{flag('timezone')} changes that."
            )
            return Axis([*used, column], wall)
    in_header = next(filter(None, (zone_in(f"{c.name} {c.remark}") for c in used)), None)
    zone = in_header or zone_in_banner(grid.banner)
    if zone and zone != "UTC":
        source = "header" if in_header else "file"
        grid.notes.append(
            f"Times are in {zone}, as the {source} says; {flag('timezone')} changes that."
        )
    return Axis(used, to_utc(wall, everywhere, zone))


def _holds_zones(column: Column) -> bool:
    named = re.search(r"\b(tz|zone|timezone|offset|utc)\b", column.words) or not column.named
    return bool(named) and column.mostly(zone_in_cell)


def from_parts(parts: Parts, others: list[Column], grid: Grid, options: ReadOptions) -> Axis:
    used = list(parts.values())
    wall = times_of(parts)
    clock = next((c for c in others if "hour" not in parts and c.mostly(is_clock)), None)
    if clock is not None:
        since = since_midnight(clock)
        wall = np.where((wall == UNREAD) | (since == UNREAD), UNREAD, wall + since)
        used.append(clock)
    names = listed([column.name for column in used])
    grid.notes.append(f"Times were put together from {names}; {flag('time_column')} changes that.")
    return zoned(used, wall, others, grid, options)


def since_midnight(clock: Column) -> Integers:
    cells = np.strings.add("1970-01-01 ", clock.cells)
    return read_dates(replace(clock, cells=cells), ReadOptions(timezone="UTC"), [])
