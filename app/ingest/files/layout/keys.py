"""The columns that say which series a row of a long table belongs to."""

import re
from dataclasses import dataclass, replace

import numpy as np

from app.ingest.files.cells import is_clock, is_date
from app.ingest.files.grid import Column, Floats, Integers
from app.ingest.files.time.dates import DAY
from app.ingest.files.time.parts import names_a_part
from app.ingest.files.time.spelling import MONTH_OF, WEEKDAYS
from app.ingest.files.values.units import is_unit

_SOURCES = (
    "metric|series|sensor|entity|station|host|hostname|instance|device|channel|parameter|variable"
    "|measurement|field|item|itemid|node|probe|symbol|ticker|indicator|country|iface|interface"
)
_SOURCE = re.compile(rf"({_SOURCES})( (id|name|no|code|key))?")
_NAMES_SERIES = re.compile(
    rf"\b({_SOURCES}|id|name|label|key|tag|site|location|room|meter|serial|server|service|pod"
    r"|container|queue|topic|endpoint|region|city|machine|target|disk|dev|core|gpu|store|mote)\b"
)
_NAMES_STATE = re.compile(
    r"\b(status|state|flag|quality|qualifiers?|success|result|error|message|notes?|comments?|mode"
    r"|level|severity|shift|tariff|weekday|dow|week|season|period|thread|response|cd)\b"
)
_STATES = re.compile(
    r"true|false|yes|no|on|off|ok|good|bad|normal|anomal\w+|high|low|warn(ing)?|error|fail(ed)?"
    r"|pass(ed)?|open|closed|peak|off.?peak|day|night|actual|estimated",
    re.IGNORECASE,
)
_ROWS, _COLUMNS, _KEYS = 50_000, 24, 5  # how far the search goes
_FEWEST = 5  # rows of a series whose times are its own
_SERIES_ROWS = 20  # of one that only follows another
_JUMPIER = 1.3  # how much more the values of mixed series jump about than those of each


@dataclass(slots=True, eq=False)
class _Candidate:
    column: Column
    codes: Integers
    numeric: bool


@dataclass(slots=True)
class _Sample:
    """The earliest rows, in order of time."""

    moments: Integers
    places: Integers  # in the file
    values: dict[Column, Floats]
    timed: bool  # or else the moments are only the rows' places


def find_keys(
    columns: list[Column], values: dict[Column, Floats], moments: Integers | None, rows: Integers
) -> list[Column]:
    """`values` has those of `columns` that are numeric, and any others that hold readings."""
    timed = moments is not None
    if moments is not None:
        rows = rows[np.argsort(moments[rows], kind="stable")]
    rows = rows[:_ROWS]
    readings = {column: numbers[rows] for column, numbers in list(values.items())[:_COLUMNS]}
    sample = _Sample(rows if moments is None else moments[rows], rows, readings, timed)
    candidates = _candidates(columns, values, rows)
    keys = _for_shared_times(candidates, sample) or _for_own_times(candidates, sample)
    return [column for column in columns if any(key.column is column for key in keys)]


def times_repeat(moments: Integers | Floats) -> bool:
    return len(np.unique(moments)) <= 0.75 * len(moments)


def _candidates(
    columns: list[Column], values: dict[Column, Floats], rows: Integers
) -> list[_Candidate]:
    """Columns of few different cells; text before numbers."""
    found = []
    for column in sorted(columns, key=lambda column: column in values)[: 4 * _COLUMNS]:
        numeric = column in values
        if numeric and (len(values) < 2 or (np.nan_to_num(values[column][rows]) % 1).any()):
            continue
        if not (column.cells != column.cells[0]).any():
            continue
        cells, codes = replace(column, cells=column.cells[rows]).codes()
        if 1 < len(cells) <= len(rows) / 2 and not (
            column.mostly(is_date) or column.mostly(is_clock)
        ):
            found.append(_Candidate(column, codes, numeric))
        if len(found) == _COLUMNS:
            break
    return found


def _crossed(groups: Integers, codes: Integers) -> Integers:
    return np.unique(groups * (codes.max() + 1) + codes, return_inverse=True)[1]


def _for_shared_times(candidates: list[_Candidate], sample: _Sample) -> list[_Candidate]:
    """The fewest columns that tell apart the rows of each time, as host does in time,host,cpu."""
    if not len(sample.moments) or not times_repeat(sample.moments):
        return []
    _, ticks, crowds = np.unique(sample.moments, return_inverse=True, return_counts=True)
    enough = 0.99 * len(ticks)
    text = [candidate for candidate in candidates if not candidate.numeric]
    text.sort(key=lambda candidate: bool((candidate.column.cells == "").any()))
    # Readings differ between rows too, but take far more values than there are series.
    numbers = [
        candidate
        for candidate in candidates
        if candidate.numeric
        and (candidate.codes.max() < crowds.max() or _NAMES_SERIES.search(candidate.column.words))
    ]
    for candidate in (*text, *numbers):
        if _crossed(ticks, candidate.codes).max() + 1 >= enough and not (
            candidate.numeric and _combined(text, ticks, crowds)
        ):
            return [candidate]
    return _combined(text, ticks, crowds) or _combined([*text, *numbers], ticks, crowds)


