"""The ways in which a stream can be far off: running means of a few signed distances.

Add new statistics at the end of the list. A saved stream then keeps what it knew of the others.
"""

from enum import IntEnum

import numpy as np


class Distance(IntEnum):
    FORECAST = 0  # from level and season
    LONG = 1  # from the median of the last two thousand values
    RECENT = 2  # and of the last hundred
    DAYS = 3  # beyond what the last week's days held at this time, bar one
    USUAL_DAY = 4  # beyond what half of them held
    JUMP = 5  # from what the last values suggest
    ROUGHNESS = 6  # the log of the latest steps' size over the usual one
    SIDE = 7  # from the forecast, but no further than the usual distance
    REST = 8  # repeats of one value: negative where the stream mostly rests
    BETWEEN = 9  # values spent between its operating states


STATISTICS = [
    *((Distance.FORECAST, span) for span in (1, 4, 16, 64)),
    *((Distance.LONG, span) for span in (1, 4, 16, 64, 256)),
    *((Distance.RECENT, span) for span in (1, 4, 16)),
    *((Distance.DAYS, span) for span in (1, 4, 16)),
    (Distance.USUAL_DAY, 1),
    (Distance.JUMP, 1),
    (Distance.ROUGHNESS, 1),
    (Distance.SIDE, 16),
    (Distance.SIDE, 64),
    (Distance.REST, 1),
    (Distance.BETWEEN, 1),
]
COUNT = len(STATISTICS)
DISTANCES, SPANS = (np.array(column) for column in zip(*STATISTICS, strict=True))
GAINS = 2 / (SPANS + 1)

# The model's inputs: each statistic over each of these, and then the context.
HELD_AGAINST = ("usual peak", "recent record", "habit", "record", "runner-up", "usual size")
CONTEXT = (
    *("age", "values fitted", "cadence", "timed", "days known", "side"),
    *("gate rate", "long gate rate", "dispersion", "wanders", "rounded", "settling", "on schedule"),
    *("season", "tails", "share", "noise share"),
)
WITH_ZERO = 2  # the last of those depend on where zero is
EACH = len(HELD_AGAINST)
WIDTH = COUNT * EACH + len(CONTEXT)


def place(distance: Distance, span: int = 1) -> int:
    return STATISTICS.index((distance, span))
