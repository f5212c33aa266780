"""What has been learnt, in the user's units, and what the user should know about it."""

from detectors import words
from detectors.auto.config import AutoConfig
from detectors.auto.episodes.episode import KINDS, Episode
from detectors.auto.episodes.table import Phase
from detectors.auto.explain import figures
from detectors.auto.explain.messages import Messages
from detectors.auto.features.measure import JUMP
from detectors.auto.features.peaks import HIGH
from detectors.auto.forecast import search
from detectors.auto.forecast.refit import WARMUP
from detectors.auto.state import Learnt
from detectors.base import Status

_KEEPS_COMING = 10.0  # times the usual jump, in most stretches of the recent past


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
    periods, episodes = _periods(learnt), _open(learnt, config)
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
        "open": episodes,
        "undecided": _undecided(learnt),
    }
    return Status(True, 1.0, known, episodes or _note(learnt, config))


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
    state, sentences = learnt.state, []
    for kind in KINDS:
        episode: Episode = getattr(state.episodes, kind)
        if episode.phase != Phase.ALERTING:
            continue
        when = Messages(learnt, config).clock_time(episode.time)
        lasted = state.position.clock - episode.since
        since = f"since {when}" if when else f"for {lasted:,} observations"
        way = "above" if episode.side > 0 else "below"
        level = words.number(figures.expected(learnt, episode.normal))
        noise = words.number(episode.normal * state.frame.unit, 2)
        sentence = {
            "level": f"The level has been {way} its usual {level}",
            "noise": f"The noise has been {way} its usual {noise}",
            "stuck": "The value has been stuck",
            "pattern": "The cycle has had another pattern",
        }[kind]
        sentences.append(f"{sentence} {since}.")
    return " ".join(sentences) or None


def _undecided(learnt: Learnt) -> str | None:
    suspicion = learnt.state.suspicion
    if not suspicion.since:
        return None
    count = learnt.state.position.clock - suspicion.since + 1
    last = "The last value is" if count == 1 else f"The last {count} values are"
    return f"{last} far out: the next will show whether that is a spike or a change."


def _note(learnt: Learnt, config: AutoConfig) -> str | None:
    state = learnt.state
    if config.period and not state.cycles.count:
        return f"The period of {config.period:,g} is used once two whole cycles have been seen."
    past = state.features.peaks.anchors[HIGH, :, JUMP].max()
    if past > _KEEPS_COMING * state.features.usual[JUMP] > 0:
        return "Spikes or bursts keep coming, so only larger or longer ones are news."
    if state.model.poor_fit and state.position.seen < config.false_alarm_every:
        return (
            "The stream is restless, so news is what goes beyond its own past. "
            "Alarms grow rarer as that past grows longer."
        )
    if state.model.wanders:
        return "The stream wanders, so only abrupt changes of its level are news."
    return None
