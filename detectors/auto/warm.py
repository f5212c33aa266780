"""Compiles the kernels that only some streams reach, so that none waits for the compiler."""

import numpy as np

from detectors.auto import robust
from detectors.auto.config import AutoConfig
from detectors.auto.detector import Auto
from detectors.auto.episodes import returns
from detectors.auto.features import measure, schedule
from detectors.auto.features.shapes import Graph
from detectors.auto.forecast import regime, scores, states
from detectors.auto.state import State, is_over_budget
from detectors.auto.upgrade import format_2


def compile_rare_kernels() -> None:
    steps, noise = np.arange(2_400), np.random.default_rng(0).normal(size=2_400)
    graph = Graph()
    graph.extend(np.sin(steps[:400]).astype(np.float32), 400)
    graph.split(400, 400)
    state = State()
    is_over_budget(state)
    format_2.replay(state, np.zeros((5, 0)))
    measure.remember(state.features, 0.0, 1)
    schedule.note(state.features.bursts, 0.0, 0.0, 0.0)
    returns.boundary(state.episodes.level, 1.0)
    regime.widening(state.regime, state.model, 0.0)
    states.gap_of(state.states, 0.0)
    robust.filled(noise)
    robust.line(noise)
    scores.of(state.scores, scores.dithered(noise[:0], 0.0, 0))
    eventful = 3 * np.sin(steps / 2.1) + noise * (1 + (steps > 1_500))
    eventful += 30 * ((steps % 168 < 4) & (steps > 300))
    for times in (None, 3_600.0 * steps):
        Auto(AutoConfig()).update(eventful, times=times)
