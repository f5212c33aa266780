"""What the forecast and the features are told of a change, so that they go on from it."""

import numpy as np

from detectors.auto import robust
from detectors.auto.episodes.episode import Episode
from detectors.auto.explain.finding import SUDDEN, Finding, look_back
from detectors.auto.features import days, measure, schedule
from detectors.auto.forecast import regime
from detectors.auto.forecast.refit import FEWEST
from detectors.auto.state import Learnt

SETTLING = 48  # values of a new regime before it is fitted


def dismiss(learnt: Learnt, remember: bool = True) -> None:
    """The latest values have been dealt with. If they are to `remember`, they count as peaks."""
    state = learnt.state
    state.suspicion.since, state.suspicion.horizon = 0, state.position.clock
    state.charts.sums[:], state.schedule.strikes = 0.0, 0
    measure.start_afresh(state.features, remember)


def refit_within(learnt: Learnt, values: int) -> None:
    state = learnt.state
    state.schedule.refit = min(state.schedule.refit, state.position.seen + values)


def restart(learnt: Learnt, age: int, loudness: float = 1.0, wait: int = SETTLING) -> None:
    """A new regime began `age` values ago, with this noise over the fitted one."""
    state = learnt.state
    regime.begin(state.regime, max(age, 2), loudness)
    state.model.since = state.position.clock - age
    state.schedule.refit = state.position.seen + max(wait - age, FEWEST // 2)
    measure.set_gates(state.features, state.model, loudness)


def step(learnt: Learnt, found: Finding, continued: bool) -> None:
    """Move the level. A step that has only `continued` the last is fitted along with that."""
    state, age = learnt.state, min(found.age, SUDDEN) if found.kind == "trend" else found.age
    model, since, due = state.model, state.model.since, state.schedule.refit
    departures = (found.departures / found.past.scale)[-age:]
    own = robust.spread(np.diff(departures[1:]) / 2**0.5) if age > 3 else np.nanstd(departures)
    loudness = max(float(own) / model.noise, state.regime.loudness)
    restart(learnt, found.age, loudness, FEWEST if found.kind == "trend" else SETTLING)
    if continued:
        model.since, state.schedule.refit = since, min(due, state.position.seen + SUDDEN)
    sudden = found.kind == "level" and not continued
    found.past.rows["step"][-found.age] |= sudden
    state.regime.count = max(min(age, SETTLING), 2)
    season = _learnt_season(learnt, found)
    shift = robust.mean(found.departures[-age:])
    regime.step(state.regime, model, shift, season, sudden and found.age <= 2 * SUDDEN)
    if found.from_last:
        model.level = robust.mean((found.past.values - found.past.season)[-age:])
    _go_on(learnt)


def _learnt_season(learnt: Learnt, found: Finding) -> float:
    """The newest value's season, without the gain."""
    changes = learnt.state.regime
    return float(
        (found.past.season[-1] + changes.gain * changes.pivot) / max(1 + changes.gain, 0.1)
    )


def keep_normal(learnt: Learnt, level: Episode) -> None:
    state = learnt.state
    level.fitted_since, level.trend = state.model.since, state.features.trend
    level.offset, level.gain, level.pivot = (
        state.regime.offset,
        state.regime.gain,
        state.regime.pivot,
    )


def restore_normal(learnt: Learnt, level: Episode, age: int) -> None:
    """The stream has been back for `age` values."""
    state, history = learnt.state, learnt.history
    model, changes, lasted = state.model, state.regime, state.position.clock - level.since
    unfitted = changes.settling and level.moved == level.since == model.since
    history.since(level.since)["aside"] = True
    # The newest rows hold the season as the episode had scaled it.
    history.last(age)["aside"] = changes.gain != level.gain
    history.last(age)["step"][0] = not level.as_trend
    restart(learnt, age)
    model.centre += level.normal - model.level
    model.level, model.slope = level.normal, level.slope
    changes.offset, changes.gain, changes.pivot = level.offset, level.gain, level.pivot
    changes.level_variance, changes.gain_variance, changes.covariance = 1 / SETTLING, 0.0, 0.0
    state.features.trend = level.trend + level.slope * lasted
    if not state.episodes.noise.phase or state.episodes.noise.moved < level.since:
        model.since, changes.settling = level.fitted_since, not unfitted
        state.schedule.refit = state.position.seen + (model.support // 2 + FEWEST) * unfitted
        changes.level_variance = 1 / model.support
    _go_on(learnt)
    remember(learnt, level.side * level.size, level.time, lasted - age)


def remember(learnt: Learnt, size: float, began: float, length: int) -> None:
    """The features saw the stream as if this excursion had not been."""
    state = learnt.state
    measure.remember(state.features, size, length)
    if began == began:
        start = began + state.position.local - state.position.time
        schedule.note(state.features.bursts, start, float(length), size)
        days.widen(state.features.days, start, size)


def _go_on(learnt: Learnt) -> None:
    """From a level that has just been set."""
    state, last = learnt.state, look_back(learnt, "level", 1)
    model, features, changes = state.model, state.features, state.regime
    off_line = last.departures[-1] + model.level - model.centre
    model.recent[:] = off_line / last.past.scale[-1] if off_line == off_line else 0.0
    adjusted = model.level + _learnt_season(learnt, last) - changes.offset - features.trend
    features.recent.value, features.recent.ring[:] = adjusted, adjusted
    dismiss(learnt, remember=False)
    measure.set_gates(features, model, regime.widening(changes, model, changes.pivot))
