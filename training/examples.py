"""What the networks learn from: streams, with their stretches of news and of calm."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from detectors.base import Floats
from training.data import Series

_AFTERMATH = 14  # rows after a labelled incident, which teach nothing
_YOUTH = 400  # rows
_GROSS, _SLIGHT = 0.25, 0.03  # of a stream's level


@dataclass(frozen=True)
class Example:
    kind: str  # a labelled set's name, or how it was made
    origin: str  # the labelled series that it was made from, if any
    table: Floats  # a row for each stream of a group
    times: Floats | None
    news: list[range]  # each needs one high score, anywhere in it
    unknown: list[range] = field(default_factory=list)  # all other rows are calm
    share: float = 1.0  # of the stream's level, by which its faults move it

    @property
    def pages_a_host(self) -> bool | None:
        """Whether its faults alone should open an incident in a large group, if that is plain."""
        return True if self.share > _GROSS else False if self.share < _SLIGHT else None


def labelled(series: Series) -> Example:
    incidents = series.incidents()
    news = [range(rows.start, rows.stop - 3) for rows in incidents]  # an alarm takes three values
    unknown = [range(series.probation), *(range(r.start, r.stop + _AFTERMATH) for r in incidents)]
    return Example(series.source, series.origin, series.table, series.times, news, unknown)


def youths(whole: Example, rng: Generator, count: int) -> Iterator[Example]:
    """The same streams, as if they had been started later. Labels leave out their real youth."""
    assert whole.times is not None
    first, last = whole.unknown[0].stop, whole.table.shape[1] - _YOUTH
    for start in rng.integers(first, last, count).tolist() if last > first else ():
        rows = slice(start, start + _YOUTH)
        unknown = [range(r.start - start, r.stop - start) for r in whole.unknown]
        table, times = whole.table[:, rows], whole.times[rows]
        yield replace(whole, kind="young", table=table, times=times, news=[], unknown=unknown)


def planted(whole: Example, rng: Generator, count: int) -> Iterator[Example]:
    """Faults that anyone would see, in a real stream. Real labels often pass over a lasting one."""
    assert whole.times is not None
    length, after = whole.table.shape[1], 320
    for _ in range(count if length > 600 + after else 0):
        past = int(min(np.exp(rng.uniform(np.log(300), np.log(5_000))), length - after - 1))
        start = int(rng.integers(length - after - past))
        rows = slice(start, start + past + after)
        values = whole.table[rng.integers(len(whole.table)), rows].copy()
        before = values[:past]
        if np.isnan(values).any() or not (size := np.ptp(before)):
            continue
        size *= np.exp(rng.uniform(-0.25, 0.6))
        if news := _plant(rng, before, values[past:], size):
            moved = [range(past + first, past + last) for first, last in news]
            times, unknown = whole.times[rows], [range(len(values))]
            share = (
                max(size / (abs(np.median(before)) + size), _SLIGHT) if news[0][1] <= 4 else _SLIGHT
            )
            yield Example("planted", whole.origin, values[None], times, moved, unknown, share)


def _plant(rng: Generator, past: Floats, rest: Floats, size: float) -> list[tuple[int, int]]:
    """Changes `rest`. Returns the rows by which each fault must be told."""
    t, size = np.arange(len(rest)), size * rng.choice([1, 1, 1, -1])
    lately, second = past[-500:], int(rng.integers(40, 200))
    match rng.integers(-2, 11):
        case 0 | 8 | 10:
            rest[0] = (np.max(past) if size > 0 else np.min(past)) + size
            return [(0, 1)]
        case 1 | 9:
            rest += size * t / rng.uniform(40, 130)
            return [(0, 180)]
        case 2:
            rest += size * (rng.uniform(5, 40) * (t < rng.integers(1, 9)) + (t >= second))
            return [(0, 2), (second, second + 20)]
        case 3:
            starts = np.cumsum(rng.integers(30, 80, 4)) - 30
            for start, lasts in zip(starts, [*rng.integers(2, 12, 3), len(t)], strict=True):
                rest[start : start + lasts] += 1.5 * size
            return [(starts[0], starts[0] + 3), (starts[-1], starts[-1] + 30)]
        case 4 | 5 if np.quantile(lately, 0.02) > 0.15 * np.median(lately) > 0:
            rest[:] = 0.0
            return [(0, 20)]
        case 6 | 7 if np.mean(lately[1:] == lately[:-1]) < 0.15:
            rest[:] = past[-1]
            return [(0, 22)]
    rest += size
    return [(0, 4 if abs(size) > 1.6 * np.ptp(past) else 20)]
