"""Whether a series of unknown type is a counter or a gauge, going by its values."""

import math

import numpy as np
from numpy.typing import NDArray

from app.ingest.metric_types import MetricType
from app.streams.intake.layout import COUNTER_SCORE, DIPPED, IS_COUNTER, RECENT, SEEN, TYPE, kernel

# A rise counts 1 for a counter. A dip, which no restart explains, counts most against.
_RESET_COST, _DIP_COST = 3, 8
_GAUGE_AT, _COUNTER_AT, _LEAST_SCORE = -24, 16, -1_000
_NAMED_SCORE = 200  # what a crash loop must use up before a counter's name is doubted
# Detectors start soon after the first look, so in a young stream a few rises must do.
FIRST_LOOK, _YOUNG, _EARLY_COUNTER_AT = 32, 256, 3
# While every value is still kept a mistake costs nothing, so a few falls will do too.
RECENT_VALUES, _EARLY_GAUGE_AT = 64, -6
_NAMED, _OF_FAMILY = int(MetricType.NAMED_COUNTER), int(MetricType.FAMILY_COUNTER)


@kernel
def classify(state: NDArray[np.int64], value: float) -> bool:
    """Take a value as evidence. True if it switches the stream between gauge and counter."""
    recent, seen = state[RECENT:].view(np.float64), state[SEEN]
    last = recent[(seen - 1) % RECENT_VALUES] if seen else math.nan
    recent[seen % RECENT_VALUES], state[SEEN] = value, seen + 1
    named, score = state[TYPE] == _NAMED or state[TYPE] == _OF_FAMILY, state[COUNTER_SCORE]
    if last / 2 < value < last or value < 0:
        score, state[DIPPED] = score - _DIP_COST, 1
    elif value < last:
        score -= _RESET_COST
    elif value > last:
        score += 1
    state[COUNTER_SCORE] = min(max(score, _LEAST_SCORE), _NAMED_SCORE if named else _COUNTER_AT)
    if state[IS_COUNTER]:
        switches = score <= (_EARLY_GAUGE_AT if seen < RECENT_VALUES else _GAUGE_AT)
    elif named:
        switches = score >= _NAMED_SCORE
    else:
        needed = _EARLY_COUNTER_AT if seen < _YOUNG else _COUNTER_AT
        switches = seen + 1 >= FIRST_LOOK and score >= needed and not state[DIPPED]
    state[IS_COUNTER] ^= switches
    return bool(switches)
