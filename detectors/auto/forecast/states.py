"""Operating states: a stream that is either off or on has no business in between."""

from typing import Annotated

from detectors.auto.record import Record
from detectors.base import Floats
from detectors.compiled import short_kernel

_GAPS = 2  # between three states
_FEWEST = 256  # values to judge by
_PASSING = 0.01  # the share of values that may lie in a gap, on their way
_SMALLEST_STATE = 0.08  # of the values
_NARROWEST = 0.25  # of the whole range
_MARGIN = 0.06  # of a gap, that still belongs to the state beside it


class States(Record):
    gaps: Annotated[Floats, _GAPS, 2]  # from and to; empty if they are equal


@short_kernel
def gap_of(states: States, y: float) -> int:
    """Which gap the value lies in, or -1."""
    for k in range(_GAPS):
        if states.gaps[k, 0] < y < states.gaps[k, 1]:
            return k
    return -1


@short_kernel
def fit(states: States, order: Floats, step: float) -> None:
    """Find the widest gaps among values in rising order, which are rounded to `step`."""
    passing, edge = int(_PASSING * len(order)) + 1, int(_SMALLEST_STATE * len(order))
    least = max(_NARROWEST * (order[-passing] - order[passing - 1]), 4 * step)
    taken = -len(order)
    for k in range(_GAPS):
        best, widest = -1, least
        for at in range(edge, len(order) - edge - passing):
            width = order[at + passing] - order[at]
            if width > widest and abs(at - taken) > edge and len(order) >= _FEWEST:
                best, widest = at, width
        states.gaps[k, 0] = states.gaps[k, 1] = 0.0
        if best >= 0:
            states.gaps[k, 0] = order[best] + _MARGIN * widest
            states.gaps[k, 1] = order[best + passing] - _MARGIN * widest
            taken = best