def _combined(pool: list[_Candidate], ticks: Integers, crowds: Integers) -> list[_Candidate]:
    keys: list[_Candidate] = []
    told, groups = ticks, np.zeros_like(ticks)
    while pool and len(keys) < _KEYS:
        best = max(pool, key=lambda candidate: _crossed(told, candidate.codes).max())
        told, groups = _crossed(told, best.codes), _crossed(groups, best.codes)
        keys.append(best)
        if groups.max() >= min(3 * crowds.max(), len(ticks) / 2):
            break
        if told.max() + 1 >= 0.99 * len(ticks):
            return keys
        pool = [candidate for candidate in pool if candidate is not best]
    return []


def _for_own_times(candidates: list[_Candidate], sample: _Sample) -> list[_Candidate]:
    keys: list[_Candidate] = []
    groups = np.zeros_like(sample.moments)
    pool = [candidate for candidate in candidates if not _is_state(candidate.column)]
    pool.sort(
        key=lambda c: (
            c.numeric,
            not _SOURCE.fullmatch(c.column.words),
            not _NAMES_SERIES.search(c.column.words),
        )
    )
    for candidate in pool:
        split = _crossed(groups, candidate.codes)
        if split.max() > groups.max() and _are_series(candidate, groups, split, sample):
            keys.append(candidate)
            groups = split
    return keys


def is_state(cell: str) -> bool:
    return cell.lower() in WEEKDAYS or cell.lower() in MONTH_OF or bool(_STATES.fullmatch(cell))


def _is_state(column: Column) -> bool:
    """Whether it says how or when a reading was taken, and not of what."""
    calendar = column.mostly(lambda cell: cell.lower() in WEEKDAYS or cell.lower() in MONTH_OF)
    calendar |= names_a_part(column) and column.mostly(str.isdecimal)
    units = "unit" in column.words and column.mostly(is_unit)
    return (
        calendar
        or units
        or column.mostly(_STATES.fullmatch)
        or bool(_NAMES_STATE.search(column.words))
    )


def _are_series(candidate: _Candidate, groups: Integers, split: Integers, sample: _Sample) -> bool:
    """Whether `split` parts each of `groups` into series, and not one series into its states."""
    sizes, words, first = np.bincount(split), candidate.column.words, not groups.any()
    if sizes[sizes >= _FEWEST].sum() < 0.9 * len(split) or (sizes >= _FEWEST).sum() < 2:
        return False
    merged, parted = _pairs(groups), _pairs(split)
    following = np.full(len(split), -1)
    following[merged[0]] = merged[1]
    interrupted = following[parted[0]] != parted[1]
    shares = np.bincount(split[parted[0]], interrupted, len(sizes)) / np.maximum(sizes - 1, 1)
    side_by_side = bool((shares[sizes >= _FEWEST] > 0.4).any())
    in_file = split[np.argsort(sample.places)]
    in_blocks = (in_file[1:] != in_file[:-1]).sum() < len(sizes)
    if not side_by_side:
        sourced = _SOURCE.fullmatch(words) and not (candidate.numeric and " " not in words)
        overlap = interrupted.sum() >= _FEWEST
        return in_blocks and (overlap or bool(first and sourced and sizes.min() >= _SERIES_ROWS))

    others = [values for column, values in sample.values.items() if column is not candidate.column]
    jumps = [(_jumps(values, merged), _jumps(values, parted)) for values in others]
    differ = any(mixed > _JUMPIER * own for mixed, own in jumps)
    steady = _steadiness(sample.moments, split, parted) > (0.9 if candidate.numeric else 0.7)
    # Rows that come at even steps as they stand may well be one series.
    whole = _steadiness(sample.moments, groups, merged) > 0.7
    named, source = _NAMES_SERIES.search(words) is not None, _SOURCE.fullmatch(words) is not None
    if in_blocks:
        return differ or named or (candidate.column.named and not candidate.numeric)
    step = np.median(sample.moments[parted[1]] - sample.moments[parted[0]])
    if whole and not named and step in (DAY, 7 * DAY):  # the hour or the weekday
        return False
    if candidate.numeric:
        is_id = words.endswith("id") and len(words) > 2
        return (steady and (differ or named or not whole)) or (is_id and (differ or source))
    if named or steady:
        return differ or (
            first and ((named and steady) or (sample.timed and (source or not whole)))
        )
    # Sorting one series' values into high and low also calms them, but never by half.
    return not whole and any(mixed > 2 * own for mixed, own in jumps)


def _pairs(groups: Integers) -> tuple[Integers, Integers]:
    """Each row, and the next of its group."""
    order = np.argsort(groups, kind="stable")
    same = groups[order[1:]] == groups[order[:-1]]
    return order[:-1][same], order[1:][same]


def _jumps(values: Floats, pairs: tuple[Integers, Integers]) -> float:
    jumps = np.abs(values[pairs[1]] - values[pairs[0]])
    jumps = jumps[np.isfinite(jumps)]
    return float(jumps.mean()) if len(jumps) else np.nan


def _steadiness(moments: Integers, groups: Integers, pairs: tuple[Integers, Integers]) -> float:
    """The share of steps that are about as long as the one before, in the median group."""
    steps, owners = (moments[pairs[1]] - moments[pairs[0]]).astype(float), groups[pairs[0]]
    same = owners[1:] == owners[:-1]
    even = (np.abs(np.diff(steps)) <= 0.2 * steps[1:])[same]
    counts = np.bincount(owners[1:][same])
    shares = np.bincount(owners[1:][same], even)[counts >= 3] / counts[counts >= 3]
    return float(np.quantile(shares, 0.5, method="lower")) if len(shares) else 0.0
