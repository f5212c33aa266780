"""Angles are kept unwrapped, so that 359° and then 1° is a step of 2°."""

from collections import deque
from statistics import median

import numpy as np

from app.streams.meaning import unit_of
from app.streams.stream import Stream
from detectors.base import Floats

_TURN = 360.0
_RECENT = 3  # values, whose median the next is put near: one wild value must not add a turn
_SEARCHED = 256  # points, for those


def are_in(stream: Stream) -> bool:
    return unit_of(stream.id, stream.config) == "degrees"


def unwrapped(values: Floats, stream: Stream) -> Floats:
    """`values` follow the stream's history."""
    past = stream.history.last(_SEARCHED).points["value"]
    recent = deque(past[np.isfinite(past)][-_RECENT:].tolist(), _RECENT)
    result = values.copy()
    for at in np.flatnonzero(np.isfinite(values)).tolist():
        if recent:
            result[at] -= _TURN * round((result[at] - median(recent)) / _TURN)
        recent.append(result[at])
    return result
