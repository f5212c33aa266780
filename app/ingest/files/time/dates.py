"""A column of written times, as nanoseconds."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta

import numpy as np

from app.common.errors import BadInputError
from app.ingest.file_options import flag
from app.ingest.files.grid import AmbiguousError, Column, Floats, Integers, Mask
from app.ingest.files.options import DateOrder, ReadOptions
from app.ingest.files.time.spelling import ZEROS, Spelling, spelling_of
from app.ingest.files.time.zones import ZONES, zone_named
from app.ingest.times import SECOND

UNREAD = np.iinfo(np.int64).min
DAY = 86_400 * SECOND

_ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEARS = range(1679, 2261)
_CENTURY_TURNS = 69  # as POSIX reads a year of two digits
_MOST_SHAPES = 100_000
_SMOOTHER = 8  # times less of a leap, for one order of a date's parts to beat another
_QUARTER_HOUR = 900  # clocks change on one


def read_dates(column: Column, options: ReadOptions, notes: list[str]) -> Integers:
    """UNREAD where a cell is no time."""
    size = len(column.cells)
    orders = [options.date_order] if options.date_order else list(_ORDERS)
    readings = {order: np.full(size, UNREAD) for order in orders}
    local, open_order, years = np.zeros(size, bool), False, None
    for spelling, rows, fields in _spelt(column):
        local[rows] = not spelling.zone_sign and spelling.zone not in ZONES
        if spelling.zone and local[rows[0]] and not options.timezone:
            cause = f"names a zone that is not known for sure; give it with {flag('timezone')}"
            raise BadInputError(f"{column.at(rows[0])} {cause}")
        if "year" not in fields:
            years = _years(column, options, notes) if years is None else years
            fields["year"] = years[rows]
        open_order |= "first" in fields
        settled = None if "first" in fields else _nanoseconds(fields, spelling)
        for order, times in readings.items():
            times[rows] = (
                _nanoseconds(_in_order(fields, order), spelling) if settled is None else settled
            )
    times = _settle(readings, column, notes) if open_order else readings[orders[0]]
    return to_utc(times, local, options.timezone)


def _spelt(column: Column) -> Iterator[tuple[Spelling, Integers, dict[str, Integers]]]:
    """The rows of each spelling, and their fields."""
    shapes = 0
    for start, cells in column.chunks():
        groups = _by_shape(cells)
        shapes += len(groups)
        if shapes > _MOST_SHAPES:  # each costs time, and only text has so many
            return
        for shape, places in groups.items():
            if spelling := spelling_of(shape):
                own = [cells[place] for place in places]
                yield spelling, start + np.array(places), _fields(own, spelling)


def _years(column: Column, options: ReadOptions, notes: list[str]) -> Integers:
    """For times that name a month but no year: a new year starts where January follows December."""
    months = np.array([_month(cell) for _, cells in column.chunks() for cell in cells])
    dated = np.flatnonzero(months)
    steps = np.diff(months[dated], prepend=months[dated[0]])
    years = np.zeros(len(months), np.int64)
    years[dated] = np.cumsum((steps < -6).astype(int) - (steps > 6))
    if options.date:
        return years + date.fromisoformat(options.date).year
    today, latest = datetime.now(UTC), int(years.max())
    years += today.year - latest - (months[years == latest].max() > today.month)
    notes.append(
        f"The times name no year, so they were put in the latest that fits; {flag('date')} "
        "changes that."
    )
    return years


def _month(cell: str) -> int:
    """0 for no time. Where day and month are in doubt, only the turn of the year is told."""
    spelling = spelling_of(cell)
    if spelling is None or spelling.month:
        return spelling.month if spelling else 0
    pair = {
        cell[slice(*spelling.spans[name])] for name in ("first", "middle") if name in spelling.spans
    }
    return 1 if pair == {"01"} else 12 if pair == {"12", "31"} else 6


def _by_shape(cells: list[str]) -> dict[str, list[int]]:
    shapes = "\0".join(cells).translate(ZEROS).split("\0")
    if len(shapes) != len(cells):
        shapes = [cell.translate(ZEROS) for cell in cells]
    groups = defaultdict(list)
    for place, shape in enumerate(shapes):
        groups[shape].append(place)
    return groups


def _fields(cells: list[str], spelling: Spelling) -> dict[str, Integers]:
    text = "".join(cells).encode("ascii", "replace")
    digits = np.frombuffer(text, np.uint8).reshape(len(cells), -1) - ord("0")
    fields = {}
    for name, (start, end) in spelling.spans.items():
        places = 9 if name == "fraction" else end - start
        weights = 10 ** np.arange(places - 1, -1, -1)[: end - start]
        fields[name] = digits[:, start : start + len(weights)] @ weights
    return fields


def _in_order(fields: dict[str, Integers], order: DateOrder) -> dict[str, Integers]:
    first, middle = fields["first"], fields["middle"]
    if order == "ymd":
        return fields | {"year": first, "month": middle, "day": fields["year"]}
    if order == "dmy":
        return fields | {"day": first, "month": middle}
    return fields | {"month": first, "day": middle}


def full_year(year: Integers) -> Integers:
    return np.where(year < 100, year + np.where(year < _CENTURY_TURNS, 2000, 1900), year)


def from_fields(fields: dict[str, Integers]) -> Integers:
    """Wall-clock times from a year, and any of month, day, hour, minute and second."""
    return _nanoseconds(fields, Spelling(month=1))


def _nanoseconds(fields: dict[str, Integers], spelling: Spelling) -> Integers:
    year = fields["year"]
    start, end = spelling.spans.get("year", (0, 0))
    if end - start == 2:
        year = full_year(year)
    zero = np.zeros_like(year)
    month, day = fields.get("month", zero + spelling.month), fields.get("day", zero + 1)
    if "quarter" in fields or "week" in fields:
        month = 3 * fields.get("quarter", zero + 1) - 2
    hour, minute, second = (fields.get(name, zero) for name in ("hour", "minute", "second"))
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]").astype(np.int64) + day - 1
    valid = (year >= _YEARS.start) & (year < _YEARS.stop) & (month >= 1) & (month <= 12)
    valid &= (day >= 1) & (days < (months + 1).astype("M8[D]").astype(np.int64))
    valid &= (minute < 60) & (second <= 60) & (hour * 60 + minute <= 24 * 60)
    if "week" in fields:  # the first is the one with 4 January in it
        valid &= (fields["week"] >= 1) & (fields["week"] <= 53)
        days = days + 3 - (days + 6) % 7 + 7 * (fields["week"] - 1)
    if spelling.half:
        valid &= hour <= 12
        hour = hour % 12 + 12 * (spelling.half == "p")
    ahead = fields.get("zone_hour", zero) * 60 + fields.get("zone_minute", zero)
    # In CEST+0200 the name and the offset say the same thing.
    named = 0 if spelling.zone_sign else round(ZONES.get(spelling.zone, 0) * 60)
    ahead = ahead * spelling.zone_sign + named
    seconds = ((days * 24 + hour) * 60 + minute - ahead) * 60 + second
    return np.where(valid, seconds * SECOND + fields.get("fraction", zero), UNREAD)


def _settle(readings: dict[DateOrder, Integers], column: Column, notes: list[str]) -> Integers:
    """The order of day and month that makes real dates, and if both do, dates in sequence."""
    if len(readings) == 1:
        return next(iter(readings.values()))
    unread = {order: int((times == UNREAD).sum()) for order, times in readings.items()}
    if unread["ymd"] < min(unread["dmy"], unread["mdy"]):
        return readings["ymd"]
    dmy, mdy = readings["dmy"], readings["mdy"]
    if unread["ymd"] == min(unread.values()) and _year_is_first(readings, unread):
        notes.append(f"Dates were read {_ORDERS['ymd']}; {flag('date_order')} changes that.")
        return readings["ymd"]
    if unread["dmy"] != unread["mdy"]:
        return dmy if unread["dmy"] < unread["mdy"] else mdy
    differing = np.flatnonzero(dmy != mdy)
    if not len(differing):
        return dmy
    order: DateOrder
    if column.cells[differing[0]][:6].count(".") == 2:  # nobody writes the month first with dots
        order = "dmy"
    elif in_sequence(dmy) != in_sequence(mdy) and np.array_equal(dmy == UNREAD, mdy == UNREAD):
        order = "dmy" if in_sequence(dmy) else "mdy"
    elif max(leaps := (_leap(dmy), _leap(mdy))) > _SMOOTHER * min(leaps):
        order = "dmy" if leaps[0] < leaps[1] else "mdy"
    else:
        raise AmbiguousError(
            f"{column.at(differing[0])} is ambiguous: is the day or the month first? "
            f"Set {flag('date_order')} to dmy or mdy"
        )
    notes.append(f"Dates were read {_ORDERS[order]}; {flag('date_order')} changes that.")
    return readings[order]


def _steps(times: Integers) -> Floats:
    return np.diff(np.unique(times[times != UNREAD]).astype(float))


def _leap(times: Integers) -> float:
    """The longest step over the usual one. Read in the wrong order, a night lasts a month."""
    steps = _steps(times)
    return float(steps.max() / np.median(steps)) if len(steps) else 1.0


def _year_is_first(readings: dict[DateOrder, Integers], unread: dict[DateOrder, int]) -> bool:
    """For 21.04.18, where every part has two digits."""
    ymd = readings["ymd"]
    rivals = [readings[order] for order in readings if unread[order] == unread["ymd"]][:-1]
    if not len(_steps(ymd)):
        return False
    for rival in rivals:
        days = rival[rival != UNREAD].astype("M8[ns]").astype("M8[D]")
        # Yearly figures are dated at a month's start or end.
        at_edge = ((days + 1).astype("M8[M]") != (days - 1).astype("M8[M]")).all()
        yearly = len(steps := _steps(rival)) > 3 and np.median(steps) > 360 * DAY and not at_edge
        if not yearly and _leap(rival) <= _SMOOTHER * _leap(ymd):
            return False
    return True


def in_sequence(times: Integers) -> bool:
    times = times[times != UNREAD]
    return bool((times[1:] >= times[:-1]).all() or (times[1:] <= times[:-1]).all())


def falls(order: Integers | Floats) -> bool:
    """Whether the newest comes first."""
    return bool((order[1:] < order[:-1]).sum() > (order[1:] > order[:-1]).sum())


def to_utc(times: Integers, local: Mask, timezone: str | None) -> Integers:
    """Move wall-clock times to UTC. Of an hour that happens twice, the second pass is the later."""
    rows = np.flatnonzero(local & (times != UNREAD))
    zone = zone_named(timezone) if timezone else None
    if zone is None or not len(rows):
        return times
    if falls(times[rows]):
        rows = rows[::-1]
    wall, epoch = times[rows], datetime(1970, 1, 1)
    quarters, quarter_of = np.unique(wall // (_QUARTER_HOUR * SECOND), return_inverse=True)
    offsets = np.empty((len(quarters), 2), np.int64)
    for place, quarter in enumerate(quarters.tolist()):
        moment = epoch + timedelta(seconds=quarter * _QUARTER_HOUR)
        for fold in (0, 1):
            offset = zone.utcoffset(moment.replace(fold=fold)) or timedelta()
            offsets[place, fold] = offset // timedelta(seconds=1) * SECOND
    again = _second_pass(wall, offsets[quarter_of, 0] != offsets[quarter_of, 1])
    times[rows] = wall - offsets[quarter_of, again.astype(int)]
    return times


def _second_pass(wall: Integers, twice: Mask) -> Mask:
    """The rows after the clock was put back. Several series may each pass through that hour."""
    again = np.zeros(len(wall), bool)
    rows = np.flatnonzero(twice)
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1):
        steps = np.diff(wall[run])
        if (steps < 0).any():
            again[run[(steps < 0).argmax() + 1 :]] = True
        elif not steps.any():  # hourly rows: the same time twice
            again[run[(len(run) + 1) // 2 :]] = True
    return again
