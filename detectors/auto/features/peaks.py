"""How far each statistic has gone in the stream's past, upwards and downwards.

The past is kept as the maxima of equal stretches, once for the last two thousand values and once
for the stream's life. A middling maximum ignores incidents. A habit is what the stream did in
the first quarter of its life, and has done since.
"""

from typing import Annotated

import numpy as np

from detectors.auto.features.statistics import COUNT, SPANS
from detectors.auto.record import Record, Singles, inlined
from detectors.compiled import kernel

BLOCK = 8  # values between two looks at the peaks
HIGH, RECENT_RECORD, HABIT, RECORD, RUNNER_UP = range(5)
ANCHORS = 5
_SLOTS = 12
_FIRST_LENGTH, _LONGEST_RECENT, _LONGEST_OF_LIFE = 2 * BLOCK, 128, 8_192
# A peak counts only after this many values, so that a change is not held against itself.
_DELAY = np.maximum(SPANS, BLOCK)


class Stretches(Record):
    """Oldest first. When the slots are full, pairs are merged, or at last the oldest goes."""

    maxima: Annotated[Singles, _SLOTS, 2, COUNT]
    whole: int  # slots; the next is being filled
    filled: int  # values in that one
    length: int


class Peaks(Record):
    newest: Annotated[Singles, 2, COUNT]
    waiting: Annotated[Singles, 2, COUNT]
    recent: Stretches
    life: Stretches
    anchors: Annotated[Singles, ANCHORS, 2, COUNT]


@inlined
def note(peaks: Peaks, side: int, statistic: int, peak: float) -> None:
    for past, anchor in ((peaks.recent, RECENT_RECORD), (peaks.life, RECORD)):
        past.maxima[past.whole, side, statistic] = max(
            past.maxima[past.whole, side, statistic], peak
        )
        peaks.anchors[anchor, side, statistic] = max(peaks.anchors[anchor, side, statistic], peak)


@kernel
def end_block(peaks: Peaks, age: int) -> None:
    for k in range(COUNT):
        for side in range(2):
            note(peaks, side, k, peaks.waiting[side, k])
            if age & (_DELAY[k] - 1) == 0:
                peaks.waiting[side, k], peaks.newest[side, k] = peaks.newest[side, k], 0.0
    if age <= BLOCK:
        return
    if _move_on(peaks.recent, _LONGEST_RECENT):
        order = _ordered(peaks.recent)
        _set(peaks, HIGH, order, peaks.recent.whole * 3 // 5)
        _set(peaks, RECENT_RECORD, order, peaks.recent.whole - 1)
    if _move_on(peaks.life, _LONGEST_OF_LIFE):
        life, order = peaks.life, _ordered(peaks.life)
        _set(peaks, RECORD, order, life.whole - 1)
        _set(peaks, RUNNER_UP, order, max(life.whole - 2, 0))
        for side in range(2):
            for k in range(COUNT):
                early = 0.0
                for slot in range((life.whole + 2) // 4 or 1):
                    early = max(early, life.maxima[slot, side, k])
                peaks.anchors[HABIT, side, k] = min(early, peaks.anchors[RUNNER_UP, side, k])


@inlined
def _move_on(past: Stretches, longest: int) -> bool:
    """Returns whether a stretch has ended."""
    past.length, past.filled = max(past.length, _FIRST_LENGTH), past.filled + BLOCK
    if past.filled < past.length:
        return False
    past.whole, past.filled = past.whole + 1, 0
    if past.whole == _SLOTS:
        merge, maxima = past.length < longest, past.maxima
        past.whole, past.length = (_SLOTS // 2, 2 * past.length) if merge else (_SLOTS - 1, longest)
        for slot in range(_SLOTS):
            first, second = (2 * slot, 2 * slot + 1) if merge else (slot + 1, slot + 1)
            for side in range(2):
                for k in range(COUNT):
                    kept = slot < past.whole
                    peak = max(maxima[first, side, k], maxima[second, side, k]) if kept else 0.0
                    maxima[slot, side, k] = peak
    return True


@kernel
def _ordered(past: Stretches) -> Singles:
    """The whole slots' maxima, lowest first: an insertion sort of all statistics at once."""
    order = np.empty((past.whole, 2, COUNT), np.float32)
    for slot in range(past.whole):
        for side in range(2):
            for k in range(COUNT):
                order[slot, side, k] = past.maxima[slot, side, k]
            for at in range(slot, 0, -1):
                for k in range(COUNT):
                    lower, upper = order[at - 1, side, k], order[at, side, k]
                    order[at - 1, side, k], order[at, side, k] = (
                        min(lower, upper),
                        max(lower, upper),
                    )
    return order


@inlined
def _set(peaks: Peaks, anchor: int, order: Singles, rank: int) -> None:
    for side in range(2):
        for k in range(COUNT):
            peaks.anchors[anchor, side, k] = order[rank, side, k]
