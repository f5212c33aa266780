"""The detector: runs the per-value loop, and hands on whatever stops it."""

from collections.abc import Callable

import numpy as np

from detectors import saved
from detectors.auto import clock, learning, loop, many, upgrade
from detectors.auto.config import AutoConfig
from detectors.auto.describe import status
from detectors.auto.expect.calendar import BIN
from detectors.auto.follow.events import Follower
from detectors.auto.follow.finding import LOOKBACK
from detectors.auto.history import History
from detectors.auto.measure.shapes import Graph
from detectors.auto.remember import trust
from detectors.auto.state import Learnt, State
from detectors.base import SCORE, THRESHOLD, Change, Detector, Floats, Status

_NO_TIMES = np.zeros(0)


class Auto(Detector[AutoConfig]):
    """Watches any stream for changes of level, trend, noise and pattern, and for spikes.

    >>> noise = np.random.default_rng(0).normal(size=600)
    >>> changes = Auto(AutoConfig()).update(noise + 5 * (np.arange(600) >= 500))
    >>> [(change.type, change.start_index) for change in changes]
    [('level', 500)]
    """

    config_type = AutoConfig
    format = 2
    adjustable = frozenset(AutoConfig.model_fields) - {"kind", "period"}
    handover: upgrade.Handover | None = None  # if the stream began in format 1

    def __init__(self, config: AutoConfig) -> None:
        super().__init__(config)
        self._hold(learning.nothing_yet(config))

    def _hold(self, learnt: Learnt) -> None:
        self._learnt, self._follower = learnt, Follower(learnt, self.config)

    def __reduce__(self) -> tuple[Callable[[bytes], "Auto"], tuple[bytes]]:
        """For `pickle` and `copy`, which would part the state from the views of it."""
        return type(self).load, (self.save(),)

    def advance(self, values: Floats, trace: Floats, times: Floats | None = None) -> list[Change]:
        return self.resume(values, trace, _NO_TIMES if times is None else times, None)

    def resume(self, values: Floats, trace: Floats, times: Floats, at: int | None) -> list[Change]:
        """`advance`, from where the loop stopped if it has already run on these values."""
        learnt, state = self._learnt, self._learnt.state
        local = clock.local(times, self.config.timezone)
        changes: list[Change] = []
        while at is None or at >= 0:
            if at is None:
                at = 0
            elif state.event == loop.FULL:
                learnt.history.make_room()
            elif change := self._follower.on(state.event):
                if change.ends is None:
                    trace[at - 1, SCORE], trace[at - 1, THRESHOLD] = change.statistic, 1.0
                changes.append(change)
            rows, bins, profiles = learnt.history.buffer, learnt.bins, learnt.profiles
            at = loop.run(state, rows, bins, profiles, values, times, local, trace, at)
        if self.handover:
            return self.handover.vet(changes, values, trace, state.position.index)
        return changes

    @property
    def addresses(self) -> tuple[int, ...]:
        """For `many.advance_each`. They hold until any other use of this detector."""
        return many.addresses(self._learnt)

    def adopt(self) -> None:
        self._follower.tracker.adopt()

    def status(self) -> Status:
        return status.of(self._learnt, self.config)

    @property
    def watching(self) -> bool:
        return bool(self._learnt.state.frame.unit)

    @property
    def lookback(self) -> int:
        return LOOKBACK

    @property
    def until_refit(self) -> int:
        state = self._learnt.state
        return max(state.schedule.refit - state.position.seen - 1, 0)

    @property
    def nbytes(self) -> int:
        learnt, graph = self._learnt, self._learnt.graph
        arrays = learnt.history.buffer, learnt.bins, learnt.profiles, graph.offsets, graph.gaps
        return 2_000 + State.layout.itemsize + sum(array.nbytes for array in arrays)

    def _state(self) -> saved.State:
        learnt, graph = self._learnt, self._learnt.graph
        learnt.state.event = loop.NOTHING  # it says nothing between calls
        return {
            "state": bytes(learnt.state),
            "history": learnt.history.columns(),
            "bins": learnt.bins.tobytes(),
            "profiles": learnt.profiles,
            "graph": [graph.start, graph.end, graph.offsets, graph.gaps],
            "handover": self.handover and self.handover.fields(),
        }

    def _upgrade(self, version: int, state: saved.State) -> None:
        upgrade.take_over(self, state)

    def _restore(self, stored: saved.State) -> None:
        if stored["handover"]:
            self.handover = upgrade.Handover.restored(stored["handover"])
        if len(stored["state"]) != State.layout.itemsize:
            raise ValueError("its state has the wrong size")
        state = State.from_buffer_copy(stored["state"])
        history = History(state.position)
        history.restore(stored["history"])
        bins = np.frombuffer(bytearray(stored["bins"]), BIN)
        self._hold(Learnt(state, history, bins, stored["profiles"], Graph(*stored["graph"])))
        asked = state.bars.chart_threshold
        learning.configure(state, self.config)
        if self.watching and state.bars.chart_threshold != asked:
            trust.set_bars(state)
