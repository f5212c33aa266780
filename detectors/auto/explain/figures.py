"""The figures of a change, taken from the values themselves, and its sentence."""

from dataclasses import dataclass, replace

import numpy as np

from detectors import words
from detectors.auto import robust
from detectors.auto.explain.finding import Finding
from detectors.auto.state import Learnt
from detectors.base import ChangeType, Floats
from detectors.words import Figure, Sentence

_LEAST_RATIO = 1.25  # two measures of noise or slope that are closer than this are no change
_LEAST_ERRORS = 2.0  # standard errors
_PART_WAY = 0.7  # of the others' distance: a first value that was read while it changed
_YOUNG_SLOPE = 256  # values behind it
_FEW = 32  # values: of so few, a bend or a swing may be part of a season


@dataclass(frozen=True, slots=True)
class Figures:
    """In the user's units."""

    type: ChangeType
    before: float
    after: float
    shift: float  # how far it has moved the values
    level: float  # where they were
    sentence: Sentence
    measure: str | None = None
    period: float | None = None

    @property
    def side(self) -> float:
        return 1.0 if self.after > self.before else -1.0


def of(learnt: Learnt, found: Finding) -> Figures | None:
    """None if the values do not bear the finding out."""
    if not found.count:
        return None
    if found.is_shift and (_is_in_noise(learnt, found) or _is_in_young_range(learnt, found)):
        return None
    describe = {"spike": _spike, "level": _level, "trend": _trend, "stuck": _stuck, "state": _level}
    facts = describe.get(found.kind, _noise)(learnt, found)
    state = learnt.state
    if facts is None or abs(facts.shift) <= 8 * state.model.grain * state.frame.unit:
        return None
    return facts


def _is_in_noise(learnt: Learnt, found: Finding) -> bool:
    shift = robust.mean((found.departures / found.past.scale)[-found.age :])
    return bool(abs(shift) * found.count**0.5 < _LEAST_ERRORS * learnt.state.model.noise)


def _is_in_young_range(learnt: Learnt, found: Finding) -> bool:
    """Whether the newest value is among the few that a young stream had before."""
    values = found.past.values
    earlier = robust.present(values[: -found.age])
    if learnt.state.position.seen >= _FEW or not len(earlier):
        return False
    return bool(abs(values[-1] - (earlier.min() + earlier.max()) / 2) < 0.75 * np.ptp(earlier))


def expected(learnt: Learnt, framed: float) -> float:
    """An expectation in the user's units, held within what the stream has really been."""
    frame = learnt.state.frame
    value = frame.origin + frame.unit * min(max(framed, frame.lowest), frame.highest)
    return 0.0 if abs(value) <= 1e-9 * frame.unit else float(value)


def percent(learnt: Learnt, before: float, after: float) -> str:
    """The change in percent, for a stream whose zero means none."""
    frame = learnt.state.frame
    if before <= 0 or frame.origin + frame.unit * frame.lowest < -1e-9 * before:
        return ""
    ratio = after / before
    if ratio >= 1e6:
        return ""
    if abs(ratio - 1) < 1e-4:  # the two figures alone would be hard to tell apart
        return f" ({'+' if ratio > 1 else '-'}{words.number(abs(after - before), 2)})"
    if ratio >= 10:
        return f" ({words.number(ratio, 2)} times as much)"
    return f" ({'+' if ratio > 1 else '-'}{words.number(100 * abs(ratio - 1), 2)}%)"


def _spike(learnt: Learnt, found: Finding) -> Figures:
    departures = robust.zeroed(found.departures[-found.age :])
    at = int(np.abs(departures).argmax()) - found.age
    before, after = expected(learnt, found.expected[at]), float(found.past.rows["value"][at])
    what = "Spike" if after > before else "Dip"
    summary = Sentence(what + " to {1} where about {0} was expected", words.pair(before, after))
    return Figures("spike", before, after, after - before, before, summary)


def _level(learnt: Learnt, found: Finding) -> Figures | None:
    values = robust.present(found.past.rows["value"][-found.age :].copy())
    before = expected(learnt, robust.mean(found.expected[-found.age :]))
    if len(values) > 2 and abs(values[0] - before) < _PART_WAY * np.abs(values[1:] - before).min():
        values = values[1:]
    after = min(max(float(values.mean()), float(values.min())), float(values.max()))
    if (after - before) * found.shift <= 0:
        return None
    summary = words.moved("Level", before, after, percent(learnt, before, after))
    state = learnt.state
    if state.model.swing and not found.from_last:
        when = (
            "time" if state.calendar.day.used or state.calendar.week.used else "point of its cycle"
        )
        verb = "rose" if after > before else "fell"
        template = f"Level {verb} to {{1}}{{remark}} where {{0}} is usual at this {when}"
        summary = replace(summary, template=template)
    return Figures("level", before, after, after - before, before, summary)


