"""The bar that each measure must pass to be news.

Ordinary peaks give a bar by peaks over threshold (Siffer and others, 2017): the third highest, plus
a margin of some tail scales. Outstanding peaks raise it only once there are several, so the second
and third outage are told like the first.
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
from detectors.auto.remember.peaks import BLOCK, Peaks
from detectors.base import Floats
from detectors.compiled import kernel


class Bars(Record):
    usual: Annotated[Floats, MEASURES]  # from the ordinary peaks alone
    bar: Annotated[Floats, MEASURES]
    per_bar: Annotated[Floats, MEASURES]  # 1 / (bar - centre), or 0 if the measure cannot alarm
    least: Annotated[Floats, DEPARTURE]  # what an open excursion has already been told for
    off: Annotated[Flags, MEASURES]
    chart_threshold: float  # by the charts' theory, for the rate of false alarms that was asked
    strictness: float  # 1 at the default rate
    step: float  # that the values are rounded to, if many are equal
    idle: bool  # most are equal
    trust: float  # in the model, from 0 to 1
    wary: bool  # the stream has shown that the model deserves little
    chart_bar: float
    unseasoned: float  # widens the departures' margins while they have seen few days
    gross_often: int
    often: int  # this many outstanding peaks make a routine; 0 for never
    tune: Annotated[Floats, 32]


@inlined
def watch(bars: Bars, peaks: Peaks, now: Floats) -> float:
    """Note the measures, and return the highest as a share of its bar."""
    for m in range(MEASURES):
        peaks.recent[m] = now[m] if now[m] > peaks.recent[m] else peaks.recent[m]
    even = odd = 0.0  # two at a time, so that neither waits for the other
    for m in range(0, MEASURES, 2):
        first = (now[m] - peaks.centre[m]) * bars.per_bar[m]
        second = (now[m + 1] - peaks.centre[m + 1]) * bars.per_bar[m + 1]
        even, odd = first if first > even else even, second if second > odd else odd
    return max(even, odd)


@kernel
def strongest(bars: Bars, peaks: Peaks, now: Floats) -> int:
    """The measure that is furthest past its bar; of a single value, if any such is past it."""
    which, best = 0, 0.0
    for m in range(MEASURES):
        share = (now[m] - peaks.centre[m]) * bars.per_bar[m]
        if share >= 1 and m < CHART and SPAN[m] == 1:
            share *= 1e100
        if share > best:
            which, best = m, share
    return which


@kernel
def mute_beyond(bars: Bars, peaks: Peaks, now: Floats) -> None:
    """A measure is looked into once a run."""
    for m in range(MEASURES):
        if now[m] >= bars.bar[m] - 1e-9 * abs(bars.bar[m]) and not CHART <= m < REST:
            peaks.muted[m], bars.per_bar[m] = True, 0.0


@kernel
def update(bars: Bars, peaks: Peaks, every: bool) -> None:
    for m in range(MEASURES):
        if every or peaks.stale[m]:
            bars.usual[m] = bar = _by_ordinary(bars, peaks, m)
            if bars.often and peaks.outstanding[m, bars.often - 1] > peaks.centre[m]:
                gross = peaks.centre[m] + bars.tune[7] * (bar - peaks.centre[m])
                routine = _by_outstanding(bars, peaks, m, bars.often)
                if routine > gross and m < CHART and SPAN[m] == 1:  # it takes longer to get used to
                    known = peaks.outstanding[m, bars.gross_often - 1] > peaks.centre[m]
                    routine = max(gross, _by_outstanding(bars, peaks, m, bars.gross_often) if known else gross)
                bar = max(bar, routine)
            bar += bars.step / 2 * (m < CHART and SPAN[m] == 1)
            bars.bar[m] = bar = max(bar, bars.least[m]) if m < DEPARTURE else bar
            silent = peaks.muted[m] or bars.off[m] or (m < CHART and not peaks.count[m])
            bars.per_bar[m] = 0.0 if silent else 1 / max(bar - peaks.centre[m], 1e-100)
            peaks.stale[m] = False


@inlined
def _tail(top: Singles, first: int) -> tuple[float, int]:
    """In an exponential tail each gap between ranks, times its rank, estimates the tail's scale."""
    total, gaps = 0.0, 0
    for rank in range(first + 1, len(top)):
        if top[rank] == -np.inf:
            break
        total, gaps = total + rank * (float(top[rank - 1]) - float(top[rank])), gaps + 1
    return total, gaps


