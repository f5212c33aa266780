"""Whether a stream is a running total, such as a meter's reading."""

import numpy as np

from app.ingest.files.grid import Floats

_FEWEST_VALUES, _FEWEST_RISES = 32, 16
_RISES_A_RESET = 8


def is_running_total(values: Floats) -> bool:
    """It keeps rising and never dips. As from a collector, a fall to half or less is a reset."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_VALUES or values.min() < 0:
        return False
    earlier, later = values[:-1], values[1:]
    rises, falls = int((later > earlier).sum()), later < earlier
    if (falls & (later > earlier / 2)).any():
        return False
    return rises >= max(_FEWEST_RISES, _RISES_A_RESET * int(falls.sum()))
