"""All that `auto` knows of a stream: each stage's records, and the arrays whose sizes vary."""

from dataclasses import dataclass, field

import numpy as np

from detectors.auto.episodes.episode import Episodes, Suspicion
from detectors.auto.features.charts import Charts
from detectors.auto.features.measure import Features
from detectors.auto.features.shapes import Graph
from detectors.auto.forecast.calendar import BIN, Bins, Calendar
from detectors.auto.forecast.hours import Hours
from detectors.auto.forecast.model import Cycles, Frame, Model
from detectors.auto.forecast.regime import Regime
from detectors.auto.forecast.scores import Scores
from detectors.auto.forecast.states import States
from detectors.auto.history import History, Position
from detectors.auto.record import Record, Singles, inlined
from detectors.auto.score.judge import Score
from detectors.base import Floats

WORK_AN_EVENT = 1_000
_WORK_A_VALUE, _WORK_AT_FIRST = 60, 200_000  # the budget


class Schedule(Record):
    """When the steps that are not recursive fall due, counted in values seen."""

    refit: int
    search: int  # for new periods, at the first refit from then on
    shapes: int  # 0 unless the stream repeats shapes loosely
    strikes: int  # looks at the shapes in a row that found a change
    rhythm: int  # 0 unless a cycle's return is awaited
    work: int  # rows of history that have been read, and the like cost of each stop of the loop
    dispersion: float  # the variance of the scores' block sums, over that of independent ones


class Evidence(Record):
    """What the stream last gave towards its group's suspicion."""

    weight: float
    clock: int
    unsent: bool


class State(Record):
    event: int  # why the loop stopped
    recording: bool  # it stops at each value that passes the gate, for training
    position: Position
    schedule: Schedule
    # Forecast
    frame: Frame
    calendar: Calendar
    hours: Hours
    cycles: Cycles
    model: Model
    regime: Regime
    states: States
    scores: Scores
    # Features
    features: Features
    charts: Charts
    # Score
    score: Score
    evidence: Evidence
    # Episodes
    suspicion: Suspicion
    episodes: Episodes


@inlined
def is_over_budget(state: State) -> bool:
    """If so, all that is not recursive waits, so that no data can make a stream slow."""
    return state.schedule.work > _WORK_AT_FIRST + _WORK_A_VALUE * state.position.seen


@dataclass(slots=True)
class Learnt:
    state: State
    history: History
    bins: Bins = field(default_factory=lambda: np.zeros(0, BIN))
    profiles: Singles = field(default_factory=lambda: np.zeros(0, np.float32))
    graph: Graph = field(default_factory=Graph)
    basis: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # of a cycle that has changed
