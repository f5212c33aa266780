"""For each measure, the highest peaks of the stream's past, and from them the bar for news.

Ordinary peaks give a bar by peaks over threshold (Siffer and others, 2017): the third highest, and
a margin of some tail scales. Peaks beyond that bar are kept apart as outstanding. They raise it
only once there are several, so the second and third outage are told like the first.
"""

import math
from typing import Annotated

import numpy as np

from detectors.auto.measure.measures import (
    BETWEEN,
    CHART,
    DEPARTURE,
    JUMP,
    MEASURES,
    REST,
    SPAN,
)
from detectors.auto.record import Flags, Record, Singles, inlined
from detectors.base import Floats
from detectors.compiled import kernel

BLOCK = 8  # values between two looks at the peaks
_ORDINARY, _OUTSTANDING = 16, 8  # peaks kept of each kind


class Peaks(Record):
    ordinary: Annotated[Singles, MEASURES, _ORDINARY]  # highest first; -inf where there is none
    outstanding: Annotated[Singles, MEASURES, _OUTSTANDING]
    # The present run of each measure: it ends when the measure has fallen half way back.
    recent: Annotated[Floats, MEASURES]  # the highest in this block
    peak: Annotated[Floats, MEASURES]
    length: Annotated[Singles, MEASURES]
    muted: Annotated[Flags, MEASURES]  # until the run ends
    off: Annotated[Flags, MEASURES]
    centre: Annotated[Floats, MEASURES]
    square: Annotated[Floats, MEASURES]  # the mean square around the centre
    count: Annotated[Singles, MEASURES]  # blocks behind the last two
    least: Annotated[Floats, DEPARTURE]  # what an open excursion has already been told for
    usual_bar: Annotated[Floats, MEASURES]  # from the ordinary peaks
    bar: Annotated[Floats, MEASURES]
    per_bar: Annotated[Floats, MEASURES]  # 1 / (bar - centre), or 0 if the measure cannot alarm
    margin: float  # in tail scales
    strictness: float  # 1 at the default rate of false alarms
    chart_bar: float
    grain: float
    often: int  # this many outstanding peaks make a routine; 0 for never
    trust: float
    wary: bool  # the model has not earned trust
    tune: Annotated[Floats, 32]


@inlined
def watch(peaks: Peaks, now: Floats) -> float:
    """Note the measures, and return the highest as a share of its bar."""
    best = 0.0
    for m in range(MEASURES):
        peaks.recent[m] = now[m] if now[m] > peaks.recent[m] else peaks.recent[m]
        share = (now[m] - peaks.centre[m]) * peaks.per_bar[m]
        best = share if share > best else best
    return best


@kernel
def strongest(peaks: Peaks, now: Floats, first: int, end: int, longest: float) -> tuple[int, float]:
    """Of the measures from `first` to `end` with spans up to `longest`, the furthest out."""
    which, best = first, -np.inf
    for m in range(first, end):
        share = (now[m] - peaks.centre[m]) * peaks.per_bar[m]
        if share > best and SPAN[m] <= longest:
            which, best = m, share
    return which, best


@kernel
def end_block(peaks: Peaks, now: Floats, held: int, learning: bool, age: int) -> None:
    """End the runs that are over. `held` is the side of an open excursion: 0 up, 1 down, or -1."""
    if learning:
        for m in range(DEPARTURE if held >= 0 else 0, CHART):
            if peaks.count[m]:
                _learn_size(peaks, m, now[m])
    for m in range(MEASURES):
        recent, centre = peaks.recent[m], peaks.centre[m]
        peaks.recent[m] = -np.inf
        peaks.peak[m] = max(peaks.peak[m], recent)
        peaks.length[m] += BLOCK
        if m < DEPARTURE and m % 2 == held:
            continue
        over = recent - centre <= (peaks.peak[m] - centre) / 2
        if peaks.muted[m] and recent >= peaks.bar[m]:
            continue
        longest = max(peaks.tune[0] * SPAN[m], peaks.tune[1], age * peaks.tune[2])
        if over or (m < CHART and peaks.length[m] > longest):
            end_run(peaks, m, peaks.usual_bar[m])
        elif age < 256 or age % 64 == 0:
            set_bar(peaks, m, False)


@inlined
def _learn_size(peaks: Peaks, m: int, value: float) -> None:
    peaks.count[m] = min(peaks.count[m] + 1, 4_096)
    distance = min(max(value, -peaks.bar[m ^ 1]), peaks.bar[m]) - peaks.centre[m]
    peaks.square[m] += (distance * distance - peaks.square[m]) / peaks.count[m]
    if m < DEPARTURE:
        peaks.centre[m] += distance / peaks.count[m]


@kernel
def end_run(peaks: Peaks, m: int, outstanding: float) -> None:
    peak = max(peaks.peak[m], peaks.recent[m])
    entered = False
    if peak > peaks.centre[m] + peaks.grain * (m < CHART):
        # To rest at the lowest or highest value is natural, and never outstanding.
        if peak > outstanding and not REST <= m < REST + 2:
            peak, entered = _enter(peaks.outstanding[m], peak), True
        entered |= _enter(peaks.ordinary[m], peak) != peak
    was_muted = peaks.muted[m]
    peaks.peak[m], peaks.recent[m], peaks.length[m], peaks.muted[m] = -np.inf, -np.inf, 0, False
    if entered or was_muted:
        set_bar(peaks, m, True)


@kernel
def _enter(top: Singles, peak: float) -> float:
    """Put `peak` in its place among `top`, and return the one that drops out."""
    if not peak > top[-1]:
        return peak
    at, lowest = len(top) - 1, float(top[-1])
    while at and top[at - 1] < peak:
        top[at] = top[at - 1]
        at -= 1
    top[at] = peak
    return lowest


