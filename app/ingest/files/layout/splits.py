"""What splitting a table's rows by a column would give, as figures to judge that column by."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.ingest.files.grid import Column, Floats, Integers

Pairs = tuple[Integers, Integers]


@dataclass(slots=True, eq=False)
class Candidate:
    column: Column
    codes: Integers
    numeric: bool


@dataclass
class Sample:
    """The earliest rows, in order of time."""

    moments: Integers
    places: Integers  # in the file
    values: dict[Column, Floats]
    timed: bool  # or else the moments are only the rows' places

    @cached_property
    def ticks(self) -> Integers:
        """Each row's time, counted among the different ones."""
        return np.unique(self.moments, return_inverse=True)[1]


class Split:
    """Each of `groups` parted by the candidate's cells."""

    def __init__(self, sample: Sample, groups: Integers, candidate: Candidate) -> None:
        self.sample, self.groups, self.candidate = sample, groups, candidate
        self.column = candidate.column
        self.parts = crossed(groups, candidate.codes)
        self.sizes = np.bincount(self.parts)

    @cached_property
    def merged(self) -> Pairs:
        return _pairs(self.groups)

    @cached_property
    def parted(self) -> Pairs:
        return _pairs(self.parts)

    @cached_property
    def slots(self) -> Integers:
        """The same number for rows of one part and one time."""
        return crossed(self.parts, self.sample.ticks)

    @cached_property
    def distinct(self) -> int:
        """How many rows it tells apart."""
        return int(self.slots.max()) + 1

    @cached_property
    def coverage(self) -> float:
        """The share of its group's times that a part has a row at, between its first and last."""
        earlier, later = self.parted
        times = crossed(self.groups, self.sample.ticks)
        steps = times[later] - times[earlier]
        return float(np.count_nonzero(steps) / max(steps.sum(), 1))

    def calmer(self, factor: float) -> float:
        """The share of the other columns whose values jump so many times less once parted."""
        others = [own for column, own in self.sample.values.items() if column is not self.column]
        calm = [_jumps(own, self.merged) > factor * _jumps(own, self.parted) for own in others]
        return sum(calm) / max(len(calm), 1)

    def steadiness(self, parted: bool) -> float:
        """The share of steps that are about as long as the one before, in the median part."""
        groups, (earlier, later) = (
            (self.parts, self.parted) if parted else (self.groups, self.merged)
        )
        steps = (self.sample.moments[later] - self.sample.moments[earlier]).astype(float)
        owners = groups[earlier]
        same = owners[1:] == owners[:-1]
        even = (np.abs(np.diff(steps)) <= 0.2 * steps[1:])[same]
        counts = np.bincount(owners[1:][same])
        shares = np.bincount(owners[1:][same], even)[counts >= 3] / counts[counts >= 3]
        return float(np.quantile(shares, 0.5, method="lower")) if len(shares) else 0.0

    @cached_property
    def interruptions(self) -> Floats:
        """For each part, how often another's row comes between two of its own."""
        following = np.full(len(self.parts), -1)
        following[self.merged[0]] = self.merged[1]
        interrupted = following[self.parted[0]] != self.parted[1]
        return np.bincount(self.parts[self.parted[0]], interrupted, len(self.sizes)).astype(float)

    @cached_property
    def in_blocks(self) -> bool:
        """Whether the file has each part's rows together."""
        in_file = self.parts[np.argsort(self.sample.places)]
        return bool((in_file[1:] != in_file[:-1]).sum() < len(self.sizes))


def crossed(groups: Integers, codes: Integers) -> Integers:
    return np.unique(groups * (codes.max() + 1) + codes, return_inverse=True)[1]


def _pairs(groups: Integers) -> Pairs:
    """Each row, and the next of its group."""
    order = np.argsort(groups, kind="stable")
    same = groups[order[1:]] == groups[order[:-1]]
    return order[:-1][same], order[1:][same]


def _jumps(values: Floats, pairs: Pairs) -> float:
    jumps = np.abs(values[pairs[1]] - values[pairs[0]])
    jumps = jumps[np.isfinite(jumps)]
    return float(jumps.mean()) if len(jumps) else np.nan
