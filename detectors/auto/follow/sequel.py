"""What is told of an open excursion: its alarms, that it has grown or subsided, and its end."""

from dataclasses import replace

from detectors.auto import robust
from detectors.auto.describe import figures
from detectors.auto.describe.figures import Figures
from detectors.auto.describe.messages import Teller
from detectors.auto.follow.excursion import LEVEL, STUCK, TAIL
from detectors.auto.follow.finding import look_back
from detectors.auto.follow.tracker import SETTLING, SUDDEN, Tracker
from detectors.auto.measure.measures import DEPARTURE, RANGE, REST, SPANS
from detectors.base import Change

CLEAR = 2.0  # a severity; also that of a change in a stream with no noise to measure it by
_OFF_NORMAL, _FEWEST = 0.55, 6  # of an ordinary distance: four standard errors of so many values
_SEASONS_PART = 4.0  # times its swing: a smaller excursion comes and goes as the season does


class Sequel:
    def __init__(self, tracker: Tracker, teller: Teller) -> None:
        self.tracker, self.teller, self.learnt = tracker, teller, tracker.learnt
        self.state, self.position, self.model = tracker.state, tracker.position, tracker.model
        self.away = tracker.away

    def tell(self, facts: Figures, age: int, severity: float) -> Change | None:
        state, away = self.state, self.away
        outwards = facts.side == away.course.side  # an all-clear answers only such an alarm
        change = self.teller.alarm(facts, age, severity, opens=outwards)
        if change and not outwards:
            away.told_size = min(away.told_size, max(away.course.distance, away.course.ordinary))
        elif change:
            away.severity = max(away.severity, change.severity * (not away.nested))
            away.told, away.as_trend = change.index, change.type == "trend"
            away.owed_size, away.owed_at, away.told_size, away.astray = 0.0, 0, 0.0, 0
            if away.kind == LEVEL and not state.schedule.shapes:
                learnt = max((self.model.level - away.course.normal) * away.course.side, 0.0)
                away.told_size = learnt + abs(facts.shift) / state.frame.unit
        return change

    def of_return(self, age: int | None = None) -> Change | None:
        away = self.away
        age = age or (1 if away.kind == STUCK else self.position.clock - away.course.back_since)
        if away.kind == LEVEL and (distance := self._near_miss(age)):
            return self._of_near_miss(age, distance)
        change = self.teller.all_clear(age) if away.told >= 0 else None
        self.tracker.close(age)
        return change

    def _near_miss(self, age: int) -> float:
        """A calm stream's distance, if it has plainly gone past its normal or stopped short."""
        if self.state.bars.wary:
            return 0.0
        course, past = self.away.course, look_back(self.learnt, "level", age).past
        distances = ((past.values - past.season)[-age:] - course.normal) * course.side
        distance, least = robust.mean(distances), _OFF_NORMAL * course.ordinary * past.scale[-1]
        least *= min(self.model.redundancy**0.5, 1 / _OFF_NORMAL)
        steady = robust.deviation(distances) < least and not self.away.settling
        plain = (distance < 0 or steady) and abs(distance) > least * min(_FEWEST / age, 1) ** 0.5
        material = abs(distance) > TAIL * course.size
        return distance if plain and material else 0.0

    def _of_near_miss(self, age: int, distance: float) -> Change | None:
        away, course, found = self.away, self.away.course, look_back(self.learnt, "level", age)
        level = course.normal + course.side * course.size + found.past.season
        facts = figures.of(self.learnt, replace(found, expected=level, from_last=True))
        if distance < 0:
            course.side, course.since, away.told = -course.side, self.position.clock - age, -1
            away.time = self.learnt.history.time_of(age)
        course.size = course.furthest = course.told_at = abs(distance)
        away.nested, course.back, self.state.suspicion.since = False, 0.0, 0
        self.tracker.set_aside(age)
        return self.tell(facts, age, 1 + course.size / course.ordinary) if facts else None

    def is_outweighed(self) -> bool:
        """Whether a further change has left the one before it not worth waiting for."""
        away = self.away
        return away.nested and away.severity < CLEAR and away.latest.side == away.course.side

    def of_partial_return(self) -> Change | None:
        """The latest change has been taken back, but not the one before it."""
        away, course, latest = self.away, self.away.course, self.away.latest
        age = self.position.clock - latest.back_since
        if self.is_outweighed():
            self.tracker.unnest()
            return self.of_return(age)
        slight, away.nested = away.severity < CLEAR, False
        if course.back > 0:
            return None
        found = look_back(self.learnt, "level", age)
        expected = found.expected + latest.side * latest.size
        facts = figures.of(self.learnt, replace(found, expected=expected, from_last=True))
        course.furthest = min(course.furthest, max(away.reached, course.size))
        change = self.tell(facts, age, 1.0) if facts and not slight else None
        self.tracker.end_event(RANGE, REST)
        self.tracker.resume(age, away.latest_regime)
        return change

    def of_belied_alarm(self) -> Change | None:
        """For some time the excursion has been far larger than was told, or far smaller."""
        away, course, tracker = self.away, self.away.course, self.tracker
        age, grown, away.astray = abs(away.astray), away.astray > 0, 0
        found = look_back(self.learnt, "level", age)
        distances = (found.past.values - found.past.season - course.normal) * course.side
        was, now = robust.median(distances[-age - SUDDEN : -age]), robust.median(distances[-age:])
        by_season = not grown and was < _SEASONS_PART * self.model.swing
        if not grown and abs(now) < TAIL * was:  # that is for the all-clear to tell
            return None
        if by_season or max(was, now) < self._usual_reach():
            change = None
        elif grown and 2 * was > now:
            change = self.of_growth()
        else:
            level = course.normal + course.side * (was if grown else max(was, away.told_size))
            found = replace(found, expected=level + found.past.season, from_last=True)
            facts = figures.of(self.learnt, found)
            if grown and not away.settling:
                away.nested, away.latest_regime = True, self.model.since
                tracker.set_course(away.latest, found)
            elif not (grown or away.nested):
                course.size = course.furthest = max(now, course.ordinary)
                course.own_variance = 0.0
            course.told_at, away.latest.told_at = course.furthest, away.latest.furthest
            tracker.set_aside(age)
            severity = 1 + abs(now - was) / course.ordinary / 2 * grown
            change = self.tell(facts, age, severity) if facts else None
        away.told_size = max(now, course.ordinary)
        return change

    def _usual_reach(self) -> float:
        """How far from the excursion's normal the stream often stays for some values."""
        course, usual = self.away.course, self.state.bars.usual
        mean = 2 * SPANS.index(16) + (course.side < 0)
        if self.model.swing:
            return float(usual[DEPARTURE + mean])
        return float(
            usual[RANGE + mean] - (course.normal - self.tracker.measures.anchor) * course.side
        )

    def of_growth(self) -> Change | None:
        """An excursion has outgrown what was too small to tell, routine, or told already."""
        away, course = self.away, self.away.course
        reached = max(course.furthest, away.latest.distance * away.nested)
        found = look_back(self.learnt, "level", self.position.clock - course.since)
        normal = found.past.expected(course.normal + course.slope, course.slope)
        found = replace(found, expected=normal)
        lately = robust.mean(found.departures[-SUDDEN:]) * course.side
        if found.age > SETTLING and abs(found.shift) < 0.7 * lately:
            found = replace(found, kind="trend")
        facts, severity = figures.of(self.learnt, found), course.furthest / course.ordinary / 2
        away.owed_size, away.owed_at = 1.25 * max(away.owed_size, reached), 0
        if facts is None or facts.side != course.side:
            return None
        return self.tell(facts, found.age, severity)
