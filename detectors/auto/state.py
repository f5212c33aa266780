"""All that `auto` knows of a stream: each stage's record, and the arrays whose sizes vary."""

from dataclasses import dataclass, field

import numpy as np

from detectors.auto.expect.calendar import BIN, Bins, Calendar
from detectors.auto.expect.hours import Hours
from detectors.auto.expect.model import Cycles, Frame, Model
from detectors.auto.expect.states import States
from detectors.auto.follow.excursion import Excursion, Suspicion
from detectors.auto.history import History, Position
from detectors.auto.measure.measures import Measures
from detectors.auto.measure.scores import Scores
from detectors.auto.measure.shapes import Graph
from detectors.auto.record import Record, Singles, inlined
from detectors.auto.remember.appointments import Appointments
from detectors.auto.remember.bars import Bars
from detectors.auto.remember.peaks import Peaks

WORK_AN_EVENT = 1_000
_WORK_A_VALUE, _WORK_AT_FIRST = 80, 200_000  # the budget


class Schedule(Record):
    """When the steps that are not recursive fall due, counted in values seen."""

    refit: int
    search: int  # for new periods, at the first refit from then on
    shapes: int  # 0 unless the stream repeats shapes loosely
    strikes: int  # looks at the shapes in a row that found a change
    faded: int  # when the peaks were last faded
    work: int  # rows of history that have been read, and the like cost of each stop of the loop
    restlessness: float  # 1 if the scores have behaved as independent ones do


class State(Record):
    off: int  # the sum of the parts that are switched off
    event: int  # why the loop stopped
    position: Position
    schedule: Schedule
    frame: Frame
    calendar: Calendar
    hours: Hours
    cycles: Cycles
    model: Model
    states: States
    scores: Scores
    measures: Measures
    peaks: Peaks
    bars: Bars
    appointments: Appointments
    suspicion: Suspicion
    excursion: Excursion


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
