"""A value's score: the model's for what is large, and the charts' for what is small and lasts."""

import math
from typing import Annotated

from detectors.auto.features import charts
from detectors.auto.features.statistics import WIDTH
from detectors.auto.record import Record, Singles, inlined
from detectors.auto.score.network import EVIDENCE, HIDDEN, NEWS, evaluate

MODEL = -1  # in place of a family of charts
EVIDENCE_UNIT = 1 / 3  # puts it on the scale of the other detectors' ln(1 + severity)
LEAST_EVIDENCE = 0.04  # a stream keeps less to itself
_USUAL_RUN = 100_000.0  # the `false_alarm_every` that the model was fitted for
_PER_NAT = 0.4  # log odds that make its false alarms e times as rare


class Score(Record):
    model_threshold: float
    chart_threshold: float
    clock: int  # of the last value that passed the gate
    inputs: Annotated[Singles, WIDTH]
    hidden: Annotated[Singles, HIDDEN]


def configure(score: Score, false_alarm_every: float) -> None:
    score.chart_threshold = charts.threshold(false_alarm_every)
    score.model_threshold = _PER_NAT * math.log(false_alarm_every / _USUAL_RUN)


@inlined
def by_model(score: Score, weights: Singles) -> float:
    """1 at the threshold."""
    odds = evaluate(weights[NEWS], score.inputs, score.hidden)
    return math.exp((odds - score.model_threshold) / 4)


@inlined
def evidence(score: Score, weights: Singles) -> float:
    odds = evaluate(weights[EVIDENCE], score.inputs, score.hidden)
    return EVIDENCE_UNIT * math.log1p(math.exp(odds - score.model_threshold))


@inlined
def by_charts(
    score: Score, cusums: charts.Charts, families: int, caution: float
) -> tuple[float, int]:
    """The highest of the first few families, as a share of the threshold, and which it is."""
    best, which = 0.0, 0
    for family in range(families):
        height = charts.highest(cusums, family)
        if height > best:
            best, which = height, family
    return best / (score.chart_threshold * caution), which
