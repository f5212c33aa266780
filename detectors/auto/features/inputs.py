"""The model's inputs: how far each statistic is beyond each anchor, and some context.

None has a unit. Only the last two depend on where zero is, and only group evidence uses those.
"""

import math

from detectors.auto.features.measure import GAUSSIAN_PEAK, JUMP, OFF_FORECAST, SLACK
from detectors.auto.features.peaks import ANCHORS, RUNNER_UP
from detectors.auto.features.statistics import COUNT, EACH, Distance, place
from detectors.auto.forecast.model import Forecast
from detectors.auto.record import Singles
from detectors.auto.state import State
from detectors.compiled import kernel

LOWEST, HIGHEST = -2.0, 3.0
_RECENT = place(Distance.RECENT)


@kernel
def fill(state: State, now: Forecast, inputs: Singles) -> None:
    features, model, cadence = state.features, state.model, state.position.cadence
    for k in range(COUNT):
        size, side = abs(features.now[k]), int(features.now[k] < 0)
        least, usual = features.least[k], max(features.usual[k], features.least[k])
        size += 0.03 * usual
        for anchor in range(ANCHORS):
            past = max(features.peaks.anchors[anchor, side, k], GAUSSIAN_PEAK * least)
            inputs[k * EACH + anchor] = _log(size / (past + SLACK * usual))
        inputs[k * EACH + ANCHORS] = _log(size / (3 * usual))
    tails = max(
        features.peaks.anchors[RUNNER_UP, 0, JUMP], features.peaks.anchors[RUNNER_UP, 1, JUMP]
    )
    tails = max(tails, GAUSSIAN_PEAK * features.least[JUMP])
    move = abs(features.now[_RECENT])
    level = abs(state.frame.origin / state.frame.unit + now.value - features.now[_RECENT])
    context = (
        _log(min(state.position.seen, 20_000) / 1_000) / 1.5,
        _log(min(model.support, 512) / 128) / 2,
        _log(cadence / 300) / 1.5 if cadence else 0.0,
        1.0 * (cadence > 0),
        features.days.known / 4,
        math.copysign(1.0, features.now[OFF_FORECAST]),
        4 * features.gate_rate[0],
        min(20 * features.gate_rate[1], HIGHEST),
        _log(state.schedule.dispersion) / 2,
        _log(model.scatter / model.noise),
        1.0 * (model.step > 0),
        1.0 * state.regime.settling,
        2 * HIGHEST * features.on_schedule,
        _log(1 + model.swing / model.scatter),
        min(3 * _log(1 + tails / max(features.usual[JUMP], features.least[JUMP])) - 4.5, HIGHEST),
        _log(math.sqrt(4 * move / (level + 0.05 * move + model.grain))),
        _log(math.sqrt(20 * model.noise / (level + model.noise))),
    )
    for k in range(len(context)):
        inputs[COUNT * EACH + k] = context[k]


@kernel
def _log(ratio: float) -> float:
    return LOWEST if ratio < math.exp(LOWEST) else min(math.log(ratio), HIGHEST)
