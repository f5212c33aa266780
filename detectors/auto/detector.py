"""The detector: runs the per-value loop, and hands on whatever stops it."""

from dataclasses import astuple
from typing import Any

import numpy as np

from detectors import saved
from detectors.auto import charts, decide, model, motifs, naming, periods, watch
from detectors.auto.config import AutoConfig
from detectors.auto.learner import WARMUP, Learner
from detectors.auto.regimes import Episode, Regimes, Start
from detectors.auto.state import STATE
from detectors.base import SCORE, THRESHOLD, Change, Detector, Floats, Status


class Auto(Detector[AutoConfig]):
    """Watches any stream for changes of level, trend, noise and pattern, and for spikes.

    >>> noise = np.random.default_rng(0).normal(size=600)
    >>> changes = Auto(AutoConfig()).update(noise + 5 * (np.arange(600) >= 500))
    >>> [(change.type, change.start_index) for change in changes]
    [('level', 500)]
    """

    config_type = AutoConfig
    format = 1
    adjustable = frozenset({"false_alarm_every", "direction", "min_change", "types"})

    def __init__(self, config: AutoConfig) -> None:
        super().__init__(config)
        self._learner = Learner(config)
        self._live = self._learner.live
        self._limit = charts.threshold(config.false_alarm_every)

    def advance(self, values: Floats, trace: Floats, times: Floats | None = None) -> list[Change]:
        learner, limit, at = self._learner, self._limit, 0
        changes: list[Change] = []
        while True:
            history = learner.history.buffer
            at = watch.watch(values, trace, at, learner.state, history, learner.profiles, limit)
            if at < 0:
                return changes
            event = self._live.event
            if event == watch.FULL:
                learner.history.make_room()
            elif event == watch.RESUMED:
                learner.resume()
            else:
                score = max(limit, trace[at - 1, SCORE])  # the limit, if there is no score
                if change := self._change(decide.on(event, learner, limit), float(score)):
                    trace[at - 1, SCORE], trace[at - 1, THRESHOLD] = score, limit
                    changes.append(change)

    def _change(self, found: naming.Description | None, score: float) -> Change | None:
        """What was found, if the user cares about it."""
        if found is None:
            return None
        index = self._live.index - 1
        change = Change(
            type=found.type,
            direction="up" if found.after >= found.before else "down",
            index=index,
            start_index=max(index + 1 - min(found.age, decide.LOOKBACK), 0),
            before=found.before,
            after=found.after,
            statistic=score,
            threshold=self._limit,
            summary=found.summary,
        )
        return change if self.config.wants(change, found.size) else None

    def status(self) -> Status:
        live, learner = self._live, self._learner
        if not live.started:
            learnt: dict[str, Any] = {"period": None, "periods": [], "level": None, "noise": None}
            return Status(False, min(live.seen / WARMUP, 0.99), learnt)
        known = [round(period, 2) for period in learner.regimes.periods]
        if live.seasons and periods.has_days(learner.profiles[: live.bins[0]], live.period[0]):
            known.append(live.period[0] / 7)
        strayed = (live.weights * live.recent)[: live.lags].sum() if live.wanders else 0.0
        learnt = {
            "period": float(known[0]) if known else None,
            "periods": [float(period) for period in known],
            "level": float(live.origin + (live.level + strayed) * live.unit),
            "noise": live.noise * live.unit if live.noise > live.grain else 0.0,
            "trend": live.slope * live.unit,
            "lags": live.lags,
            "wanders": live.wanders,
        }
        return Status(True, 1.0, learnt, self._note())

    def _note(self) -> str | None:
        live, period = self._live, self.config.period
        if not live.testing:
            left = max(live.until_refit, 1)
            return f"Learning the new normal; alarms resume within {left:,} observations."
        if period and not live.seasons:
            return f"The period of {period:,g} is used once two whole cycles have been seen."
        if any(episode.ordinary for episode in self._learner.regimes.episodes):
            return "Spikes or short excursions keep coming, so only larger ones are news."
        if self._learner.regimes.curving(live.clock):
            return "The stream keeps curving, so for now only abrupt changes of its level are news."
        if live.wanders:
            return "The stream wanders, so only abrupt changes of its level are news."
        return None

    @property
    def watching(self) -> bool:
        return bool(self._live.started)

    @property
    def lookback(self) -> int:
        return decide.LOOKBACK

    @property
    def until_refit(self) -> int:
        return max(int(self._live.until_refit) - 1, 0)

    @property
    def nbytes(self) -> int:
        learner = self._learner
        arrays = (
            learner.history.buffer,
            learner.profiles,
            learner.graph.offsets,
            learner.graph.gaps,
        )
        return 2_000 + STATE.itemsize + sum(array.nbytes for array in arrays)

    def _state(self) -> saved.State:
        learner = self._learner
        graph, regimes = learner.graph, learner.regimes
        return {
            "live": learner.state.view(np.uint8),
            "history": learner.history.kept(),
            "profiles": learner.profiles,
            "graph": [graph.start, graph.end, graph.offsets, graph.gaps],
            "starts": [astuple(start) for start in regimes.starts],
            "episodes": [astuple(episode) for episode in regimes.episodes],
            "periods": regimes.periods,
        }

    def _restore(self, state: saved.State) -> None:
        learner = self._learner
        learner.state.view(np.uint8)[:] = state["live"]
        learner.history.replace(state["history"])
        learner.profiles = state["profiles"]
        learner.graph = motifs.Graph(*state["graph"])
        learner.regimes = Regimes(
            [Start(*start) for start in state["starts"]],
            [Episode(*episode) for episode in state["episodes"]],
            state["periods"],
        )
        if self._live.started:
            model.set_wild_bounds(self._live, self.config.false_alarm_every)