def _trend(learnt: Learnt, found: Finding) -> Figures | None:
    state, unit = learnt.state, learnt.state.frame.unit
    steps = np.arange(1.0, found.age + 1)
    rise, _ = robust.regress(found.departures[-found.age :].copy(), steps)
    old = found.slope
    before, after = float(old * unit), float((old + rise) * unit)
    if not _differ(before, after):
        return _level(learnt, found)
    if state.model.support < _YOUNG_SLOPE and 0 < after / (before or -after) < 1:
        return None  # what has just started, such as a heap or a load average, levels off
    cadence, size, per = state.position.cadence, 1.0, "an observation"
    if cadence:
        seconds, per = words.unit_of_time(cadence)
        size = seconds / cadence
    paces = tuple(Figure(float(abs(slope) * size), 2) for slope in (after, before))
    ways = ["rising" if slope > 0 else "falling" for slope in (after, before)]
    if not before:
        template = f"Values began {ways[0]} by about {{0}} {per}, to {{3}} where {{2}} was usual"
    elif abs(after) < 0.2 * abs(before):
        template = f"Values stopped {ways[1]}, as they had by about {{1}} {per}"
    else:
        template = f"Values are {ways[0]} by about {{0}} {per}, after {ways[1]} by {{1}}"
    level = expected(learnt, found.expected[-found.age])
    lately, shift = (
        float(robust.present(column[-found.age :].copy())[-1 - found.age // 8 :].mean())
        for column in (found.past.rows["value"], found.departures * unit)
    )
    usual = expected(learnt, found.expected[-1])
    summary = Sentence(template, (*paces, *words.pair(usual, lately)))
    return Figures("trend", before, after, shift, level, summary)


def _differ(before: float, after: float) -> bool:
    return abs(after - before) * _LEAST_RATIO > (_LEAST_RATIO - 1) * max(abs(before), abs(after))


def _stuck(learnt: Learnt, found: Finding) -> Figures:
    state, value = learnt.state, float(found.past.rows["value"][-1])
    usual = found.departures[: -found.age][~found.past.rows["aside"][: -found.age]]
    before = max(robust.spread(usual), state.model.noise * state.regime.loudness) * state.frame.unit
    sizes = Figure(value, 6), Figure(float(before), 2)
    summary = Sentence("The value is stuck at {}, where it used to vary by about {}", sizes)
    return Figures("variance", float(before), 0.0, -before, value, summary)


def _noise(learnt: Learnt, found: Finding) -> Figures | None:
    """A change of noise or pattern, by the first of several measures that shows it."""
    state, age, unit = learnt.state, found.age, learnt.state.frame.unit
    departures, level = found.departures / found.past.scale, expected(learnt, found.expected[-1])
    unit *= robust.mean(found.past.scale[-age:])  # the noise that is usual at this time
    old, new = departures[:-age], departures[-age:]
    steps = [robust.spread(np.diff(part)) * unit for part in (old, new)]
    period = float(state.cycles.period[0]) if state.cycles.count else None
    if found.kind == "variance":
        what = "Noise"
        sizes = [state.model.scatter * state.regime.loudness * unit, _miss(new) * unit]
        if state.model.scatter > 1.5 * state.model.noise:
            sizes = [step / 2**0.5 for step in steps]
        options = [("noise", "", sizes)]
    else:
        what = "The pattern changed:"
        if period and period >= 3:
            what = f"The cycle of {words.number(period)} observations changed its pattern:"
        values = found.past.values * state.frame.unit / unit
        options = [
            ("miss", " the typical miss", [_miss(part) * unit for part in (old, new)]),
            ("step", " the typical step between values", steps),
            (
                "swing",
                " the swing",
                [robust.spread(part) * unit for part in (values[:-age], values[-age:])],
            ),
        ][not state.model.swing :]
    for measure, name, (before, after) in options:
        before, after = (
            0.0 if size <= 8 * state.model.grain * unit else float(size) for size in (before, after)
        )
        if measure == "miss" and after < before and found.kind == "pattern":
            return None  # the model fits better than it did
        if _differ(before, after):
            kind: ChangeType = "variance" if found.kind == "variance" else "pattern"
            summary = words.moved(what + name, before, after)
            return Figures(kind, before, after, after - before, level, summary, measure, period)
    if found.kind != "shape":
        return None
    before, after = learnt.graph.likeness(age)
    if after > before or not _differ(before, after):
        return None
    summary = Sentence(
        f"The shape changed: {after:.0%} of it resembles what came before, not {before:.0%}"
    )
    swing = robust.spread(found.past.values) * state.frame.unit
    return Figures("pattern", before, after, swing, level, summary, "likeness", period)


def _miss(departures: Floats) -> float:
    return robust.GAUSSIAN_SPREAD * robust.mean(np.abs(departures))
