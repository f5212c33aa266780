"""The horizontal axis of an analysis' picture."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.analysis.grid import Grid


def axis(grid: Grid, places: ArrayLike) -> NDArray[np.generic]:
    """These places as times, if the grid has regular ones."""
    if grid.times is None or not grid.step:
        return np.asarray(places)
    micros = (float(grid.times[0]) + np.asarray(places) * float(grid.step)) / 1_000
    return np.asarray(micros.astype(np.int64).astype("datetime64[us]"))
