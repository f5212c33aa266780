"""A step in level, which is plain to the eye and which none of the analyses looks for."""

from typing import NamedTuple

import numpy as np

from app.analysis.grid import Grid
from detectors import words
from detectors.base import Floats
from detectors.shape.periods import cleaned

_FEWEST = 8  # values on either side
_PLAIN = 3  # times the spread: a steady slope reaches 2
_MOST_MOVES = 4  # between the two levels: more are the series' habit


class _Step(NamedTuple):
    at: int
    before: float
    after: float


def step_notes(grid: Grid, consequence: str) -> list[str]:
    """The most lasting plain step, if there is one, and what it means for this analysis."""
    values = cleaned(grid.values)
    places = np.flatnonzero(~np.isnan(values))
    values, width = values[places], len(places) // 4
    while width >= _FEWEST:
        if step := _step(values, width):
            moved = words.moved("The level", step.before, step.after).text()
            return [f"{moved} at {grid.when(places[step.at])}. {consequence}"]
        width //= 2
    return []


def _step(values: Floats, width: int) -> _Step | None:
    """A step that is large, sudden and rare, between two stretches of `width` values."""
    at = _likeliest(values, width)
    old, new = values[max(0, at - width) : at], values[at : at + width]
    if min(len(old), len(new)) < _FEWEST:
        return None
    before, after = float(np.median(old)), float(np.median(new))
    size, near = abs(after - before), max(width // 4, 3)
    if size <= _PLAIN * max(_spread(old), _spread(new)):
        return None
    if abs(np.median(new[:near]) - np.median(old[-near:])) < size / 2:
        return None
    off_middle = _medians(values, near) - (before + after) / 2
    sides = np.sign(off_middle[np.abs(off_middle) > size / 4])
    return _Step(at, before, after) if np.count_nonzero(np.diff(sides)) <= _MOST_MOVES else None


def _likeliest(values: Floats, width: int) -> int:
    medians = _medians(values, width)
    jumps = np.abs(medians[2:] - medians[:-2])  # the block between may hold the step
    first = int(np.argmax(jumps >= 0.8 * jumps.max()))  # of a dip, its beginning
    old, new = medians[first], medians[first + 2]
    around = values[first * width : (first + 3) * width]
    still_old = np.sign((old + new) / 2 - around) * np.sign(new - old)
    return first * width + 1 + int(np.argmax(np.cumsum(still_old)))


def _medians(values: Floats, width: int) -> Floats:
    """Of each block of `width` values, and of the last so many."""
    blocks = values[: len(values) // width * width].reshape(-1, width)
    medians: Floats = np.median(np.vstack([blocks, values[-width:]]), axis=1)
    return medians


def _spread(values: Floats) -> float:
    """The interquartile range; or its like from the deciles, as small counts can have none."""
    lowest, low, high, highest = np.quantile(values, (0.1, 0.25, 0.75, 0.9))
    return float(max(high - low, (highest - lowest) / 2))
