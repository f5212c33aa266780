"""What the time of day, the day of the week and the place in the month say about a value.

Each has a table of means by bin, updated whenever the stream leaves a bin, so that any cadence
will do. A table is used only while it has predicted better than its parent: nothing for the day,
the day for the week, and the better of those for the month.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from detectors.auto.record import Record, Singles, inlined
from detectors.base import Floats
from detectors.compiled import kernel

HOUR, DAY = 3_600.0, 86_400.0
WEEK, MONTH = 7 * DAY, 31 * DAY
Bins = NDArray[np.void]
# `last` is the latest visit's mean; `streak` counts surprises in a row, with their sign.
BIN = np.dtype([("mean", "f4"), ("last", "f4"), ("visits", "u1"), ("streak", "i1")])
_SAVED_BIN_BYTES = 12  # with padding

_WIDTHS = (300.0, 600.0, 900.0, 1_200.0, 1_800.0, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR)
_FINEST_IN_WEEK = 1_800.0
_VISITS_KEPT = 16
_SURE = 3  # visits
_SURPRISE = 4.0  # typical misses; a visit further off counts for no more
_FURTHEST_MISS = 8.0  # of the parent's typical one, so that one incident cannot decide on a table
_CYCLES_JUDGED = 4
_WORTH_USING = 0.2  # the share of the parent's squared error that a table must save
_LEAST_EVIDENCE = 3.5  # standard errors of that saving
_WORSE_THAN_LINE = 4.0  # times the slack: a table that misses by more would spoil the forecast
_STINTS = 8  # looks at the whole table, in each cycle
_MOST_GROWTH = 0.1  # of the swing, in a week
_LAST_DAYS = 3  # of a month are counted from its end


class Table(Record):
    period: float
    width: float
    first: int  # its place among the bins of all tables
    size: int  # 0 if the cadence is too slow for it
    smooth: bool  # a bin holds several values, so neighbours are joined by lines
    used: bool
    centre: float  # of the means, fixed when it comes into use
    drift: float  # how far the stream has moved since the means were learnt
    # The present visit
    at: int
    count: int
    total: float
    parent_total: float
    left_behind: float  # the mean of the bin before, without today's visit
    beside_parent: float  # its last word, which stands in for a bin that has had no visit
    # How it has done
    visits: int
    origin: int  # the first bin that was visited
    revisits: int  # counted until the first cycle has been levelled
    judged: float
    offsets: Annotated[Singles, 2]  # what the table and its parent are off by, lately
    misses: Annotated[Singles, 2]
    lag: float  # the parent's mean miss: large where the stream mainly grows
    loss: float
    saving: float
    saving_square: float


class Calendar(Record):
    day: Table
    week: Table
    month: Table
    changed: bool  # a table has come into use or gone out of it


def lay_out(calendar: Calendar, cadence: float) -> Bins:
    """Choose the bins for a stream with `cadence` seconds between values."""
    width = next((width for width in _WIDTHS if width >= 0.9 * cadence), DAY)
    first = 0
    for table, period, wide, wanted in (
        (calendar.day, DAY, width, width < DAY),
        (calendar.week, WEEK, max(width, _FINEST_IN_WEEK), cadence < 2 * DAY),
        (calendar.month, MONTH, width, width >= HOUR and cadence < 2 * DAY),
    ):
        table.period, table.width, table.first, table.at = period, wide, first, -1
        table.size, table.smooth = round(period / wide) * wanted, wide > 1.5 * cadence
        first += table.size
    return np.zeros(first, BIN)


@kernel
def day_of_month(days: int) -> tuple[int, int]:
    """For a day since 1970: how many days of its month lie before it, and how many after."""
    # Years are counted from March, which puts the leap day last.
    of_era = (days + 719_468) % 146_097
    year = (of_era - of_era // 1_460 + of_era // 36_524 - of_era // 146_096) // 365
    of_year = of_era - (365 * year + year // 4 - year // 100)
    month = (5 * of_year + 2) // 153
    before = of_year - (153 * month + 2) // 5
    length = (153 * month + 155) // 5 - (153 * month + 2) // 5
    if month == 11:
        year += 1
        length = 28 + (year % 4 == 0 and (year % 100 != 0 or year % 400 == 0))
    return before, length - 1 - before


@inlined
def _in_month(local: float) -> float:
    days = math.floor(local / DAY)
    before, after = day_of_month(days)
    return (30 - after if after < _LAST_DAYS else before) * DAY + local - days * DAY


@inlined
def expect(calendar: Calendar, bins: Bins, local: float, seen: float, slack: float) -> float:
    """The calendar's part of the value at this time, which is `seen` away from the level."""
    by_day = _look_up(calendar, calendar.day, bins, local, 0.0, seen, slack)
    by_week = _look_up(calendar, calendar.week, bins, local, by_day, seen, slack)
    best = by_week if calendar.week.used else by_day
    if calendar.month.size:
        by_month = _look_up(
            calendar, calendar.month, bins, _in_month(local), 0.0, seen - best, slack
        )
        calendar.month.total -= best  # the month learns what the others leave
        best += by_month
    return best


