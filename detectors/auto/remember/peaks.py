"""For each measure, the highest peaks of the stream's past.

A peak that passed the bar of its day is kept apart as outstanding, so that past incidents do not
count as ordinary. `bars` turns both kinds into the bar for news.
"""

from typing import Annotated

import numpy as np

from detectors.auto.measure.measures import (
    CHART,
    DEPARTURE,
    LASTING,
    MEASURES,
    REST,
    SPAN,
    STUCK_BETWEEN,
)
from detectors.auto.record import Flags, Record, Singles, inlined
from detectors.base import Floats
from detectors.compiled import kernel

BLOCK = 8  # values between two looks at the peaks
_ORDINARY, _OUTSTANDING = 16, 8  # peaks kept of each kind
_LONGEST_RUN, _SPANS_A_RUN = 64, 8  # or a mean that never falls half way back would have no peaks
_NEW_HEIGHTS = 4  # times as long, for a run past all peaks before it
_BLOCKS_KEPT = 4_096


class Peaks(Record):
    ordinary: Annotated[Singles, MEASURES, _ORDINARY]  # highest first; -inf where there is none
    outstanding: Annotated[Singles, MEASURES, _OUTSTANDING]
    # The present run of each measure: it ends when the measure has fallen half way back.
    recent: Annotated[Floats, MEASURES]  # the highest in this block
    peak: Annotated[Floats, MEASURES]
    length: Annotated[Singles, MEASURES]
    muted: Annotated[Flags, MEASURES]  # until the run ends
    dismissed: Annotated[Singles, MEASURES]  # or until it passes this
    stale: Annotated[Flags, MEASURES]  # its bar is to be worked out again
    centre: Annotated[Floats, MEASURES]
    square: Annotated[Floats, MEASURES]  # the mean square around the centre
    count: Annotated[Singles, MEASURES]  # blocks behind those two; 0 while it has no size
    grain: float  # smaller differences are rounding


@kernel
def end_block(peaks: Peaks, now: Floats, usual: Floats, bar: Floats, held: int) -> None:
    """End the runs that are over. `held` is the side of an open excursion: 0 up, 1 down, or -1."""
    for m in range(LASTING):
        recent, centre = peaks.recent[m], peaks.centre[m]
        peak = peaks.peak[m] = max(peaks.peak[m], recent)
        peaks.recent[m] = -np.inf
        peaks.length[m] += BLOCK
        if (m < DEPARTURE and m % 2 == held) or (peaks.muted[m] and recent >= bar[m]):
            continue
        # A run into new heights is waited for longer, or a slow climb would carry its bar along.
        patience = _NEW_HEIGHTS if peak > peaks.ordinary[m, 0] > -np.inf else 1
        longest = patience * max(_SPANS_A_RUN * SPAN[m], _LONGEST_RUN)
        tired = m < CHART and peaks.length[m] > longest
        if tired or recent - centre <= (peak - centre) / 2:
            _end_run(peaks, m, usual[m])


@kernel
def end_spell(peaks: Peaks, m: int, length: float) -> None:
    """The stream is back within the ordinary, after `length` values beyond it."""
    _enter(peaks.ordinary[m], length)
    peaks.muted[m], peaks.stale[m] = False, True


@inlined
def learn_sizes(peaks: Peaks, now: Floats, bar: Floats, first: int) -> None:
    for m in range(first, CHART):
        if peaks.count[m]:
            peaks.count[m] = min(peaks.count[m] + 1, _BLOCKS_KEPT)
            share = 1 / float(peaks.count[m])
            distance = min(max(now[m], -bar[m ^ 1]), bar[m]) - peaks.centre[m]
            peaks.square[m] += share * (distance * distance - peaks.square[m])
            peaks.centre[m] += share * distance * (m < DEPARTURE)


@inlined
def _end_run(peaks: Peaks, m: int, outstanding: float) -> None:
    peak, stale = peaks.peak[m], peaks.muted[m] > 0 or peaks.dismissed[m] > -np.inf
    peaks.dismissed[m] = -np.inf
    if peak > peaks.centre[m] + peaks.grain * (m < CHART):
        # To rest at the lowest or highest value is natural, and never outstanding.
        if peak > outstanding and not REST <= m < STUCK_BETWEEN:
            peak, stale = _enter(peaks.outstanding[m], peak), True
        if peak > peaks.ordinary[m, _ORDINARY - 1]:
            _enter(peaks.ordinary[m], peak)
            stale = True
    peaks.peak[m], peaks.recent[m], peaks.length[m], peaks.muted[m] = -np.inf, -np.inf, 0, False
    peaks.stale[m] |= stale


@kernel
def _enter(top: Singles, peak: float) -> float:
    """Put `peak` in its place among `top`, and return the one that drops out."""
    at, lowest = len(top) - 1, float(top[-1])
    if not peak > lowest:
        return peak
    while at and top[at - 1] < peak:
        top[at] = top[at - 1]
        at -= 1
    top[at] = peak
    return lowest


@kernel
def end_event(peaks: Peaks, now: Floats, usual: Floats, first: int, end: int, keep: bool) -> None:
    """Put back the measures that an event carried far, so that it leaves no shadow."""
    for m in range(first, end):
        peaks.peak[m] = max(peaks.peak[m], peaks.recent[m], now[m])
        ordinary = min(max(float(peaks.ordinary[m, 0]), peaks.centre[m]), usual[m])
        if peaks.peak[m] > ordinary:
            peaks.peak[m] = peaks.peak[m] if keep else -np.inf
            _end_run(peaks, m, ordinary)
            now[m] = peaks.centre[m]
            if m < CHART:
                now[m ^ 1] = peaks.centre[m ^ 1]


@kernel
def accept(peaks: Peaks, first: int, end: int) -> None:
    """However far these measures have gone in their present runs, that is ordinary."""
    for m in range(first, end):
        _end_run(peaks, m, np.inf)


def forget(peaks: Peaks, first: int, end: int) -> None:
    for highest in (peaks.ordinary, peaks.outstanding, peaks.peak, peaks.recent, peaks.dismissed):
        highest[first:end] = -np.inf
    for field in (peaks.square, peaks.count, peaks.length, peaks.muted):
        field[first:end] = 0


@kernel
def fade(peaks: Peaks, share: float) -> None:
    """Move each peak towards the next, as if this `share` of the past had been dropped."""
    for m in range(MEASURES):
        _fade(peaks.ordinary[m], peaks.centre[m], share)
        _fade(peaks.outstanding[m], peaks.centre[m], share)


@kernel
def _fade(top: Singles, centre: float, share: float) -> None:
    for rank in range(len(top)):
        if top[rank] > -np.inf:
            gap = (top[rank] - centre) / (rank + 1)
            if rank + 1 < len(top) and top[rank + 1] > -np.inf:
                gap = top[rank] - top[rank + 1]
            top[rank] -= gap * min((rank + 1) * share, 1.0)
