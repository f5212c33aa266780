"""The detector: runs the loop, and tells each step of a bound's episode once."""

from dataclasses import asdict, dataclass

import numpy as np

from detectors import saved, words
from detectors.base import Change, Detector, Direction, Floats, Status
from detectors.compiled import clean
from detectors.durations import seconds
from detectors.limit import loop, trend
from detectors.limit.config import LimitConfig
from detectors.words import Figure, Sentence

_LOOKBACK = 1_023
_NO_TIMES = np.zeros(0)
_SEVERITY = {loop.CLEAR: 1.0, loop.AHEAD: 2.0, loop.PAST: 6.0}
_BOUND_DIGITS = 6


@dataclass(slots=True)
class _Episode:
    """What has been said of one bound since it was last clear."""

    worst: int = loop.CLEAR
    alarm: int | None = None  # the index of the first, unless it needs no all-clear
    since: float = 0.0
    value: float = 0.0


class Limit(Detector[LimitConfig]):
    """Tells when a value is past a bound, or will be soon. With no times, a value takes a second.

    >>> Limit(LimitConfig(above=90)).update([80, 95])[0].message
    'The value is 95, above its limit of 90.'
    """

    config_type = LimitConfig
    format = 1

    def __init__(self, config: LimitConfig) -> None:
        super().__init__(config)
        given = ((1.0, config.above), (-1.0, config.below))
        sides = [(sign, bound) for sign, bound in given if bound is not None]
        self._limits = [bound for _, bound in sides]
        self._stream, self._bounds = np.zeros(1, loop.STREAM), np.zeros(len(sides), loop.BOUND)
        self._stream["origin"] = self._limits[0]
        self._stream["hold"] = seconds(config.for_, may_be_zero=True)
        self._stream["within"] = seconds(config.within) if config.within else 0
        self._bounds["sign"], self._bounds["crossed"] = [sign for sign, _ in sides], np.nan
        self._bounds["bound"] = np.array(self._limits) - self._limits[0]
        self._points = np.zeros((trend.CAPACITY if config.within else 0, 2))
        self._episodes = [_Episode() for _ in sides]

    def advance(self, values: Floats, trace: Floats, times: Floats | None = None) -> list[Change]:
        changes, at = list[Change](), 0
        state = self._stream, self._bounds, self._points
        while at < len(values):
            at = loop.run(*state, values, _NO_TIMES if times is None else times, trace, at)
            value = clean(values[at - 1])
            if not np.isnan(value):
                changes += filter(None, (self._news(k, value) for k in range(len(self._bounds))))
        return changes

    def _news(self, place: int, value: float) -> Change | None:
        episode, phase = self._episodes[place], int(self._bounds[place]["phase"])
        if phase > episode.worst:
            return self._alarm(place, value)
        if phase == loop.CLEAR < episode.worst:
            self._episodes[place] = _Episode()
            return None if episode.alarm is None else self._all_clear(place, episode, value)
        return None

    def _alarm(self, place: int, value: float) -> Change:
        side, episode, limit = self._bounds[place], self._episodes[place], self._limits[place]
        index, time = int(self._stream["count"][0]) - 1, float(self._stream["time"][0])
        phase, is_upper = int(side["phase"]), side["sign"] > 0
        start, since, when = index, time, None
        figures = words.pair(limit, value)[1], Figure(limit, _BOUND_DIGITS)
        if phase == loop.PAST:
            start, since = int(side["since_index"]), float(side["since"])
            where = "at" if value == limit else "above" if is_upper else "below"
            sentence = Sentence(f"The value is {{}}, {where} its limit of {{}}", figures)
            when = f"for {words.duration(time - since)} now" if time > since else None
        else:
            size, per = words.unit_of_time(float(side["left"]) / 48)
            left = words.duration(float(side["left"]), least=3)
            sentence = Sentence(
                f"The value will reach {{1}} in about {left}: it is {{0}}"
                f" and {'rising' if is_upper else 'falling'} by {{2}} {per}",
                (*figures, Figure(float(side["pace"]) * size, 2)),
            )
        opens, episode.worst = episode.alarm is None, phase
        if opens:
            episode.alarm, episode.since, episode.value = index, since, value
        direction: Direction = "up" if is_upper else "down"
        before, after = (limit, value) if phase == loop.PAST else (value, limit)
        return Change(
            *("limit", direction, index, max(start, index - _LOOKBACK)),
            before=before,
            after=after,
            statistic=float(phase),
            threshold=1.0,
            summary=sentence.text(),
            sentence=sentence,
            severity=_SEVERITY[phase],
            opens=opens,
            when=when,
            measure="value" if phase == loop.PAST else "forecast",
        )

    def _all_clear(self, place: int, episode: _Episode, value: float) -> Change:
        index, lasted = int(self._stream["count"][0]) - 1, self._stream["time"][0] - episode.since
        limit = self._limits[place]
        figures = words.pair(limit, value)[1], Figure(limit, _BOUND_DIGITS)
        sentence = Sentence("The value is back within its limit at {0}", figures)
        if episode.worst == loop.AHEAD:
            sentence = Sentence("The value is no longer heading for {1}: it is {0}", figures)
        direction: Direction = "down" if self._bounds[place]["sign"] > 0 else "up"
        return Change(
            *("limit", direction, index, index, episode.value, value, 1.0, 1.0, sentence.text()),
            sentence=sentence,
            ends=episode.alarm,
            when=f"after {words.duration(float(lasted))}",
            measure="value",
            others_open=bool(self._bounds["phase"].any()),
        )

    def adopt(self) -> None:
        for episode in self._episodes:
            episode.alarm = None

    def forget_alarms(self) -> None:
        """A bound that is still past or ahead is told with the next value."""
        bounds, self._episodes = self._bounds, [_Episode() for _ in self._episodes]
        is_past = bounds["phase"] == loop.PAST
        bounds["crossed"][is_past], bounds["phase"] = bounds["since"][is_past], loop.CLEAR

    def status(self) -> Status:
        phase = int(self._bounds["phase"].max())
        return Status(True, 1.0, {"limit": ("clear", "ahead", "past")[phase]})

    @property
    def watching(self) -> bool:
        return True

    @property
    def lookback(self) -> int:
        return _LOOKBACK

    @property
    def until_refit(self) -> int:
        return 2**62

    @property
    def nbytes(self) -> int:
        return 1_000 + self._points.nbytes

    def _state(self) -> saved.State:
        return {
            "stream": self._stream.tobytes(),
            "bounds": self._bounds.tobytes(),
            "points": self._points,
            "episodes": [asdict(episode) for episode in self._episodes],
        }

    def _restore(self, state: saved.State) -> None:
        self._stream = np.frombuffer(bytearray(state["stream"]), loop.STREAM)
        self._bounds = np.frombuffer(bytearray(state["bounds"]), loop.BOUND)
        self._points = state["points"]
        self._episodes = [_Episode(**fields) for fields in state["episodes"]]
