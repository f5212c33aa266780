"""The `ssa` detector."""

import sys
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors import saved
from detectors.base import Change, Detector, Floats, Status
from detectors.ssa import online, threshold
from detectors.ssa.config import SsaConfig
from detectors.ssa.explain import explain
from detectors.ssa.model import Model, learn
from detectors.ssa.oscillation import FEWEST_CYCLES

_DEFAULT_RUN = 100_000.0  # for the functions that have no threshold by delay
_BAND = 3.0  # standard deviations
_LEAST_PRESENT = 0.4  # share of a warm-up


class Ssa(Detector[SsaConfig]):
    """Alarms when the latest values leave the subspace that an oscillation's windows lay in.

    The heterogeneity functions are Golyandina, Nekrutkin and Zhigljavsky's (2001), and the
    threshold is Kononykhin's (2022). `base`, `test`, `window`, `rank`, `max_delay` and `min_shift`
    are their B, T, L, r, k and Δ.

    >>> t = np.arange(400)
    >>> values = np.sin(2 * np.pi * t / np.where(t < 300, 10, 5))
    >>> [round(change.after) for change in Ssa(SsaConfig()).update(values)]
    [5]
    """

    config_type = SsaConfig
    format = 1

    def __init__(self, config: SsaConfig) -> None:
        super().__init__(config)
        self._record = np.zeros(1, online.STATE)
        self._now: Any = self._record[0]
        self._run = config.false_alarm_every
        if config.function in ("column", "symmetric") and not (self._run or config.threshold):
            self._run = _DEFAULT_RUN
        self._work = np.zeros(self._lay_out())
        self._model: Model | None = None
        self._first_regime = True  # what the config says of the stream still holds
        self._obstacle: str | None = None  # why the last warm-up came to nothing
        self._by_delay = 0.0
        # Count, sum and sum of squares of the odds: over the blocks that count, and in the latest.
        # That one may hold the start of a change, so it counts only once the next has passed.
        self._resting, self._latest = [0.0] * 3, [0.0] * 3

    def _lay_out(self) -> int:
        """Tell the loop its sizes, and return the length of its work array."""
        config, now = self.config, self._now
        for name in ("warmup", "base", "test", "window"):
            now[name] = getattr(config, name)
        now["function"] = online.FUNCTIONS[config.function]
        span = threshold.span(config)
        now["block"] = 2 * span if self._run else 0
        now["span"] = span = span + config.base * (config.function == "diagonal")
        now["keep"] = keep = max(span, self.lookback + config.window)
        now["longest_gap"] = config.window // 4
        windows, basis = config.test - config.window + 1, config.largest_rank * config.window
        moves = config.function != "row"
        at = max(2 * keep, config.warmup + 1)
        for name, size in (
            ("energies", windows),
            ("insides", windows),
            ("basis", basis),
            ("tracked", moves * basis),
            ("first_test", moves * config.test),
            ("scratch", moves * config.base),
            ("weights", online.AHEAD),
            ("ahead", online.AHEAD),
            ("rebuilt", online.AHEAD),
        ):
            now[name] = at
            at += size
        return at

    def advance(self, values: Floats, trace: Floats, times: Floats | None = None) -> list[Change]:
        changes: list[Change] = []
        at = 0
        while True:
            at, event = online.watch(values, trace, self._record, self._work, at)
            if event == online.DONE:
                return changes
            if event == online.WARM:
                self._end_warmup()
            elif event == online.BLOCK:
                self._end_block()
            else:
                changes.append(self._alarm())

    def _end_warmup(self) -> None:
        warmup = self._work[: self.config.warmup].copy()
        self._now["end"] = 0
        if np.mean(~np.isnan(warmup)) < _LEAST_PRESENT:
            self._obstacle = "missing"
        elif (learnt := learn(warmup, self.config)) is None:
            self._obstacle = "flat"
        elif self._obstacle == "flat":
            # It may have begun part way through, or be chance. See it once more, from half way.
            self._obstacle = None
            self._now["end"] = half = len(warmup) // 2
            self._work[:half] = warmup[-half:]
        else:
            self._obstacle = None
            self._start_watching(*learnt)

    def _start_watching(self, model: Model, warmup: Floats) -> None:
        config, now, work = self.config, self._now, self._work
        self._model = model

        def put(part: str, values: Floats) -> None:
            work[now[part] : now[part] + values.size] = values.ravel()

        work[: len(warmup)] = warmup
        windows = sliding_window_view(warmup[-config.test :], config.window)
        put("energies", (windows**2).sum(axis=1))
        put("insides", ((windows @ model.basis.T) ** 2).sum(axis=1))
        put("basis", model.basis)
        if config.function != "row":
            put("tracked", model.basis)
            put("first_test", warmup[: config.test])
        now["watching"], now["end"], now["unbroken"] = True, len(warmup), len(warmup)
        now["wait"], now["slot"] = max(0, now["span"] - len(warmup)), len(windows) - 1
        now["rank"], now["level"], now["scale"] = len(model.basis), model.level, model.scale
        now["verticality"] = min(model.basis[:, -1] @ model.basis[:, -1], 0.99)
        now["energy"] = windows[-1] @ windows[-1]
        now["band"] = _BAND * model.scale * model.noise
        now["count"] = now["odds"] = now["squares"] = 0
        self._by_delay = self._delay_threshold(model)
        self._resting, self._latest = [0.0] * 3, [0.0] * 3
        self._set_threshold(model)

    def _delay_threshold(self, model: Model) -> float:
        config = self.config
        if config.threshold:
            return config.threshold
        if config.function not in ("row", "diagonal"):
            return 0.0
        floor, frequency = model.quartile, float(model.frequencies[0])
        if self._first_regime:
            frequency = config.frequency or frequency
            if config.noise_variance is not None or config.amplitude is not None:
                noise = config.noise_variance
                floor = threshold.noise_floor(
                    config.amplitude or model.scale * model.amplitude,
                    (model.scale * model.noise) ** 2 if noise is None else noise,
                )
        return threshold.by_delay(config, floor, frequency)

    def _end_block(self) -> None:
        assert self._model
        now = self._now
        self._resting = [a + b for a, b in zip(self._resting, self._latest, strict=True)]
        self._latest = [float(now["count"]), float(now["odds"]), float(now["squares"])]
        now["count"] = now["odds"] = now["squares"] = 0
        self._set_threshold(self._model)

    def _set_threshold(self, model: Model) -> None:
        level = self._by_delay
        if self._run:
            count, total, squares = self._resting
            prior = self.config.warmup - threshold.span(self.config) / 2
            start = model.odds
            if self.config.function == "column":  # later bases will fit its test stretch less well
                spread = threshold.column_spread(self.config, model.first_odds)
                start = model.first_odds * (1 + 2 * spread**0.5)
            odds = (total + prior * start) / (count + prior)
            spread = squares * count / total**2 - 1 if total > 1e-100 else 0.0
            level = max(
                level,
                threshold.by_false_alarms(self.config, self._run, odds, spread, count + prior),
            )
        self._now["threshold"] = level

    def _alarm(self) -> Change:
        assert self._model
        now = self._now
        recent = self._work[max(0, now["end"] - now["keep"]) : now["end"]].copy()
        account = explain(recent, self._model, self.lookback)
        index = int(now["seen"]) - 1
        # The values before the alarm may be of either regime, so learning starts after it.
        now["watching"], now["end"] = False, 0
        self._model, self._first_regime = None, False
        return Change(
            type=account.type,
            direction="up" if account.after > account.before else "down",
            index=index,
            start_index=index - account.length + 1,
            before=account.before,
            after=account.after,
            statistic=float(now["score"]),
            threshold=float(now["threshold"]),
            summary=account.sentence.text(),
            sentence=account.sentence,
            measure=account.measure,
        )

    def status(self) -> Status:
        config, model = self.config, self._model
        if model is None:
            notes = {
                None: None,
                "missing": "Too many values are missing to learn an oscillation from.",
                "flat": "No oscillation to watch: nothing steady with a period of up to "
                f"{config.warmup // FEWEST_CYCLES:,} observations stands out from the noise and "
                "trend. It keeps looking.",
            }
            return Status(False, int(self._now["end"]) / config.warmup, note=notes[self._obstacle])
        level = float(self._now["threshold"])
        learnt = {
            "period": 1 / float(model.frequencies[0]),
            "frequency": float(model.frequencies[0]),
            "amplitude": model.scale * model.amplitude,
            "level": model.level,
            "noise": model.scale * model.noise,
            "rank": len(model.basis),
            "threshold": level,
        }
        return Status(True, 1.0, learnt, self._caveat(model, level))

    def _caveat(self, model: Model, level: float) -> str | None:
        config = self.config
        if level > self._by_delay > 0:
            raised = "The threshold was raised to keep false alarms as rare as asked"
            if config.threshold:
                return f"{raised}."
            return f"{raised}, so a max_delay of {config.max_delay} cannot be met at this noise."
        if not self._run and level < threshold.by_false_alarms(config, 10_000, model.odds, 0, 1e9):
            return (
                "At this noise, expect a false alarm more often than once in 10,000 observations. "
                "Set false_alarm_every to make them rarer."
            )
        return None

    @property
    def watching(self) -> bool:
        return self._model is not None

    @property
    def lookback(self) -> int:
        return threshold.span(self.config) + self.config.window

    @property
    def until_refit(self) -> int:
        return sys.maxsize if self._model else self.config.warmup - int(self._now["end"]) - 1

    @property
    def nbytes(self) -> int:
        return self._work.nbytes + 8 * self.config.largest_rank * self.config.window + 2_500

    def _state(self) -> saved.State:
        now = self._now
        first = max(0, now["end"] - now["keep"]) if self._model else 0
        return {
            "loop": {name: now[name] for name, _ in online.MEMORY},
            "recent": self._work[first : now["end"]],
            "parts": self._work[now["energies"] : now["scratch"]] if self._model else None,
            "model": asdict(self._model) if self._model else None,
            "first_regime": self._first_regime,
            "obstacle": self._obstacle,
            "by_delay": self._by_delay,
            "resting": self._resting,
            "latest": self._latest,
        }

    def _restore(self, state: saved.State) -> None:
        now = self._now
        for name, _ in online.MEMORY:
            now[name] = state["loop"][name]
        now["end"] = len(state["recent"])
        self._work[: now["end"]] = state["recent"]
        if state["model"]:
            self._model = Model(**state["model"])
            self._work[now["energies"] : now["scratch"]] = state["parts"]
        self._first_regime, self._obstacle = state["first_regime"], state["obstacle"]
        self._by_delay = state["by_delay"]
        self._resting, self._latest = state["resting"], state["latest"]
