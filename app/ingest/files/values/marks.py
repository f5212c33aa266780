"""Words and numbers that stand for a missing value."""

import re
from collections import Counter

import numpy as np

from app.ingest.files.cells import is_bound
from app.ingest.files.grid import Column, Floats, Integers, Mask

_NINES = [(10**digits - 1) / 10**places for digits in range(2, 10) for places in range(digits - 1)]
# What loggers and number formats write when they have no reading.
_CUSTOMARY = np.array(
    [*_NINES, 6999, 7777, 7999, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1]
)
_HUGE = 1e20  # fill values, such as 9.97e36
_DECLARES = re.compile(r"missing|no.?data|fill.?value|without a value|invalid|fehlwert", re.I)
_NUMBER = re.compile(r"(?<![\w.-])-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?(?![\w-])")
_MOST_WORDS = 8


def declared_marks(banner: list[str]) -> list[float]:
    """The numbers that the file itself says are marks: "missing values are -99"."""
    lines = (line[:300] for line in banner if _DECLARES.search(line[:300]))
    numbers = (float(text) for line in lines for text in _NUMBER.findall(line))
    return [number for number in numbers if number < 0 or number in _CUSTOMARY or number >= _HUGE]


def word_marks(column: Column, unread: Integers) -> Mask:
    """Which of the unread cells are a bound such as <1, or one of a few words that recur."""
    cells = column.cells[unread].tolist()
    seen = Counter(cells)
    marks = {cell for cell in seen if is_bound(cell)}
    for cell, times in seen.most_common(_MOST_WORDS):
        if times >= 3 and (not any(map(str.isdigit, cell)) or set(cell) <= set("-9.,")):
            marks.add(cell)
    return np.array([cell in marks for cell in cells], bool)


def may_hold_marks(values: Floats) -> bool:
    """A quick look, which spares most columns the closer one."""
    negative = values[values < 0]
    repeated = len(negative) > 0 and negative.min() == negative.max()
    return repeated or bool(_customary(values).any())


def number_marks(values: Floats, file_has_marks: bool) -> tuple[list[float], list[float]]:
    """The numbers that are surely marks, and those that only may be.

    A mark is a customary one that lies far from every other value, with nothing in between.
    """
    present = values[~np.isnan(values)]
    odd = _customary(present)
    # Readings pass through 99.9 too, so each number is judged against the plain ones alone.
    plain = present[~odd]
    sure: list[float] = []
    doubtful: list[float] = []
    for mark in np.unique(present[odd]).tolist()[: _MOST_WORDS * 4]:
        if not len(plain):
            if len(np.unique(present)) == 1 and (mark <= -999 or (file_has_marks and mark >= 99)):
                sure.append(mark)
            continue
        if not _is_far(mark, plain):
            continue
        if mark < 0 or mark >= _HUGE or file_has_marks:
            sure.append(mark)
        elif mark >= 999:  # a real jump could end there, but would hardly do so twice
            (sure if _runs(values == mark) > 1 else doubtful).append(mark)
    return sure or _lone_negative(values, present), doubtful


def _customary(values: Floats) -> Mask:
    sizes = np.abs(values)
    return np.isin(sizes, _CUSTOMARY) | (sizes >= _HUGE)


def _is_far(mark: float, plain: Floats) -> bool:
    if abs(mark) >= _HUGE:
        return bool(np.abs(plain).max() < abs(mark) / 1e6)
    nearest = plain.min() if mark < 0 else plain.max()
    return bool(nearest / mark < 0.45 or (mark >= 9999 and mark - nearest > 10 * np.ptp(plain) > 0))


def _runs(found: Mask) -> int:
    return int(found[0]) + int((found[1:] & ~found[:-1]).sum())


def _lone_negative(values: Floats, present: Floats) -> list[float]:
    """One whole number such as -1 that keeps interrupting readings which are well above zero."""
    negative, others = np.unique(present[present < 0]), present[present >= 0]
    if len(negative) != 1 or negative[0] % 1 or len(np.unique(others)) < 10:
        return []
    low, high = np.quantile(others, [0.25, 0.75])
    apart = others.min() - negative[0] > 2 * (high - low) and others.min() - negative[0] > 2
    return [float(negative[0])] if apart and _runs(values == negative[0]) >= 3 else []
