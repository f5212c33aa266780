"""Every way in which a stream can be far off, each as one number that grows with the distance."""

from typing import Annotated

import numpy as np

from detectors.auto.measure import charts
from detectors.auto.measure.charts import FAMILIES, Charts
from detectors.auto.record import Record, inlined
from detectors.base import Floats

SPANS = (1, 4, 16, 64, 256)  # values in each running mean
# The first of each group. In the first three, even ones look up and odd ones down.
RANGE = 0  # running means of the value itself
DEPARTURE = RANGE + 2 * len(SPANS)  # of its distance from what level and season expect
JUMP = DEPARTURE + 2 * len(SPANS)  # its distance from what the last values suggest
CHART = JUMP + 2
REST = CHART + FAMILIES  # repeats of one value: at the floor, at the ceiling, or between
STUCK_BETWEEN = REST + 2
BETWEEN = REST + 3  # values spent between the operating states
LASTING = BETWEEN + 1  # values in a row above the ordinary, and below it
MEASURES = LASTING + 2

SPAN = np.ones(MEASURES)
SPAN[:CHART] = np.repeat([*SPANS, *SPANS, 1], 2)
GAIN = 2 / (SPAN + 1)


class Measures(Record):
    now: Annotated[Floats, MEASURES]
    charts: Charts
    anchor: float  # RANGE is measured from here; it moves only when a new level is made normal
    lowest: float  # ever, in the frame's units
    highest: float
    floor: float  # the same, but for events that are over
    ceiling: float
    last: float
    repeats: int


@inlined
def _running(measures: Measures, first: int, pairs: int, value: float) -> None:
    for m in range(first, first + 2 * pairs, 2):
        mean = value if GAIN[m] == 1 else measures.now[m] + GAIN[m] * (value - measures.now[m])
        measures.now[m], measures.now[m + 1] = mean, -mean


@inlined
def of_value(measures: Measures, y: float, between: bool) -> None:
    measures.now[BETWEEN] = max(measures.now[BETWEEN] + (1 if between else -2), 0)
    _running(measures, RANGE, len(SPANS), y - measures.anchor)
    measures.repeats = measures.repeats + 1 if y == measures.last else 0
    measures.last = y
    where = 0 if y <= measures.floor else 1 if y >= measures.ceiling else 2
    for k in range(3):
        measures.now[REST + k] = measures.repeats * (k == where)
    measures.lowest, measures.highest = min(measures.lowest, y), max(measures.highest, y)
    measures.floor, measures.ceiling = min(measures.floor, y), max(measures.ceiling, y)


@inlined
def of_departure(measures: Measures, departure: float) -> None:
    _running(measures, DEPARTURE, len(SPANS), departure)


@inlined
def of_score(measures: Measures, z: float, season: float) -> None:
    charts.step(measures.charts, z, season)
    for family in range(FAMILIES):
        measures.now[CHART + family] = charts.highest(measures.charts, family)
