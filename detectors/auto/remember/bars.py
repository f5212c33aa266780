"""The bar that each measure must pass to be news.

Ordinary peaks give a bar by peaks over threshold (Siffer and others, 2017): the third highest, plus
a margin of some tail scales. Outstanding peaks raise it only once there are several, so the second
and third outage are told like the first.
"""

import math
from typing import Annotated

import numpy as np

from detectors.auto.measure.charts import QUIETER
from detectors.auto.measure.measures import (
    BETWEEN,
    CHART,
    DEPARTURE,
    GAIN,
    JUMP,
    LASTING,
    MEASURES,
    REST,
    SPAN,
    SPANS,
    STUCK_BETWEEN,
)
from detectors.auto.record import Flags, Record, Singles, inlined
from detectors.auto.remember.peaks import BLOCK, Peaks
from detectors.base import Floats
from detectors.compiled import kernel

# Margins over the ordinary peaks, in tail scales. Where the model is trusted, the charts are the
# keener test and the peaks need catch only the gross.
_RESTLESS_MARGIN, _CALM_MARGIN, _CHART_MARGIN, _REST_MARGIN = 1.5, 11.0, 3.0, 8.0
_FOR_DEPARTURES, _FOR_JUMPS = 1.5, 3.0  # factors: each further look needs a higher bar
_FOR_MEANS, _FOR_THE_LONGEST = 1.5, 3.0  # whose fewer peaks say less about their tails
_MATERIAL = 0.5  # of the usual swing: the least that matters in one value. Less does in a mean
_FEW_PEAKS = 2.0  # widens a margin by this over the number of gaps that its scale rests on
_LEAST_SCALE = 0.12  # of the peak's height: bounded streams pass their peaks by a little
_WIDEST_FOR_A_VALUE, _WIDEST_FOR_A_MEAN = 3.0, 2.0  # margins, in heights of the peak
_LOWEST_PEAK, _LOWEST_BAR = 2.5, 4.5  # in the measure's root mean squares
_LOOK_AGAIN = 1.5  # times as far
_FEW_VALUES = 6  # of a routine size are no news in any mean
# Margins over outstanding peaks
_TAIL_SHARE, _LEAST_ROOM = 0.3, 0.12  # of their own tail scale, and of their height
_GROSS = 1.6  # times the ordinary bar: an event that takes longer to get used to
# The fewest values that are news: repeats at an extreme, repeats elsewhere, and between states.
_AT_AN_EXTREME, _STUCK, _BETWEEN_STATES = 20.0, 7.0, 12.0
_SHORTEST_SPELL, _SPELL_ROOM = 7.0, 1.5  # values beyond the ordinary; times the habitual spell
_VALUES_A_SPELL = 3_000  # so rare a spell is no habit
_YOUNG, _YOUNG_REST = 256, 32.0  # with many ties, a young stream's rests must be this long
_SETTLING_DOWN = 100.0  # values; a young stream that grows quieter is merely past its first burst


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
    stepwise: bool  # many repeat the one before, and not just at a floor or a ceiling
    spiky: bool  # a few errors are far wilder than the rest
    material: float  # the stream's usual swing, where a departure far below it does not matter
    youth: float  # widens every margin in a restless stream's first hour
    trust: float  # in the model, from 0 to 1
    wary: bool  # the stream has shown that the model deserves little
    chart_bar: float
    unseasoned: float  # widens the departures' margins while they have seen few days
    often: int  # this many outstanding peaks make a routine; 0 for never
    gross_often: int  # or this many, if they are gross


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
def mute_beyond(bars: Bars, peaks: Peaks, now: Floats, dismissed: bool) -> None:
    """A measure is looked into once a run, or if that came to nothing, again once it has grown."""
    for m in range(MEASURES):
        beyond = now[m] > 0 if m >= LASTING else now[m] >= bars.bar[m] - 1e-9 * abs(bars.bar[m])
        if beyond and dismissed and m < JUMP and not peaks.muted[m]:
            if now[m] >= peaks.dismissed[m]:
                peaks.dismissed[m] = peaks.centre[m] + _LOOK_AGAIN * (now[m] - peaks.centre[m])
                peaks.stale[m] = True
        elif beyond and not CHART <= m < REST:
            peaks.muted[m], bars.per_bar[m] = True, 0.0
    update(bars, peaks, False)


