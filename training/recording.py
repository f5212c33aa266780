"""Runs the real detector over examples, and keeps the inputs that its model was given."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detectors.auto import Auto, AutoConfig
from detectors.auto.features.statistics import WIDTH
from detectors.auto.record import Singles
from detectors.auto.state import Learnt
from detectors.base import Change
from training.examples import Example

Integers = NDArray[np.int64]
_CALM_ROWS = 48  # in a bag
UNKNOWN = -1


class Trial(Auto):
    """`auto` with other weights than its own."""

    def __init__(self, config: AutoConfig, weights: Singles) -> None:
        self._given = weights
        super().__init__(config)

    def _weights(self) -> Singles:
        return self._given


class _Recorder(Trial):
    def _hold(self, learnt: Learnt) -> None:
        super()._hold(learnt)
        self.rows: list[int] = []
        self.inputs: list[bytes] = []
        learnt.state.recording = True

    def _on_stop(self, weak: bool) -> list[Change]:
        state = self._learnt.state
        if state.score.clock == state.position.clock and self.rows[-1:] != [
            state.position.index - 1
        ]:
            self.rows.append(state.position.index - 1)
            self.inputs.append(state.score.inputs.tobytes())
        return super()._on_stop(weak)


@dataclass(frozen=True)
class Recording:
    """The values that passed the gate. A bag is one piece of news, or a short calm stretch."""

    example: Example
    inputs: Singles
    rows: Integers
    bags: Integers  # those of news come first


def record(example: Example, weights: Singles) -> Recording:
    rows, inputs = [], []
    for values in example.table:
        recorder = _Recorder(AutoConfig(), weights)
        recorder.update(values, times=example.times)
        rows += recorder.rows
        inputs += recorder.inputs
    bags = len(example.news) + np.arange(example.table.shape[1]) // _CALM_ROWS
    for bag, stretch in (*((UNKNOWN, one) for one in example.unknown), *enumerate(example.news)):
        bags[max(stretch.start, 0) : max(stretch.stop, 0)] = bag
    at = np.array(rows, np.int64)
    known = bags[at] != UNKNOWN
    table = np.frombuffer(b"".join(inputs), np.float32).reshape(-1, WIDTH)
    return Recording(example, table[known], at[known], bags[at[known]])