@inlined
def learn(calendar: Calendar, value: float, adjusted: float) -> None:
    """Add the value to the visits that `expect` has just begun or gone on with.

    A table in use takes it `adjusted` for known changes, or an outage would become its season.
    """
    calendar.day.total += adjusted if calendar.day.used else value
    calendar.week.total += adjusted if calendar.week.used else value
    calendar.month.total += adjusted if calendar.month.used else value


@inlined
def _look_up(
    calendar: Calendar,
    table: Table,
    bins: Bins,
    local: float,
    parent: float,
    seen: float,
    slack: float,
) -> float:
    if not table.size:
        return 0.0
    # A value that is due on the edge of a bin belongs to it even if it comes a little early.
    place = (local / table.width) + (0.0 if table.smooth else 0.25)
    whole = math.floor(place)
    at = whole % table.size
    if at != table.at:
        calendar.changed |= _leave(table, bins[table.first : table.first + table.size], at, slack)
    table.count += 1
    table.parent_total += parent
    here = bins[table.first + at]
    if not table.used:
        return 0.0
    if not here["visits"]:
        return parent + table.beside_parent
    mean, along = float(here["mean"]), place - whole - 0.5
    if table.smooth:
        ahead = bins[table.first + (at + 1 if at + 1 < table.size else 0)]
        if along < 0:
            mean -= along * (table.left_behind - mean)
        elif ahead["visits"]:
            mean += along * (ahead["mean"] - mean)
    low = high = mean = mean - table.centre
    table.beside_parent = mean - parent
    tolerance = max(_SURPRISE * table.misses[0], slack)
    if abs(mean - seen) <= tolerance:
        return mean
    # An edge may lie anywhere between two bins, and a young bin may be an accident.
    ahead = bins[table.first + (at + 1 if at + 1 < table.size else 0)]
    others = (
        table.left_behind - table.centre if table.width < HOUR else mean,
        ahead["mean"] - table.centre if table.width < HOUR and ahead["visits"] else mean,
        parent if here["visits"] < _SURE else mean,
    )
    for other in others:
        if abs(other - mean) > tolerance:
            low, high = min(low, other), max(high, other)
    return min(max(seen, low), high)