@inlined
def _single(m: int) -> int:
    """The measure of one value that goes with a running mean."""
    return m - m % DEPARTURE + m % 2


@inlined
def _by_ordinary(bars: Bars, peaks: Peaks, m: int) -> float:
    tune = bars.tune
    top, centre, size = peaks.ordinary[m], peaks.centre[m], math.sqrt(peaks.square[m])
    first = int(top[3] > -np.inf) + int(top[7] > -np.inf)  # the third, once there are enough
    base = max(float(top[first]), centre)
    total, gaps = _tail(top, first)
    youth = 1 + tune[3] / (gaps + 1)
    if m >= REST:
        least = 12.0 if m == BETWEEN else 7.0 if m == BETWEEN - 1 else 20.0
        age = BLOCK * peaks.count[0]
        if gaps < 3 and bars.idle and m < BETWEEN - 1:  # few rests have ended yet
            least = max(least, 4.0 * age)
        elif bars.step and age < 256:
            least = 32.0
        scale = (total + base / 4) / (gaps + 1)
        return max(base + tune[4] * youth * bars.strictness * scale, least)
    if m >= CHART:
        young = 1 + 100 / (BLOCK * peaks.count[JUMP] + 1) * (m == CHART + 3)
        return max(bars.chart_bar * young, base + tune[6] * total / gaps if gaps > 2 else 0.0)
    margin = tune[16] + (tune[17] - tune[16]) * bars.trust
    margin *= 1.0 if m < DEPARTURE else tune[9] if m < JUMP else tune[10]
    margin *= 1.0 if SPAN[m] == 1 else tune[12] if SPAN[m] <= 16 else tune[12] * tune[26]
    scale = max((total + size) / (gaps + 1), tune[8] * (base - centre))
    most = (tune[25] if SPAN[m] == 1 else tune[11]) * max(base - centre, 2.5 * size)
    wider = bars.unseasoned if DEPARTURE <= m < JUMP else 1.0
    bar = base + bars.strictness * wider * min(margin * scale * youth, most)
    if m >= DEPARTURE:
        bar = max(bar, tune[13] * size * bars.strictness)
    if SPAN[m] > 1:  # a few values of a routine size are no news
        single = _single(m)
        routine = max(peaks.ordinary[single, 2], peaks.outstanding[single, max(bars.often, 1) - 1])
        bar = max(bar, centre + min(tune[29] * 2 / (SPAN[m] + 1), 1.0) * (routine - centre))
    return max(bar, centre + peaks.grain)


@inlined
def _by_outstanding(bars: Bars, peaks: Peaks, m: int, often: int) -> float:
    tune = bars.tune
    base = float(peaks.outstanding[m, often - 1])
    height = base - peaks.centre[m]
    total, gaps = _tail(peaks.outstanding[m], often - 1)
    margin = min(max(tune[15] * total / (gaps + 1), tune[14] * height), height)
    if m >= REST:
        margin = height
    elif m < CHART and SPAN[m] == 1:  # where the charts can be trusted, they see what lasts
        margin = max(margin, bars.trust * height)
    elif m < CHART:  # several routine events in a row are no news either
        room = peaks.outstanding[_single(m), often - 1] - base
        margin = max(margin, min(2 * height, room / 2))
    wider = bars.unseasoned if DEPARTURE <= m < JUMP else 1.0
    return base + 1.1 * bars.strictness * max(margin, min(wider * margin, height))
