"""The per-value step of the forecast: hold a value against it, then learn from the value."""

from detectors.auto.forecast import calendar, hours, model, regime, scores
from detectors.auto.forecast.calendar import Bins
from detectors.auto.forecast.model import Forecast
from detectors.auto.history import Rows
from detectors.auto.record import inlined
from detectors.auto.state import State

_SLACK = 3.5  # deviations from the calendar's word that need no excuse
_TAMED = 5.0  # deviations; a value further out teaches no more


@inlined
def predict(
    state: State, rows: Rows, bins: Bins, value: float, cycle: float, timed: bool
) -> Forecast:
    """For the newest row. `cycle` is the cycles' part of it."""
    frame, fit, changes, position = state.frame, state.model, state.regime, state.position
    y, row, by_calendar = model.framed(frame, value), rows[position.filled - 1], 0.0
    frame.lowest, frame.highest = min(frame.lowest, y), max(frame.highest, y)
    if timed:
        seen = y - cycle - fit.level
        if changes.gain > -0.9:
            seen = (seen - regime.gained(changes, cycle)) / (1 + changes.gain)
        slack = _SLACK * fit.scatter
        by_calendar = calendar.expect(state.calendar, bins, position.local, seen, slack)
        row["factor"] = hours.factor(state.hours, position.local)
    learnt = cycle + by_calendar
    gained, factor = regime.gained(changes, learnt), float(row["factor"])
    row["calendar"] = by_calendar + gained
    season = cycle + float(row["calendar"])
    scale, widening = (
        factor * model.height_factor(fit, season),
        regime.widening(changes, fit, learnt),
    )
    off_line, echo = (y - season - fit.centre) / scale, model.echo(fit)
    error = off_line - echo
    dither = state.scores.dither * scores.dither(position.clock)
    score = scores.score(state.scores, error / widening + dither)
    if fit.guessed and fit.lags:  # its error is that of several steps
        fit.guessed, error, score = False, 0.0, state.scores.bias
    departure = (y - season - fit.level) / scale
    adjusted = y - changes.offset - gained
    return Forecast(
        y, adjusted, cycle, learnt, season, scale, factor, widening, echo, departure, error, score
    )


@inlined
def learn(state: State, now: Forecast, timed: bool, learning: bool, away: bool) -> None:
    """Without `learning`, the value may be part of a change: only the lags take it.

    One that is `away` from the normal moves the level, but says nothing of the usual day.
    """
    fit, changes, local = state.model, state.regime, state.position.local
    if timed:
        usual = now.adjusted - now.departure * now.scale * (away or not learning)
        calendar.learn(state.calendar, now.value - now.cycle, usual - now.cycle)
    # A wild value is kept out of the lags, or its return would look like another.
    wild = not learning and abs(now.score) >= scores.LARGEST_SCORE
    off_line = (now.value - now.season - fit.centre) / now.scale
    model.move_on(fit, now.echo if wild else off_line)
    if not learning:
        return
    limit = _TAMED * now.widening * fit.scatter
    if changes.settling:
        regime.follow_noise(changes, fit, min(abs(now.error), _TAMED * now.widening * fit.noise))
    tame = min(max(now.departure, -2 * limit), 2 * limit) * now.scale
    regime.follow(changes, fit, tame, now.learnt, max(now.factor**2, 1.0))
    if timed:
        size = min(abs(now.error), 4 * limit) * now.factor
        hours.learn(state.hours, local, size)
