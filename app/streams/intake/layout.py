"""The points that an intake gives, and the places in its two arrays, which are stored whole."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors import compiled

POINT = np.dtype([("time", "<i8"), ("tick", "<i8"), ("value", "<f8")])
Points = NDArray[Any]

# Places in the integer state.
TICKS, LAST_TIME, STEP, TRUST, CREDIT, TIES, TOTAL_TIME, FELL_FROM = range(8)
FIRST_TIME, TYPE = range(8, 10)
# As floats: a counter's last rise, and the latest that came twice running, with its rate.
RISE, STEADY_RISE, STEADY_RATE = range(10, 13)
# Only while the values decide whether the stream is a counter. The latest follow them.
IS_COUNTER, COUNTER_SCORE, DIPPED, SEEN, RECENT = range(13, 18)
# Places in the float state: a counter's last total, then the values seen at the last time.
TOTAL, FIRST_TIE = range(2)

NEVER = -(2**63)

_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def kernel(function: compiled.F) -> compiled.F:
    """For this folder's, which call each other: numba's cache misses a change in another file."""
    function.__qualname__ += f"_{_SOURCES}"
    return compiled.kernel(function)
