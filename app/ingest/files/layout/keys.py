"""The columns that say which series a row of a long table belongs to.

Each column of few different cells is a candidate. Its score is a sum of evidence, and it splits the
rows if that is above zero.
"""

from collections.abc import Iterator

import numpy as np

from app.ingest.files.cells import is_clock, is_date
from app.ingest.files.grid import Column, Floats, Integers, Mask
from app.ingest.files.layout.hints import (
    is_circumstance,
    may_name_series,
    names_a_source,
    names_an_index,
    stems,
)
from app.ingest.files.layout.splits import Candidate, Sample, Split, crossed
from app.ingest.files.time.dates import DAY

_ROWS, _COLUMNS, _KEYS = 50_000, 24, 5  # how far the search goes
_FEWEST = 5  # rows of a series whose times are its own
_SERIES_ROWS = 20  # of one that only follows another
_JUMPIER = 1.3  # how much more the values of mixed series jump about than those of each
_TWO_SIGNS = 3.0  # the score of a column that may leave some rows of one time together


def find_keys(
    columns: list[Column], values: dict[Column, Floats], moments: Integers | None, rows: Integers
) -> list[Column]:
    """`values` has those of `columns` that are numeric, and any others that hold readings."""
    timed = moments is not None
    if moments is not None:
        rows = rows[np.argsort(moments[rows], kind="stable")]
    rows = rows[:_ROWS]
    if moments is not None and values:
        rows = rows[~_continuations(columns, values, moments, rows)]
    readings = {column: numbers[rows] for column, numbers in list(values.items())[:_COLUMNS]}
    sample = Sample(rows if moments is None else moments[rows], rows, readings, timed)
    candidates = _candidates(columns, values, rows)
    keys = _for_shared_times(candidates, sample) or _for_own_times(candidates, sample)
    return [column for column in columns if any(key.column is column for key in keys)]


def _continuations(
    columns: list[Column], values: dict[Column, Floats], moments: Integers, rows: Integers
) -> Mask:
    """Rows that go on with the record above, as an order's further items do, and are no series."""
    gaps = np.mean([np.isnan(own[rows]) for own in list(values.values())[:_COLUMNS]], axis=0)
    _, firsts, ticks = np.unique(moments[rows], return_index=True, return_inverse=True)
    sparse: Mask = gaps > gaps[firsts[ticks]] + 0.25
    for column in columns[:_COLUMNS] if sparse.any() else ():
        cells = column.cells[rows]
        is_id = len(np.unique(cells[firsts])) > 0.9 * len(firsts) > _SERIES_ROWS
        repeated = (cells == cells[firsts[ticks]])[sparse].mean() > 0.9
        if is_id and repeated and column not in values and not _holds_times(column):
            return sparse
    return np.zeros_like(sparse)


def _holds_times(column: Column) -> bool:
    return column.mostly(is_date) or column.mostly(is_clock)


def times_repeat(moments: Integers | Floats) -> bool:
    return len(np.unique(moments)) <= 0.75 * len(moments)


def _candidates(
    columns: list[Column], values: dict[Column, Floats], rows: Integers
) -> list[Candidate]:
    """Columns of few different cells; text before numbers."""
    found = []
    for column in sorted(columns, key=lambda column: column in values)[: 4 * _COLUMNS]:
        numeric = column in values
        if numeric and (len(values) < 2 or (np.nan_to_num(values[column][rows]) % 1).any()):
            continue
        if not (column.cells != column.cells[0]).any():
            continue
        cells, codes = column.take(rows).codes()
        if 1 < len(cells) <= len(rows) / 2 and not _holds_times(column):
            found.append(Candidate(column, codes, numeric))
        if len(found) == _COLUMNS:
            break
    return found


def _for_shared_times(candidates: list[Candidate], sample: Sample) -> list[Candidate]:
    """The fewest columns that tell apart the rows of each time, as host does in time,host,cpu."""
    if not len(sample.moments) or not times_repeat(sample.moments):
        return []
    scored = [
        (chain, min(map(_score_at_shared_times, chain)))
        for chain in _chains(candidates, sample)
        if chain
    ]
    complete = (chain for chain, score in scored if score > 0 and _is_complete(chain[-1]))
    # A run that was made twice repeats a time, yet its rows still belong to their series.
    partial = (c for c, score in scored if score >= _TWO_SIGNS and _separation(c[-1]) > 0.6)
    return [split.candidate for split in next(complete, None) or next(partial, [])]


def _chains(candidates: list[Candidate], sample: Sample) -> Iterator[list[Split]]:
    """Text before numbers, and one column of numbers before several."""
    pool = sorted(candidates, key=lambda c: (c.numeric, bool((c.column.cells == "").any())))
    yield _chain([candidate for candidate in pool if not candidate.numeric], [], sample)
    if numbers := [candidate for candidate in pool if candidate.numeric]:
        yield from ([Split(sample, np.zeros_like(sample.ticks), one)] for one in numbers)
        yield _chain(pool, [], sample)


def _chain(pool: list[Candidate], chain: list[Split], sample: Sample) -> list[Split]:
    """Add the column that tells apart the most rows, for as long as one has evidence for it."""
    if len(chain) == _KEYS or (chain and _is_complete(chain[-1])):
        return chain
    groups, told = (chain[-1].parts, chain[-1].distinct) if chain else (0 * sample.ticks, 0)
    most = min(3 * np.bincount(sample.ticks).max(), len(groups) / 2)
    splits = [split for one in pool if (split := Split(sample, groups, one)).distinct > told]
    splits = [s for s in splits if len(s.sizes) <= most or (not chain and _is_complete(s))]
    splits.sort(key=_rank)
    best = next((split for split in splits if _score_at_shared_times(split) > 0), None)
    return _chain(pool, [*chain, best], sample) if best else chain


