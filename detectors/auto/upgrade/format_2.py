"""Format 2 holds today's forecast, peaks of its own, and at most one open excursion.

layouts/format-2.json says where its record kept each field, under today's name where there is one.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from detectors.auto import layout
from detectors.auto.episodes import adjust
from detectors.auto.episodes.returns import TAIL
from detectors.auto.episodes.table import Phase
from detectors.auto.features import measure, peaks
from detectors.auto.features.statistics import STATISTICS, Distance
from detectors.auto.forecast import correlation
from detectors.auto.forecast.model import Forecast
from detectors.auto.forecast.refit import WARMUP
from detectors.auto.forecast.review import review
from detectors.auto.score.judge import MODEL
from detectors.auto.state import Learnt, State
from detectors.base import Floats
from detectors.compiled import kernel

LAYOUT = "format-2"
_SIZE = 10_960  # of its record
_LEVEL, _NOISE, _STUCK = 1, 2, 3
# Its peaks have a row upwards and one downwards for each of these spans, from this row on.
_SPANS, _ROWS = (1, 4, 16, 64, 256), {Distance.LONG: 0, Distance.FORECAST: 10, Distance.JUMP: 20}
_RESTS = (30, 28)  # elsewhere, and at the floor
_ROUTINE = 7  # the rank of a peak that has come often
_KEPT = ("side", "since", "time", "as_trend", "slope", "ordinary", "variance", "back_since")

Fields = Mapping[str, NDArray[np.float64]]


def take_over(learnt: Learnt, record: bytes) -> None:
    """Complete a state into which the fields of the old `record` have been copied."""
    if len(record) != _SIZE:
        raise ValueError("its state has the wrong size")
    state, old = learnt.state, layout.views(layout.named(LAYOUT), record)
    state.charts.usual_shift = state.charts.usual
    state.regime.loudness, state.suspicion.source = 1.0, MODEL
    if not state.frame.unit:
        state.schedule.refit = min(state.schedule.refit, WARMUP)
        return
    state.regime.level_variance = 1 / max(float(old["model.count"]), 1.0)
    away = {name.rpartition(".")[2]: old[name].item() for name in old if "excursion" in name}
    away["since"] = old["excursion.course.since"].item()
    shift = away["side"] * away["size"] * (away["kind"] == _LEVEL)
    _teach_features(learnt, shift, away["since"], bool(away["settling"]))
    _take_peaks(state, old)
    state.features.last = float(old["measures.last"])
    state.features.repeats = int(old["measures.repeats"])
    if away["settling"] and away["kind"] != _STUCK:  # its forecast still holds the old normal
        age = state.position.clock - state.model.since
        learnt.history.since(state.model.since)["aside"] = False
        loudness = away["size"] / away["normal"] if away["kind"] == _NOISE else 1.0
        adjust.restart(learnt, age, loudness)
        state.charts.sums[:] = 0.0  # they still hold the change that was told
        state.model.level += shift
        state.model.centre += shift
        state.regime.level_variance = 1 / max(age, 2)
    if away["kind"]:
        _open(state, away, int(old["excursion.model.since"]))
    state.regime.offset = shift


def _open(state: State, away: dict[str, float], fitted_since: int) -> None:
    episodes = state.episodes
    kinds = {_LEVEL: episodes.level, _NOISE: episodes.noise}
    episode = kinds.get(int(away["kind"]), episodes.stuck)
    for name in _KEPT:
        setattr(episode, name, away[name])
    episode.phase = Phase.ALERTING if away["told"] >= 0 else Phase.SILENT
    episode.alarm, episode.moved = int(away["told"]), episode.since
    episode.fitted_since = fitted_since
    episode.normal, episode.size = away["normal"], max(away["size"], state.model.grain)
    episode.tail = TAIL * episode.size
    episode.too_small, episode.trend = away["owed_size"], state.features.trend
    if episode is not episodes.level and away["kind"] == _NOISE:
        episode.normal = max(episode.normal, state.model.grain)
    episode.back = away["back"] * (away["kind"] == _LEVEL)


def _teach_features(learnt: Learnt, shift: float, since: float, settling: bool) -> None:
    """From the history, without what the forecast does not account for."""
    state, model, position = learnt.state, learnt.state.model, learnt.state.position
    rows = learnt.history.since(0 if settling else model.since)
    past, ages = review(learnt, rows), np.arange(len(rows), 0, -1)
    departures = (past.values - past.expected(model.level, model.slope)) / past.scale
    unjudged = position.clock - ages + 1 >= (state.suspicion.since or np.inf)
    departures[rows["aside"] | unjudged] = np.nan
    errors = correlation.errors(departures, model.weights[: model.lags].copy())
    adjusted = past.values - shift * (position.clock - ages >= since)
    gaps = rows["gap"].astype(float)
    local = position.local - gaps.sum() + gaps.cumsum() if position.cadence else gaps * np.nan
    state.features.trend = -model.slope * len(rows)
    bursts = type(state.features.bursts).from_buffer_copy(bytes(state.features.bursts))
    measure.begin(state.features, model, shift * (not settling) + model.slope * len(rows), 0.0)
    measure.set_gates(state.features, model, 1.0)
    replay(state, np.array([past.values, adjusted, departures, errors, local]))
    state.features.bursts = bursts


@kernel
def replay(state: State, columns: Floats) -> None:
    for t in range(columns.shape[1]):
        value, adjusted, departure, error, local = columns[:, t]
        if error == error:
            now = Forecast(
                value, adjusted, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0, departure, error, 0.0
            )
            measure.take(state.features, state.model, now, local, False)
        else:
            state.features.trend += state.model.slope


def _take_peaks(state: State, old: Fields) -> None:
    """They reach further back than the history does."""
    memory, heights = state.features.peaks, old["peaks.ordinary"] - old["peaks.centre"][:, None]
    for k, (distance, span) in enumerate(STATISTICS):
        for side in range(2):
            if distance == Distance.REST:
                row = _RESTS[side]
            elif distance in _ROWS:
                row = _ROWS[distance] + 2 * _SPANS.index(span) + side
            else:
                continue
            life = memory.life.maxima[: memory.life.whole + 1, side, k]
            np.maximum(life, heights[row, _ROUTINE], out=life)
            memory.anchors[peaks.HABIT, side, k] = life.min()
            memory.anchors[peaks.RUNNER_UP, side, k] = max(life.max(), heights[row, 1])
            life[0] = max(life[0], heights[row, 0])
            memory.anchors[peaks.RECORD, side, k] = life.max()