@kernel
def update(bars: Bars, peaks: Peaks, every: bool) -> None:
    for m in range(MEASURES):
        if every or peaks.stale[m]:
            bars.usual[m] = bar = _by_ordinary(bars, peaks, m)
            if bars.often:
                bar = max(bar, _by_routine(bars, peaks, m))
            bar += bars.step / 2 * (m < CHART and SPAN[m] == 1)
            bars.bar[m] = bar = max(bar, bars.least[m]) if m < DEPARTURE else bar
            bar = max(bar, peaks.dismissed[m])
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
    top, centre, size = peaks.ordinary[m], peaks.centre[m], math.sqrt(peaks.square[m])
    first = int(top[3] > -np.inf) + int(top[7] > -np.inf)  # the third, once there are enough
    base = max(float(top[first]), centre)
    total, gaps = _tail(top, first)
    doubt, age = 1 + _FEW_PEAKS / (gaps + 1), BLOCK * float(peaks.count[JUMP])
    if m >= LASTING:
        habit = _SPELL_ROOM * top[min(2 + int(age / _VALUES_A_SPELL), 7)]
        return max(max(habit, min(top[0], 2 * habit)) + 2, _SHORTEST_SPELL) * bars.strictness
    if m >= REST:
        margin = _REST_MARGIN * doubt * bars.strictness * (total + base / 4) / (gaps + 1)
        return max(base + margin, _shortest_rest(bars, m, gaps, age))
    if m >= CHART:
        theory = bars.chart_bar * (1 + _SETTLING_DOWN / (age + 1) * (m == CHART + QUIETER))
        remembered = base + _CHART_MARGIN * total / gaps if gaps > 2 else 0.0
        return max(theory, remembered * (1 - bars.trust))
    margin = _RESTLESS_MARGIN + (_CALM_MARGIN - _RESTLESS_MARGIN) * bars.trust
    margin *= 1.0 if m < DEPARTURE else _FOR_DEPARTURES if m < JUMP else _FOR_JUMPS
    margin *= _FOR_THE_LONGEST if SPAN[m] == SPANS[-1] else _FOR_MEANS if SPAN[m] > 1 else 1.0
    margin *= doubt * max((total + size) / (gaps + 1), _LEAST_SCALE * (base - centre))
    widest = _WIDEST_FOR_A_VALUE if SPAN[m] == 1 else _WIDEST_FOR_A_MEAN
    margin = min(margin, widest * max(base - centre, _LOWEST_PEAK * size))
    margin *= bars.youth
    bar = base + bars.strictness * margin * (bars.unseasoned if DEPARTURE <= m < JUMP else 1.0)
    if m >= DEPARTURE:
        bar = max(bar, _LOWEST_BAR * size * bars.strictness)
        bar = max(bar, _MATERIAL * bars.material * SPAN[m] ** -0.25)
    if SPAN[m] > 1:
        single = _single(m)
        routine = max(peaks.ordinary[single, 2], peaks.outstanding[single, max(bars.often, 1) - 1])
        bar = max(bar, centre + min(_FEW_VALUES * GAIN[m], 1.0) * (routine - centre))
    return max(bar, centre + peaks.grain)


@inlined
def _shortest_rest(bars: Bars, m: int, gaps: int, age: float) -> float:
    least = _BETWEEN_STATES if m == BETWEEN else _STUCK if m == STUCK_BETWEEN else _AT_AN_EXTREME
    resting = (bars.idle and m < STUCK_BETWEEN) or (bars.stepwise and m < BETWEEN)
    if resting and gaps < 3:  # few of its rests have ended yet
        return max(least, 4 * age)
    return (_YOUNG_REST if bars.step and age < _YOUNG else least) * bars.youth


@inlined
def _by_routine(bars: Bars, peaks: Peaks, m: int) -> float:
    bar = _by_outstanding(bars, peaks, m, bars.often)
    gross = peaks.centre[m] + _GROSS * (bars.usual[m] - peaks.centre[m])
    if CHART <= m < REST and bar < gross and not bars.wary:
        return -np.inf  # these are the false alarms that were asked for
    if bar > gross and m < CHART and SPAN[m] == 1:
        return max(gross, _by_outstanding(bars, peaks, m, bars.gross_often))
    return bar


@kernel
def _by_outstanding(bars: Bars, peaks: Peaks, m: int, often: int) -> float:
    base = float(peaks.outstanding[m, often - 1])
    height = base - peaks.centre[m]
    if not height > 0:
        return -np.inf
    total, gaps = _tail(peaks.outstanding[m], often - 1)
    margin = max(_TAIL_SHARE * total / (gaps + 1), _LEAST_ROOM * height)
    margin = min(margin * (bars.unseasoned if DEPARTURE <= m < JUMP else 1.0), height)
    if m >= REST:
        margin = height
    elif m < CHART and SPAN[m] == 1:  # where the charts can be trusted, they see what lasts
        margin = max(margin, bars.trust * (1 + _LEAST_ROOM) * height)
    elif m < CHART:  # several routine events in a row are no news either
        room = peaks.outstanding[_single(m), often - 1] - base
        margin = max(margin, min(2 * height, room / 2))
    return float(base + bars.strictness * margin * bars.youth)
