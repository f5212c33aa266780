"""The detectors that are scored, each as a function from a stream to its alarms."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import nan
from typing import Any, Protocol

import numpy as np

import detectors
from detectors.auto.record import Singles
from detectors.auto.score import network
from detectors.base import Direction, Floats
from training.recording import Trial

Row = tuple[str, dict[str, float]]  # what was scored, and its scores


def line(name: str, scores: dict[str, float]) -> str:
    return f"  {name:26}" + "   ".join(f"{key} {value:<7.3g}" for key, value in scores.items())


@dataclass(frozen=True)
class Alarm:
    index: int
    start: int
    # The peers do not say the rest.
    type: str | None = None
    direction: Direction | None = None
    before: float = nan
    after: float = nan
    clears: bool = False  # it is an all-clear, which wakes nobody


class Detect(Protocol):
    def __call__(
        self, values: Floats, times: Floats | None = None, timezone: str = "UTC", /
    ) -> list[Alarm]: ...


def waking(alarms: Iterable[Alarm]) -> list[Alarm]:
    return [alarm for alarm in alarms if not alarm.clears]


@dataclass(frozen=True)
class Auto:
    weights: Singles | None = None  # its own, if none are given
    false_alarm_every: float = detectors.AutoConfig().false_alarm_every

    def __call__(
        self, values: Floats, times: Floats | None = None, timezone: str = "UTC"
    ) -> list[Alarm]:
        config = detectors.AutoConfig(false_alarm_every=self.false_alarm_every, timezone=timezone)
        detector = Trial(config, network.fitted() if self.weights is None else self.weights)
        return [
            Alarm(
                *(one.index, one.start_index, one.type, one.direction, one.before, one.after),
                clears=one.ends is not None,
            )
            for one in detector.update(values, times=times)
        ]


def _present(values: Floats) -> list[tuple[int, float]]:
    return [(index, value) for index, value in enumerate(values.tolist()) if value == value]


def _river(detector: Any, values: Floats) -> list[Alarm]:
    """river's detectors do not say where a change began, so the alarm stands for that."""
    alarms = []
    for index, value in _present(values):
        detector.update(value)
        if detector.drift_detected:
            alarms.append(Alarm(index, index))
    return alarms


def adwin(values: Floats, *_: object) -> list[Alarm]:
    from river.drift import ADWIN

    return _river(ADWIN(), values)


def page_hinkley(values: Floats, *_: object) -> list[Alarm]:
    from river.drift import PageHinkley

    return _river(PageHinkley(), values)


def focus(values: Floats, *_: object, warmup: int = 30, threshold: float = 15) -> list[Alarm]:
    """FOCuS for a change in mean, standardised on the first values of each regime."""
    from changepoint_online import Focus, Gaussian

    alarms: list[Alarm] = []
    points, first = _present(values), 0
    while len(points) - first > warmup:
        baseline = np.array([value for _, value in points[first : first + warmup]])
        mean, size = baseline.mean(), baseline.std() or 1.0
        detector = Focus(Gaussian())
        for at in range(first, len(points)):
            detector.update((points[at][1] - mean) / size)
            if at >= first + warmup and detector.statistic() >= threshold:
                start = min(first + detector.changepoint()["changepoint"], at)
                alarms.append(Alarm(points[at][0], points[start][0]))
                break
        first = at + 1
    return alarms


DETECTORS: dict[str, Detect] = {
    "auto": Auto(),
    "adwin": adwin,
    "page-hinkley": page_hinkley,
    "focus": focus,
    "never": lambda *_: [],
}