@kernel
def _leave(table: Table, bins: Bins, next_at: int, slack: float) -> bool:
    """End the present visit. Returns whether the table has come into use or gone out of it."""
    used, table.left_behind = table.used, bins[next_at]["mean"]
    if table.count:
        visit, parent = table.total / table.count, table.parent_total / table.count
        cell = bins[table.at]
        stint = max(table.size // _STINTS, 2)
        table.origin, table.visits = table.origin if table.visits else table.at, table.visits + 1
        if cell["visits"] and table.revisits < stint:
            cell["last"], table.revisits = visit, table.revisits + 1
            if table.revisits == stint:
                _level_first_cycle(table, bins)
        else:
            if cell["visits"]:
                if (table.at + 1) % table.size == next_at:
                    table.left_behind = cell["mean"]
                _judge(table, visit - cell["mean"], visit - parent)
            _update(table, bins, visit, parent)
            if table.visits % stint == 0 and table.revisits == stint:
                if table.period == WEEK and table.used:
                    _follow_swing(table, bins)
                table.drift = _median_offset(bins, False)
            _decide_on_use(table, bins, slack)
    table.at, table.count, table.total, table.parent_total = next_at, 0, 0.0, 0.0
    return table.used != used


@inlined
def _judge(table: Table, own: float, parents: float) -> None:
    if not table.judged:
        table.offsets[0], table.offsets[1] = own, parents
    table.judged = min(table.judged + 1, _CYCLES_JUDGED * table.size)
    share = 1 / table.judged
    limit = _FURTHEST_MISS * max(table.misses[0], table.misses[1])
    squares = (0.0, 0.0)
    for k, error in enumerate((own, parents)):
        miss = error - table.offsets[k]
        table.offsets[k] += miss * max(share, 1 / table.size)
        size = min(abs(miss), limit) if limit else abs(miss)
        table.misses[k] += share * (size - table.misses[k])
        squares = (squares[1], size * size)
    table.lag += share * (math.copysign(size, miss) - table.lag)
    saving = squares[1] - squares[0]
    table.loss += share * (squares[1] - table.loss)
    table.saving += share * (saving - table.saving)
    table.saving_square += share * (saving * saving - table.saving_square)


@inlined
def _update(table: Table, bins: Bins, visit: float, parent: float) -> None:
    """One odd visit barely moves a bin. Several alike replace it."""
    cell = bins[table.at]
    miss, tolerance = visit - table.drift - cell["mean"], _SURPRISE * table.misses[0]
    cell["last"] = visit
    if cell["visits"] and abs(miss) > tolerance:
        side = 1 if miss > 0 else -1
        cell["streak"] = side + (cell["streak"] if cell["streak"] * side > 0 else 0)
        # A day's bin sits out a weekend. Of two first visits, the less remarkable is believed.
        enough = 3 if table.period == DAY and cell["visits"] > 2 else 2
        usual = parent + table.offsets[1]
        plainer = cell["visits"] == 1 and abs(visit - usual) < abs(visit - miss - usual)
        if plainer or abs(cell["streak"]) >= enough:
            cell["visits"] = 0
        else:
            cell["mean"] += side * tolerance / (cell["visits"] + 1)
            return
    cell["visits"], cell["streak"] = min(cell["visits"] + 1, _VISITS_KEPT), 0
    cell["mean"] += miss / cell["visits"]


@kernel
def _level_first_cycle(table: Table, bins: Bins) -> None:
    """What the stream has grown in one cycle is no part of the season."""
    growth = _median_offset(bins, True)
    for at in range(len(bins)):
        if bins[at]["visits"]:
            bins[at]["mean"] -= growth * ((at - table.origin) % len(bins)) / len(bins)
    table.drift = _median_offset(bins, False)


@kernel
def _follow_swing(table: Table, bins: Bins) -> None:
    """Where traffic grows, its days swing further, and long means would lag behind."""
    known = bins[bins["visits"] > 0]
    middle = _middle(known["mean"].astype(np.float64))
    ratios, count = np.empty(len(known)), 0
    for cell in known:
        if abs(cell["mean"] - middle) > _SURPRISE * table.misses[0]:
            ratios[count] = (cell["last"] - table.drift - middle) / (cell["mean"] - middle)
            count += 1
    if count >= len(known) / 8:
        growth = min(max(_middle(ratios[:count]) - 1, -_MOST_GROWTH), _MOST_GROWTH) / _STINTS
        for cell in bins:
            cell["mean"] += growth * (cell["mean"] - middle) * (cell["visits"] > 0)


@kernel
def _median_offset(bins: Bins, revisited: bool) -> float:
    """Over a whole cycle, no season and no short outage moves it."""
    offsets, count = np.empty(len(bins)), 0
    for cell in bins:
        if cell["visits"] and not (revisited and cell["last"] == cell["mean"]):
            offsets[count] = cell["last"] - cell["mean"]
            count += 1
    return _middle(offsets[:count]) if count else 0.0


@kernel
def _middle(values: Floats) -> float:
    """The median, by halving. numba's own takes seconds to compile."""
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    for _ in range(60):
        guess, below, under, over = (low + high) / 2, 0, low, high
        for value in values:
            below += value <= guess
            under = value if under < value <= guess else under
            over = value if guess < value < over else over
        low, high = (low, under) if 2 * below >= len(values) else (over, high)
        if low >= high:
            break
    return float(low)


@inlined
def _decide_on_use(table: Table, bins: Bins, slack: float) -> None:
    if table.used:
        table.used = table.saving > 0
    elif table.saving > _WORTH_USING * table.loss and table.judged >= min(table.size / 2, 48):
        variance = table.saving_square - table.saving**2
        sure = table.saving**2 * table.judged > _LEAST_EVIDENCE**2 * variance
        if sure and table.lag**2 < 0.7 * table.loss and table.misses[0] < _WORSE_THAN_LINE * slack:
            total = count = 0.0
            for cell in bins:
                total += cell["mean"]
                count += cell["visits"] > 0
            table.used, table.centre = True, total / count


def saved_bins(bins: Bins) -> bytes:
    cells = np.zeros((len(bins), _SAVED_BIN_BYTES), np.uint8)
    cells[:, : BIN.itemsize] = bins.view(np.uint8).reshape(len(bins), BIN.itemsize)
    return cells.tobytes()


def restored_bins(data: bytes) -> Bins:
    cells = np.frombuffer(data, np.uint8).reshape(-1, _SAVED_BIN_BYTES)
    bins = np.empty(len(cells), BIN)
    bins.view(np.uint8).reshape(len(bins), BIN.itemsize)[:] = cells[:, : BIN.itemsize]
    return bins
