"""What has been learnt, in the user's units, and what the user should know about it."""

from detectors import words
from detectors.auto.config import AutoConfig
from detectors.auto.describe import figures
from detectors.auto.describe.messages import Teller
from detectors.auto.expect import search
from detectors.auto.follow.excursion import LEVEL, NONE, STUCK
from detectors.auto.learning import WARMUP
from detectors.auto.measure.measures import RANGE
from detectors.auto.state import Learnt
from detectors.base import Status


def of(learnt: Learnt, config: AutoConfig) -> Status:
    state, model, unit = learnt.state, learnt.state.model, learnt.state.frame.unit
    if not unit:
        nothing: dict[str, list[float] | None] = {
            "period": None,
            "periods": [],
            "level": None,
            "noise": None,
        }
        return Status(False, min(state.position.seen / WARMUP, 0.99), nothing)
    periods, excursion = _periods(learnt), _open(learnt, config)
    tables = {"day": state.calendar.day, "week": state.calendar.week, "month": state.calendar.month}
    level = model.level
    if model.wanders:
        level = model.centre + float((model.weights * model.recent)[: model.lags].sum())
    known = {
        "period": periods[0] if periods else None,
        "periods": periods,
        "level": figures.expected(learnt, level),
        "noise": model.noise * unit if model.noise > model.grain else 0.0,
        "trend": model.slope * unit,
        "lags": model.lags,
        "wanders": model.wanders,
        "calendar": [name for name, table in tables.items() if table.used],
        "open": excursion,
        "undecided": _undecided(learnt),
    }
    return Status(True, 1.0, known, excursion or _note(learnt, config))


def _periods(learnt: Learnt) -> list[float]:
    """In observations, the main one first."""
    state, cycles = learnt.state, learnt.state.cycles
    week, day = state.calendar.week, state.calendar.day
    periods = [table.period / state.position.cadence for table in (week, day) if table.used]
    periods += cycles.period[: cycles.count].tolist()
    if cycles.count and search.has_days(learnt.profiles[: cycles.bins[0]], cycles.period[0]):
        periods.append(float(cycles.period[0]) / 7)
    return list(dict.fromkeys(round(period, 2) for period in periods))


def _open(learnt: Learnt, config: AutoConfig) -> str | None:
    state, away = learnt.state, learnt.state.excursion
    if away.kind == NONE or away.told < 0:
        return None
    course, when = away.course, Teller(learnt, config).clock_time(away.time)
    since = f"since {when}" if when else f"for {state.position.clock - course.since:,} observations"
    if away.kind == STUCK:
        return f"The value has been stuck {since}."
    way = "above" if course.side > 0 else "below"
    if away.kind == LEVEL:
        usual = words.number(figures.expected(learnt, course.normal))
        return f"The level has been {way} its usual {usual} {since}."
    usual = words.number(course.normal * state.frame.unit, 2)
    return f"The noise has been {way} its usual {usual} {since}."


def _undecided(learnt: Learnt) -> str | None:
    suspicion = learnt.state.suspicion
    if not suspicion.since:
        return None
    count = learnt.state.position.clock - suspicion.since + 1
    last = "The last value is" if count == 1 else f"The last {count} values are"
    return f"{last} far out: the next will show whether that is a spike or a change."


def _note(learnt: Learnt, config: AutoConfig) -> str | None:
    state, bars = learnt.state, learnt.state.bars
    if config.period and not state.cycles.count:
        return f"The period of {config.period:,g} is used once two whole cycles have been seen."
    if bars.often and state.peaks.outstanding[RANGE : RANGE + 2, bars.often - 1].max() > -1e38:
        return "Spikes or excursions keep coming, so only larger or longer ones are news."
    if bars.wary and state.position.seen < config.false_alarm_every:
        return (
            "The stream is restless, so news is what goes beyond its own past. "
            "Alarms grow rarer as that past grows longer."
        )
    if state.model.wanders:
        return "The stream wanders, so only abrupt changes of its level are news."
    return None
