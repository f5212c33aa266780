"""Scores on real metrics that need no labels: planted changes, the truth of figures, and speed."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median

import numpy as np
from numpy.random import default_rng

from benchmarks.quality.peers import Alarm, Detect, Row
from detectors.base import ChangeType, Floats
from training.data import Series, read

_LEAST_PAST, _MOST_PAST, _AFTER = 600, 4_000, 300  # values around a planted change
_SAME = 0.1  # two figures that differ by less than this share of the larger
Streams = Sequence[tuple[Detect, Series]]


def metrics(folder: Path) -> list[Series]:
    """Those of `nab` and `cloud`, but for NAB's artificial ones."""
    both = read(folder / "nab") + read(folder / "cloud")
    return [series for series in both if not series.name.startswith("art_")]


def _evenly(series: Series) -> tuple[Floats, Floats]:
    """Its values, with times at its usual cadence."""
    assert series.times is not None
    step = np.median(np.diff(np.unique(series.times)))
    return series.values, series.times[0] + step * np.arange(len(series.values))


@dataclass(frozen=True)
class Planted:
    """The values that follow a stream's past. The change begins at `begins` among them."""

    name: str
    type: ChangeType
    values: Floats
    begins: int = 0
    within: int = 30


def _plantings(past: Floats, rest: Floats) -> Iterator[Planted]:
    """Changes that anyone would see, since each is as large as the stream's whole range so far."""
    size, t = np.nanmax(past) - np.nanmin(past), np.arange(len(rest))
    if not size:
        return
    yield Planted("spike", "spike", np.where(t, rest, np.nanmax(past) + size), within=10)
    yield Planted("step up", "level", rest + size)
    yield Planted("ramp", "trend", rest + size * t / 120, within=240)
    yield Planted("end of an outage", "level", rest + 2 * size * (t < 50), begins=50)
    burst = np.select([t < 4, t >= 70], [25 * size, size])
    yield Planted("step after a burst", "level", rest + burst, begins=70)
    outages = (t % 55 < 6) | (t >= 200)
    yield Planted("outage after four blips", "level", rest + 2 * size * outages, 200, within=60)
    lately = past[-_LEAST_PAST:]
    low, usual = np.nanquantile(lately, [0.02, 0.5])
    if low > usual / 4 > 0:
        yield Planted("fall to zero", "level", np.zeros(len(rest)))
    if np.count_nonzero(np.diff(lately)) > 0.9 * len(lately) and np.isfinite(past[-1]):
        yield Planted("stuck", "variance", np.full(len(rest), past[-1]))


def planted(streams: Streams, seed: int, runs: int = 3) -> Iterator[Row]:
    """The share told in time, and of those the share named right and the median delay."""
    rng = default_rng(seed)
    results: dict[str, list[tuple[bool, int] | None]] = defaultdict(list)
    for detect, series in streams:
        values, times = _evenly(series)
        last = min(len(values) - _AFTER, _MOST_PAST)
        for at in rng.integers(_LEAST_PAST, last, runs).tolist() if last > _LEAST_PAST else ():
            for case in _plantings(values[:at], values[at : at + _AFTER]):
                begins = at + case.begins
                stream = np.append(values[:at], case.values)[: begins + case.within + 1]
                told = (one for one in detect(stream, times[: len(stream)]) if one.index >= begins)
                # Only the end of an outage may be told by an all-clear.
                first = next((one for one in told if not one.clears or "end" in case.name), None)
                results[case.name].append(first and (first.type == case.type, first.index - begins))
    for name, outcomes in results.items():
        scores = {"told": fmean(outcome is not None for outcome in outcomes)}
        if found := list(filter(None, outcomes)):
            scores["named"] = fmean(named for named, _ in found)
            scores["delay"] = median(delay for _, delay in found)
        yield name, scores


def _is_contradicted(alarm: Alarm, values: Floats) -> bool:
    """Whether it gives a level that the stream never had, or two figures that are all but equal."""
    low, high = sorted((alarm.before, alarm.after))
    if alarm.type not in ("level", "spike"):
        return high - low < _SAME * max(-low, high)
    least, most = (extreme(values[: alarm.index + 1]) for extreme in (np.nanmin, np.nanmax))
    rounding = (most - least) / 1e6
    return bool(low < least - rounding or high > most + rounding)


def truth(streams: Streams) -> Iterator[Row]:
    verdicts = [
        _is_contradicted(alarm, series.values)
        for detect, series in streams
        for alarm in detect(*_evenly(series))
        if alarm.type is not None
    ]
    if verdicts:  # the peers give no figures
        yield "figures", {"alarms": len(verdicts), "contradicted": fmean(verdicts)}


def adwin_seconds(values: Floats) -> float:
    """Nothing but its updates, on values that are Python's floats already."""
    from river.drift import ADWIN

    update, listed = ADWIN().update, values[np.isfinite(values)].tolist()
    began = time.process_time()
    for value in listed:
        update(value)
    return time.process_time() - began


def rates(detect: Detect, folder: Path, runs: int) -> list[tuple[float, float]]:
    """Values a second of processor time, and ADWIN's. Each stream is learnt anew, in one batch."""
    streams, pairs = list(map(_evenly, metrics(folder))), []
    count = sum(len(values) for values, _ in streams)
    for _ in range(runs + 1):
        ours = theirs = 0.0
        for values, times in streams:
            began = time.process_time()
            detect(values, times)
            ours += time.process_time() - began
            theirs += adwin_seconds(values)
        pairs.append((count / ours, count / theirs))
    return pairs[1:]  # the first run loads the compiled code


def speed(detect: Detect, folder: Path, runs: int = 3) -> Iterator[Row]:
    pairs = rates(detect, folder, runs)
    ours, theirs = map(median, zip(*pairs, strict=True))
    ratio = median(one / other for one, other in pairs)
    yield "nab and cloud", {"µs a value": 1e6 / ours, "ADWIN's": 1e6 / theirs, "speed ratio": ratio}