@kernel
def _tail(top: Singles, first: int) -> tuple[float, int]:
    """In an exponential tail each gap between ranks, times its rank, estimates the tail's scale."""
    total, gaps = 0.0, 0
    for rank in range(first + 1, len(top)):
        if top[rank] > -np.inf:
            total, gaps = total + rank * (float(top[rank - 1]) - top[rank]), gaps + 1
    return total, gaps


@kernel
def set_bar(peaks: Peaks, m: int, fresh: bool) -> None:
    tune = peaks.tune
    top, centre, size = peaks.ordinary[m], peaks.centre[m], math.sqrt(peaks.square[m])
    found = 0
    for peak in top:
        found += peak > -np.inf
    first = min(2, found // 4)
    base = max(float(top[first]), centre)
    total, gaps = _tail(top, first)
    youth = 1 + tune[3] / (gaps + 1)
    if m >= REST:
        bar = max(
            base + tune[4] * peaks.strictness * (total + 0.25 * base) / (gaps + 1),
            7.0 if m == REST + 2 else 12.0 if m == BETWEEN else 20.0,
        )
    elif m >= CHART:
        bar = peaks.chart_bar
        if gaps > 2:
            bar = max(bar, base + tune[6] * total / gaps)
    else:
        scale = max((total + tune[7] * size) / (gaps + tune[7]), tune[8] * (base - centre))
        margin = peaks.margin * (1.0 if m < DEPARTURE else tune[9] if m < JUMP else tune[10])
        if SPAN[m] > 1:
            margin *= tune[12]
        if SPAN[m] > 16:
            margin *= tune[26]
        bar = base + min(
            margin * scale * youth, tune[25] * peaks.strictness * max(base - centre, 2.5 * size)
        )
        if m >= DEPARTURE:
            bar = max(bar, tune[13] * size * peaks.strictness)
        bar = max(bar, centre + peaks.grain)
        if SPAN[m] > 1 and m < JUMP:  # a few values of a routine size are no news
            single = m - (m % DEPARTURE) + m % 2
            routine = max(
                peaks.ordinary[single, 2], peaks.outstanding[single, max(peaks.often, 1) - 1]
            )
            bar = max(bar, centre + min(tune[29] * 2 / (SPAN[m] + 1), 1.0) * (routine - centre))
    peaks.usual_bar[m] = bar
    if peaks.often and peaks.outstanding[m, peaks.often - 1] > centre:
        base = float(peaks.outstanding[m, peaks.often - 1])
        total, gaps = _tail(peaks.outstanding[m], peaks.often - 1)
        scale = max(tune[15] * total / (gaps + 1), tune[14] * (base - centre))
        if SPAN[m] == 1 and m < CHART:
            scale = max(scale, peaks.trust * (base - centre))
        scale = base if m >= REST else min(scale, base - centre) * 1.1
        if SPAN[m] > 1 and m < JUMP:  # several routine events in a row are no news either
            scale = max(
                scale,
                min(
                    2 * (base - centre),
                    (peaks.outstanding[m - m % DEPARTURE + m % 2, peaks.often - 1] - base) / 2,
                ),
            )
        bar = max(bar, base + peaks.strictness * scale)
    if m < DEPARTURE:
        bar = max(bar, peaks.least[m])
    peaks.bar[m] = bar
    silent = peaks.muted[m] or peaks.off[m] or (m < CHART and not peaks.count[m])
    peaks.per_bar[m] = 0.0 if silent else 1 / max(bar - centre, 1e-200)


@kernel
def set_bars(peaks: Peaks) -> None:
    for m in range(MEASURES):
        set_bar(peaks, m, True)


@kernel
def forget(peaks: Peaks, first: int, end: int) -> None:
    for m in range(first, end):
        for top in (peaks.ordinary[m], peaks.outstanding[m]):
            for rank in range(len(top)):
                top[rank] = -np.inf
        peaks.peak[m] = peaks.recent[m] = -np.inf
        peaks.square[m] = peaks.count[m] = peaks.length[m] = 0
        peaks.muted[m] = False


@kernel
def fade(peaks: Peaks, share: float) -> None:
    """Move each peak towards the next, as if this `share` of the past had been dropped."""
    for m in range(MEASURES):
        for top in (peaks.ordinary[m], peaks.outstanding[m]):
            for rank in range(len(top)):
                if top[rank] > -np.inf:
                    below = top[rank + 1] if rank + 1 < len(top) else -np.inf
                    if below == -np.inf:
                        below = top[rank] - (top[rank] - peaks.centre[m]) / (rank + 1)
                    top[rank] -= (top[rank] - below) * min((rank + 1) * share, 1.0)


@kernel
def end_runs(peaks: Peaks, now: Floats, first: int, end: int) -> None:
    """End these measures' runs, and put back any running mean that an event has carried off."""
    for m in range(first, end):
        peaks.peak[m] = max(peaks.peak[m], peaks.recent[m], now[m])
        ordinary = min(max(float(peaks.ordinary[m, 0]), peaks.centre[m]), peaks.usual_bar[m])
        if peaks.peak[m] > ordinary:
            end_run(peaks, m, ordinary)
            if m < CHART:
                now[m], now[m ^ 1] = peaks.centre[m], peaks.centre[m ^ 1]


@kernel
def mute_beyond(peaks: Peaks, now: Floats) -> None:
    """A measure is looked into once a run."""
    for m in range(MEASURES):
        if now[m] >= peaks.bar[m] and not CHART <= m < REST:
            peaks.muted[m], peaks.per_bar[m] = True, 0.0
