"""How far the model is trusted, and so which measures may alarm and how keenly.

Where its scores have behaved as theory says, the charts give the rate that was asked and find
small changes, and the peaks catch only the gross. Elsewhere the stream's own peaks set the bar.
"""

import math

from detectors.auto.expect.calendar import DAY, HOUR
from detectors.auto.follow.excursion import LEVEL, STUCK
from detectors.auto.measure.charts import CORRELATION, HIGHER, LOWER
from detectors.auto.measure.measures import (
    BETWEEN,
    CHART,
    DEPARTURE,
    JUMP,
    LASTING,
    MEASURES,
    RANGE,
    REST,
    SPAN,
)
from detectors.auto.parts import Part
from detectors.auto.record import inlined
from detectors.auto.remember import bars
from detectors.auto.remember.peaks import BLOCK
from detectors.auto.state import State
from detectors.compiled import kernel

_USUAL_SUM, _CHANCE = 3.1, 4.0  # the highest chart's mean on independent scores, and its scatter
_PER_EXCESS = 2.0  # what each nat over that adds to the charts' threshold, as a share of it
_YOUNG_FIT = 15.0  # values; a fit to so few doubles that threshold
_WARY = 0.3
_HALF_EARNED = 800  # values
_OFTEN = 3  # outstanding peaks; fewer in a young stream, for which that would be very often
_VALUES_AN_EVENT, _VALUES_A_GROSS_EVENT = 250, 100
_DAYS_TO_KNOW = 16.0  # how far a restless stream's days differ from each other
_YOUTH, _LONGEST_YOUTH = 2.0, 720  # what a new stream's margins gain, and for how many values
_FIRST_BLOCKS = 3  # what the model's word on a measure's size counts for


@kernel
def set_bars(state: State) -> None:
    limits, bank, seen = state.bars, state.measures.charts, state.position.seen
    excess = max(bank.usual - _USUAL_SUM - _CHANCE / math.sqrt(bank.count + 1), 0.0)
    trust = state.schedule.restlessness**-1.5 * math.exp(-excess)
    if state.off & Part.TRUST:
        excess, trust = 0.0, 1.0
    youth = 1 + _YOUNG_FIT / max(state.model.support, 1)
    limits.chart_bar = limits.chart_threshold * youth * (1 + _PER_EXCESS * excess)
    limits.wary, limits.trust = trust < _WARY, trust * seen / (seen + _HALF_EARNED)
    limits.often = min(1 + seen // _VALUES_AN_EVENT, _OFTEN) * (not state.off & Part.ROUTINE)
    limits.gross_often = min(1 + seen // _VALUES_A_GROSS_EVENT, _OFTEN)
    days = BLOCK * state.peaks.count[DEPARTURE] * state.position.cadence / DAY
    limits.unseasoned = 1 + _DAYS_TO_KNOW / (days + 2) * (days > 0) * (1 - trust)
    rough = limits.spiky or state.model.wanders
    rough_or_seasonal = rough or state.calendar.day.used or state.calendar.week.used
    limits.material = math.sqrt(state.peaks.square[RANGE]) * (1 if rough_or_seasonal else 1 - trust)
    limits.youth = 1 + _YOUTH * _left_of_first_hour(state) * (limits.wary or rough)
    limits.chart_bar *= limits.youth
    if state.model.slope:  # a line leaves its range all the time
        for m in range(RANGE + (state.model.slope < 0), DEPARTURE, 2):
            state.peaks.muted[m] = True
    blunt = False
    for m in range(RANGE, DEPARTURE):
        blunt |= state.peaks.muted[m] > 0
    for m in range(MEASURES):
        limits.off[m] = _is_off(state, m, blunt)
    bars.update(limits, state.peaks, True)


@inlined
def _left_of_first_hour(state: State) -> float:
    """In which a machine has not yet shown what it does now and then."""
    cadence = state.position.cadence
    share = state.position.seen * max(cadence / HOUR, 1 / _LONGEST_YOUTH)
    return max(1 - share, 0.0) * (cadence > 0)


@inlined
def _is_off(state: State, m: int, blunt: bool) -> bool:
    model, away, off = state.model, state.excursion, state.off
    course = away.latest if away.nested else away.course
    leaving = away.kind == LEVEL and m % 2 == (course.side < 0)
    # A shape that repeats loosely departs from any model all the time.
    shapely = state.schedule.shapes > 0 and state.bars.wary
    if m < DEPARTURE:
        left = leaving or (away.kind == LEVEL and m % 2 == (away.course.side < 0))
        return off & Part.RANGE > 0 or (away.settling and (left or away.kind == STUCK))
    if m < JUMP:
        # With no season to take out, the range says the same and does not drift.
        needed = model.swing > 0 or state.hours.used or away.kind > 0 or blunt
        frozen = away.settling and (leaving or away.kind != LEVEL)
        # Between operating states, the level is one that the stream never has.
        switching = state.bars.wary and state.states.gaps[0, 0] < state.states.gaps[0, 1]
        frozen |= shapely or (switching and not (state.calendar.day.used or away.kind > 0))
        return off & Part.DEPARTURES > 0 or frozen or not (needed or off & Part.RANGE > 0)
    if m < CHART:
        return (
            off & Part.JUMPS > 0
            or shapely
            or away.settling
            or not model.noise < 0.7 * model.scatter
            or state.bars.idle
        )
    if m < REST:
        plain = m in (CHART + HIGHER, CHART + LOWER) or not state.bars.wary
        bursts = m == CHART + CORRELATION and state.bars.spiky  # wild values come together
        return off & Part.CHARTS > 0 or away.settling or bursts or not plain
    if m < BETWEEN:
        return off & Part.RESTS > 0 or away.kind == STUCK
    if m < LASTING:
        return off & Part.STATES > 0 or away.settling
    return off & Part.DURATIONS > 0 or shapely or (away.settling and away.kind != LEVEL)


@kernel
def size_up(state: State, spread: float) -> None:
    """Give each measure at least the size that the model predicts. `spread` is the values' own."""
    model, memory = state.model, state.peaks
    memory.grain = 8 * model.grain
    for m in range(CHART):
        size = model.scatter * math.sqrt(min(model.redundancy / SPAN[m], 1.0))
        size = model.noise if m >= JUMP else size if m >= DEPARTURE else spread
        size *= 1 + _YOUNG_FIT / model.support * (memory.count[m] > 0)
        if m >= DEPARTURE or not memory.count[m]:
            memory.square[m] = max(memory.square[m], size * size)
        memory.count[m] = max(memory.count[m], _FIRST_BLOCKS)
