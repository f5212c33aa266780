"""The detector: runs the per-value loop, and hands on whatever stops it."""

from collections.abc import Callable

import cramjam
import numpy as np

from detectors import saved
from detectors.auto import clock, layout, loop, many
from detectors.auto.config import AutoConfig
from detectors.auto.episodes.follower import Follower
from detectors.auto.events import Events
from detectors.auto.explain import status
from detectors.auto.explain.finding import LOOKBACK
from detectors.auto.features.shapes import Graph
from detectors.auto.forecast import refit
from detectors.auto.forecast.calendar import restored_bins, saved_bins
from detectors.auto.history import ROOM_WHEN_PACKED, History
from detectors.auto.record import Singles
from detectors.auto.score import judge, network
from detectors.auto.state import Learnt, State
from detectors.auto.upgrade import format_1, format_2
from detectors.auto.upgrade.handover import Handover
from detectors.base import SCORE, THRESHOLD, Change, Detector, Floats, Status

_NO_TIMES = np.zeros(0)


def _compressed(data: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(data, level=1))


class Auto(Detector[AutoConfig]):
    """Watches any stream for changes of level, trend, noise and pattern, and for spikes.

    >>> noise = np.random.default_rng(0).normal(size=600)
    >>> changes = Auto(AutoConfig()).update(noise + 5 * (np.arange(600) >= 500))
    >>> [(change.type, change.start_index) for change in changes]
    [('level', 500)]
    """

    config_type = AutoConfig
    format = 3
    adjustable = frozenset(AutoConfig.model_fields) - {"kind", "period"}
    handover: Handover | None = None  # if the stream began in an earlier format

    def __init__(self, config: AutoConfig) -> None:
        super().__init__(config)
        self._hold(refit.nothing_yet(config.period))

    def _hold(self, learnt: Learnt) -> None:
        judge.configure(learnt.state.score, self.config.false_alarm_every)
        self._learnt, self._network = learnt, self._weights()
        self._handlers: Events | None = None

    @property
    def _events(self) -> Events:
        if self._handlers is None:
            self._handlers = Events(self._learnt, self.config, self._network)
        return self._handlers

    def compact(self) -> None:
        """Take less memory until more than the next few values needs it. No result changes."""
        self._learnt.history.pack()
        self._handlers = None

    def _weights(self) -> Singles:
        return network.fitted()

    def __reduce__(self) -> tuple[Callable[[bytes], "Auto"], tuple[bytes]]:
        """For `pickle` and `copy`, which would part the state from the views of it."""
        return type(self).load, (self.save(),)

    def advance(self, values: Floats, trace: Floats, times: Floats | None = None) -> list[Change]:
        return self.resume(values, trace, times, None, weak=False)

    def resume(
        self, values: Floats, trace: Floats, times: Floats | None, at: int | None, weak: bool = True
    ) -> list[Change]:
        """`advance`, from where the loop stopped if it has already run on these values.

        With `weak`, the result also holds the evidence for the stream's group.
        """
        learnt, state = self._learnt, self._learnt.state
        if len(values) > ROOM_WHEN_PACKED:
            learnt.history.unpack()
        times = _NO_TIMES if times is None else times
        local = clock.local(times, self.config.timezone)
        changes: list[Change] = []
        while at is None or at >= 0:
            if at is None:
                at = 0
            elif state.event == loop.FULL:
                learnt.history.make_room(len(values) - at)
            else:
                for change in self._on_stop(weak):
                    if change.ends is None and not change.weak:
                        trace[at - 1, SCORE], trace[at - 1, THRESHOLD] = change.statistic, 1.0
                    changes.append(change)
            arrays = learnt.history.buffer, learnt.bins, learnt.profiles, self._network
            at = loop.run(state, *arrays, values, times, local, trace, at)
        if self.handover:
            return self.handover.vet(changes, values, trace, state.position.index)
        return changes

    def _on_stop(self, weak: bool) -> list[Change]:
        state = self._learnt.state
        evidence = self._events.evidence() if weak and state.evidence.unsent else None
        state.evidence.unsent = False
        return [change for change in (evidence, self._events.on(state.event)) if change]

    @property
    def addresses(self) -> tuple[int, ...]:
        """For `many.advance_each`. They hold until any other use of this detector."""
        return many.addresses(self._learnt)

    @property
    def follower(self) -> Follower:
        return self._events.follower

    def adopt(self) -> None:
        self.follower.accept()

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
        due = state.schedule.refit
        if not (state.cycles.count or self.config.period):  # then only a search takes long
            due = max(due, state.schedule.search)
        return max(due - state.position.seen - 1, 0)

    @property
    def nbytes(self) -> int:
        learnt, graph = self._learnt, self._learnt.graph
        arrays = learnt.history, learnt.bins, learnt.profiles, graph.offsets, graph.gaps
        return 2_000 + State.layout.itemsize + sum(array.nbytes for array in arrays)

    def _state(self) -> saved.State:
        learnt, graph = self._learnt, self._learnt.graph
        handover, index = self.handover, learnt.state.position.index
        learnt.state.event = loop.NOTHING  # it says nothing between calls
        history = learnt.history.columns()  # first, as it moves the position
        return {
            "layout": layout.name_of(State.layout),
            "state": _compressed(bytes(learnt.state)),
            "history": history,
            "bins": saved_bins(learnt.bins),
            "profiles": learnt.profiles,
            "graph": [graph.start, graph.end, graph.offsets, graph.gaps],
            "basis": learnt.basis,
            "handover": handover.fields() if handover and not handover.is_over(index) else None,
        }

    def _upgrade(self, version: int, state: saved.State) -> None:
        if version == 1:
            return format_1.take_over(self, state)
        if version != 2:
            return super()._upgrade(version, state)
        record = {"layout": format_2.LAYOUT, "state": _compressed(state["state"])}
        self._restore(state | record | {"basis": self._learnt.basis})
        format_2.take_over(self._learnt, state["state"])
        self.handover = self.handover or Handover([])
        return None

    def _restore(self, stored: saved.State) -> None:
        self.handover = stored["handover"] and Handover.restored(stored["handover"])
        try:
            data = bytes(cramjam.zstd.decompress(stored["state"]))
        except cramjam.DecompressionError as error:
            raise ValueError("its record cannot be decompressed") from error
        if stored["layout"] != layout.name_of(State.layout):
            data = layout.convert(layout.named(stored["layout"]), data, State.layout)
        state = State.from_buffer_copy(data)
        history = History(state.position)
        history.restore(stored["history"])
        bins, graph = restored_bins(stored["bins"]), Graph(*stored["graph"])
        self._hold(Learnt(state, history, bins, stored["profiles"], graph, stored["basis"]))
