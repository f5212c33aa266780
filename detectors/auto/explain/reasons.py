"""Which statistics weighed most in a score, and how to say so."""

import numpy as np

from detectors.auto.features import charts
from detectors.auto.features.statistics import COUNT, EACH, STATISTICS, Distance
from detectors.auto.record import Singles
from detectors.auto.score import network

NONE = -1
_MOST, _LEAST_SHARE = 3, 0.25  # of the weightiest
_ORDINARY = -0.5  # an input's value when nothing is wrong
_WORDS = {
    Distance.FORECAST: "{} is unusually far from the forecast",
    Distance.LONG: "{} is unusually far from the stream's long-run level",
    Distance.RECENT: "{} is unusually far from the level just before",
    Distance.DAYS: "{} is outside what the last days held at this time",
    Distance.USUAL_DAY: "{} is outside what most days hold at this time",
    Distance.JUMP: "the value jumped further than it usually does",
    Distance.ROUGHNESS: "the steps between values are of an unusual size",
    Distance.SIDE: "the values keep to one side of the forecast",
    Distance.REST: "one value has repeated for longer than it usually does",
    Distance.BETWEEN: "the value has stayed between the stream's usual states",
}
OF_CHARTS = {
    charts.HIGHER: "values have been above the forecast for longer than chance allows",
    charts.LOWER: "values have been below the forecast for longer than chance allows",
    charts.LOUDER: "the forecast's errors have been larger than chance allows",
    charts.QUIETER: "the forecast's errors have been smaller than chance allows",
    charts.CORRELATION: "each value follows from the last ones in a new way",
    charts.SEASON: "the forecast's errors follow the cycle",
}
OF_SHAPES = "the latest stretches resemble each other more than the earlier ones"


def ranked(weights: Singles, inputs: Singles) -> list[int]:
    """The weightiest statistics, each of another distance: by slope times distance from usual."""
    beyond = np.maximum(inputs[: COUNT * EACH] - _ORDINARY, 0).reshape(COUNT, EACH)
    slopes = network.slopes(weights, inputs)[: COUNT * EACH].reshape(COUNT, EACH)
    # Only what is unusual is a reason, whatever the model makes of the rest.
    unusual = beyond[:, 0] > -_ORDINARY
    shares = (np.maximum(slopes * beyond, 0).sum(axis=1) + 1e-6 * beyond[:, 0]) * unusual
    found: dict[Distance, int] = {}
    for k in np.argsort(-shares, kind="stable").tolist():
        if shares[k] <= _LEAST_SHARE * shares.max() or len(found) == _MOST:
            break
        found.setdefault(STATISTICS[k][0], k)
    return list(found.values())


def in_words(statistics: list[int]) -> tuple[str, ...]:
    return tuple(
        _WORDS[distance].format("the value" if span == 1 else f"the mean of {span} values")
        for distance, span in (STATISTICS[k] for k in statistics)
    )
