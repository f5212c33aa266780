"""A slow test for streams that repeat a shape loosely, as a heartbeat or a machine cycle does.

The stream is cut into short pieces, and each is linked to those most like it. After a change the
links keep to their own side of it. The statistic is the weighted edge count of Chen, Chen and Su
(2018); looking for the likest pieces follows ClaSP (Schäfer, Ermshaus and Leser, 2021).
"""

import math

import numpy as np
from numpy.typing import NDArray

from detectors.auto.record import Singles
from detectors.base import Floats
from detectors.compiled import short_kernel

PIECE = 16
PIECES = 128  # that are kept
_LINKS = 3
_FEWEST = 5  # pieces on either side of a change
Ages = NDArray[np.int32]


class Graph:
    """For each recent piece, oldest first: how many pieces away its likest are, and how unlike."""

    def __init__(
        self, start: int = 0, end: int = 0, offsets: Ages | None = None, gaps: Singles | None = None
    ) -> None:
        self.start = start  # of the regime, on the history's clock
        self.end = max(start, end)  # of the newest piece
        self.offsets = np.zeros((0, _LINKS), np.int32) if offsets is None else offsets
        self.gaps = np.zeros((0, _LINKS), np.float32) if gaps is None else gaps

    def extend(self, values: Singles, now: int) -> None:
        """Take the pieces completed since last time. `values` run up to `now`."""
        ready = (now - PIECE // 2 - self.end) // PIECE
        self.end += ready * PIECE
        values = values[-min((PIECES + 2) * PIECE, now - self.start) :]
        room = (len(values) - (now - self.end) - 2 - PIECE // 2) // PIECE
        count = max(min(len(self.offsets) + ready, PIECES, room), 0)
        old = max(count - ready, 0)
        offsets = np.zeros((count, _LINKS), np.int32)
        gaps = np.full((count, _LINKS), np.inf, np.float32)
        offsets[:old] = self.offsets[len(self.offsets) - old :]
        gaps[:old] = self.gaps[len(self.gaps) - old :]
        if count:
            steps = values[2:] - values[:-2]
            steps[steps != steps] = 0
            first = len(steps) - (now - self.end) - count * PIECE - PIECE // 2
            _link(steps[first:], old, offsets, gaps)
        self.offsets, self.gaps = offsets, gaps

    def split(self, now: int, reach: int) -> tuple[int, float]:
        """The age of the likeliest change within `reach`, and its score in standard deviations."""
        if len(self.offsets) < 2 * _FEWEST + 4:
            return 0, 0.0
        scores = _edge_counts(self.offsets)[::-1][: (reach - (now - self.end)) // PIECE]
        best = float(scores.max())
        chance = np.exp((scores**2 - best**2) / 2) * (scores > 0)
        pieces = 1 + float((chance * np.arange(len(scores))).sum() / max(chance.sum(), 1e-300))
        return now - self.end + round(pieces * PIECE), best

    def likeness(self, age: int) -> tuple[float, float]:
        """The share of the last `age` values' links that lead further back: by chance, and real."""
        pieces = min(max(age // PIECE, 1), len(self.offsets) - 1)
        offsets = self.offsets[-pieces:]
        back = (offsets + np.arange(pieces)[:, None] < 0).sum() / max(np.count_nonzero(offsets), 1)
        return 1 - pieces / len(self.offsets), float(back)


@short_kernel
def _link(steps: Singles, old: int, offsets: Ages, gaps: Singles) -> None:
    """Compare each piece from `old` on with all before it, at every alignment."""
    squares = np.empty(len(offsets) * PIECE, np.float32)
    for piece in range(max(old, 2), len(offsets)):
        reach = (piece - 1) * PIECE  # its neighbour is like it for no good reason
        squares[:reach] = 0
        for k in range(PIECE):
            value, others = steps[piece * PIECE + PIECE // 2 + k], steps[k:]
            for t in range(reach):
                apart = others[t] - value
                squares[t] += apart * apart
        for other in range(piece - 1):
            gap = squares[other * PIECE]
            for t in range(other * PIECE + 1, (other + 1) * PIECE):
                gap = min(gap, squares[t])
            for a, b in ((piece, other), (other, piece)):
                worst = 0
                for link in range(1, _LINKS):
                    if gaps[a, link] > gaps[a, worst]:
                        worst = link
                # Among equals the first stays, whatever rounding does.
                if gap < gaps[a, worst] * 0.9999:
                    gaps[a, worst], offsets[a, worst] = gap, b - a


@short_kernel
def _edge_counts(offsets: Ages) -> Floats:
    """For a change just before each piece: links within the two sides, over chance."""
    n = len(offsets)
    degrees, closed = np.zeros(n), np.zeros(n)
    squares = 0.0
    for a in range(n):
        for offset in offsets[a]:
            b = a + offset
            if offset != 0 and b >= 0:
                degrees[a] += 1
                degrees[b] += 1
                closed[max(a, b)] += 2
                squares += 2
                for back in offsets[b]:
                    squares += 2 * (back == -offset)
    total = degrees.sum()
    squares += total * total / ((n - 1) * (n - 2)) - 2 * (degrees * degrees).sum() / (n - 2)
    scores = np.zeros(n)
    within = degree = 0.0
    for a in range(1, n - _FEWEST + 1):
        within += closed[a - 1]
        degree += degrees[a - 1]
        b = n - a
        excess = within - 2 * (a - 1) * degree / (n - 2) + a * (a - 1) * total / ((n - 1) * (n - 2))
        variance = 2 * a * (a - 1) * b * (b - 1) / (n * (n - 1) * (n - 2) * (n - 3)) * squares
        if a >= _FEWEST and variance > 1e-9:
            scores[a] = excess / math.sqrt(variance)
    return scores


def threshold(false_alarm_every: float) -> float:
    return 1.3 + 0.35 * math.log(false_alarm_every)