def _rank(split: Split) -> tuple[int, bool]:
    """Of columns that do as well, the series' name comes before its unit or its state."""
    return -len(split.parts) if _is_complete(split) else -split.distinct, is_circumstance(
        split.column
    )


def _is_complete(split: Split) -> bool:
    return split.distinct >= 0.99 * len(split.parts)


def _separation(split: Split) -> float:
    """Of the rows that repeat a time, the share that it tells apart."""
    times = int(split.sample.ticks.max()) + 1
    return (split.distinct - times) / (len(split.parts) - times)


def _score_at_shared_times(split: Split) -> float:
    return sum(_evidence_at_shared_times(split))


def _evidence_at_shared_times(split: Split) -> Iterator[float]:
    # A series has a row at every time; an author or a reading comes and goes.
    yield 2 * float(np.clip((split.coverage - 0.5) / 0.4, 0, 1))
    circumstance = is_circumstance(split.column)
    if split.candidate.numeric:
        yield -1.5 if circumstance else 1 if names_an_index(split.column) else -1
        yield 2 * (split.calmer(_JUMPIER) > 0.5)  # a reading calms those that go with it, too
    else:
        yield -1.2 if circumstance else 2 * may_name_series(split.column) + _is_no_chance(split)
        yield 2 * (split.calmer(_JUMPIER) > 0)


def _is_no_chance(split: Split) -> bool:
    """Whether cells dealt at random would have met at one time far more often."""
    crowds = np.bincount(crossed(split.groups, split.sample.ticks))
    together = np.bincount(split.slots)
    alike = ((np.bincount(split.candidate.codes) / len(split.parts)) ** 2).sum()
    expected = alike * (crowds * (crowds - 1)).sum() / 2
    return bool(expected >= 5 and (together * (together - 1)).sum() / 2 < expected / 5)


def _for_own_times(candidates: list[Candidate], sample: Sample) -> list[Candidate]:
    keys: list[Candidate] = []
    groups = np.zeros_like(sample.moments)
    pool = [candidate for candidate in candidates if not is_circumstance(candidate.column)]
    pool.sort(
        key=lambda c: (c.numeric, not names_a_source(c.column), not may_name_series(c.column))
    )
    for candidate in pool:
        split = Split(sample, groups, candidate)
        if split.parts.max() > groups.max() and _score_at_own_times(split) > 0:
            keys.append(candidate)
            groups = split.parts
    return keys


def _score_at_own_times(split: Split) -> float:
    """Above zero if the parts are series, and not the states of one."""
    long = split.sizes >= _FEWEST
    if split.sizes[long].sum() < 0.9 * len(split.parts) or long.sum() < 2:
        return 0
    if not (split.interruptions > 0.4 * (split.sizes - 1))[long].any():
        return _score_in_succession(split) if split.in_blocks else 0
    if split.in_blocks:  # over the same span of time
        titled = split.column.named and not split.candidate.numeric
        return split.calmer(_JUMPIER) + may_name_series(split.column) + titled
    if _is_hour_or_weekday(split):
        return 0
    return _score_as_number(split) if split.candidate.numeric else _score_as_text(split)


def _score_in_succession(split: Split) -> float:
    """Each part begins about where the last one ends."""
    column, long = split.column, not split.groups.any() and split.sizes.min() >= _SERIES_ROWS
    source = names_a_source(column) and not (split.candidate.numeric and " " not in column.words)
    # Without times, different names are different series, but run-1 and run-2 are one.
    named = not split.sample.timed and column.words in ("name", "test")
    named = named and len(stems(column.sample())) > 1
    return bool(split.interruptions.sum() >= _FEWEST) + bool(long and (source or named))


def _is_even_as_it_stands(split: Split) -> bool:
    """Such rows may well be one series."""
    return split.steadiness(parted=False) > 0.7


def _is_hour_or_weekday(split: Split) -> bool:
    earlier, later = split.parted
    step = np.median(split.sample.moments[later] - split.sample.moments[earlier])
    unnamed = not may_name_series(split.column)
    return step in (DAY, 7 * DAY) and unnamed and _is_even_as_it_stands(split)


def _score_as_number(split: Split) -> float:
    column, calmer = split.column, split.calmer(_JUMPIER) > 0
    steady = split.steadiness(parted=True) > 0.9
    is_id = column.words.endswith("id") and len(column.words) > 2
    by_steps = steady * (calmer + may_name_series(column) + (not _is_even_as_it_stands(split)))
    return by_steps + is_id * (calmer + names_a_source(column))


def _score_as_text(split: Split) -> float:
    named, steady = may_name_series(split.column), split.steadiness(parted=True) > 0.7
    timed, uneven = split.sample.timed, not _is_even_as_it_stands(split)
    if not named and not steady:
        # Sorting one series' values into high and low also calms them, but never by half.
        return split.calmer(2) * (uneven or not timed)
    by_itself = (named and steady) + timed * (names_a_source(split.column) + uneven)
    return split.calmer(_JUMPIER) + by_itself * (not split.groups.any())
