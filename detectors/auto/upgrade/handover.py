"""Two releases find a change at different moments. A handover sees that each is told once."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, replace
from typing import Any, Self

import msgspec
import numpy as np

from detectors import saved
from detectors.auto.episodes.follower import Follower
from detectors.auto.episodes.table import Phase
from detectors.auto.explain.finding import LOOKBACK, look_back
from detectors.auto.explain.messages import Cause
from detectors.base import SCORE, THRESHOLD, Change, Floats
from detectors.words import Figure, Sentence

# How many values the old one might still have taken to tell a change that lasts, or that is over.
_SLOWEST, _SLOWEST_IF_OVER = 64, 16
_BLUR = 2  # values by which two detectors differ on the edges of a brief event
_GRADUAL, _GRADUAL_BLUR = 8, 128  # a change that took this long to find has so vague a start
_LARGER = 1.75  # times a step that was told: there is more to it
_UNTOLD = -1
_SHIFTS = {"level", "trend"}


@dataclass(slots=True)
class Verdict:
    """A change that the old detector has dealt with."""

    type: str  # "spike" for anything that came and went
    start_index: int
    index: int  # when it was found, or was over
    step: float = 0.0  # of the level, if known
    lasts: bool = False  # it was told at `index`, and an all-clear may refer to that
    met: bool = False  # the new detector has found it too

    def covers(self, change: Change) -> bool:
        if self.type == "spike":
            brief = change.type == "spike" or change.ends is not None
            within = self.start_index - _BLUR <= change.start_index <= self.index + _BLUR
            return within and (brief or change.index <= self.index + _BLUR)
        step = change.after - change.before if change.type == "level" else 0.0
        if self.step and abs(step) > _LARGER * abs(self.step) and change.index > self.index:
            return False
        if change.start_index <= self.index:
            return True
        alike = change.type == self.type or {change.type, self.type} == _SHIFTS
        gradual = change.index - change.start_index >= _GRADUAL and change.ends is None
        near = change.start_index <= self.index + _GRADUAL_BLUR
        return not self.met and alike and gradual and near and step * self.step >= 0


@dataclass(slots=True)
class Handover:
    """Stands between the new detector and its user."""

    verdicts: list[Verdict]
    held: list[Change] = field(default_factory=list)  # to be told with the next value
    # For an alarm that awaits its all-clear: the index at which the user heard of it, if ever.
    told_at: dict[int, int] = field(default_factory=dict)
    catching_up: bool = False  # on values that the old detector has judged

    def vet(self, changes: list[Change], values: Floats, trace: Floats, end: int) -> list[Change]:
        """What to tell of the `changes` in `values`, the last of which has the index `end - 1`."""
        if self.catching_up:
            self.held += [change for change in changes if not change.weak]
            return []
        due: list[Change] = []
        if self.held and np.isfinite(values).any():
            at = int(np.isfinite(values).argmax())
            due, self.held = [self._late(one, end - len(values) + at) for one in self.held], []
            trace[at, SCORE], trace[at, THRESHOLD] = max(one.statistic for one in due), 1.0
        return due + [self._linked(one) for one in changes if one.weak or self._is_news(one)]

    def is_over(self, index: int) -> bool:
        recent = any(verdict.index > index - LOOKBACK for verdict in self.verdicts)
        return not (recent or self.held or self.told_at or self.catching_up)

    def settle(self, follower: Follower, verdicts: Iterable[Verdict] = ()) -> None:
        """End the catching up. Of what was found in it, keep what was about to be told."""
        self.verdicts[:0] = verdicts
        self.catching_up, end = False, int(follower.position.index)
        found, self.held = self.held, []
        ended = {change.ends: change.index for change in found}
        for change in found:
            if not self._is_news(change):
                continue
            over = change.index if change.type == "spike" else ended.get(change.index)
            fresh = end - change.index <= _SLOWEST and end - (over or end) <= _SLOWEST_IF_OVER
            if change.ends is not None:
                fresh = end - change.index <= _SLOWEST or change.withheld
            if fresh:
                self.held.append(change)
            elif change.opens:
                self.told_at[change.index] = _UNTOLD
        for episode in follower.all:
            if episode.phase == Phase.ALERTING and self.told_at.get(episode.alarm) == _UNTOLD:
                episode.phase = Phase.SILENT
                del self.told_at[episode.alarm]
        self.verdicts = [one for one in self.verdicts if one.index > end - LOOKBACK]

    def reopen(self, follower: Follower, told: Verdict) -> None:
        """A step that the old detector told of is owed its all-clear, found by the new or not."""
        age = follower.position.index - told.start_index
        if told.met or follower.level.phase == Phase.ALERTING or not follower.state.frame.unit:
            return
        change = follower.of_finding(look_back(follower.learnt, "level", age), Cause((), 0.0))
        if change and change.opens:
            self.told_at[change.index] = told.index

    def _is_news(self, change: Change) -> bool:
        covering = [verdict for verdict in self.verdicts if verdict.covers(change)]
        if change.ends is not None:
            alarm = self.told_at.get(change.ends)
            news = alarm != _UNTOLD and all(one.lasts and one.index == alarm for one in covering)
            if not news:
                self.told_at.pop(change.ends, None)
            return news
        if not covering:
            return True
        same = min(covering, key=lambda one: abs(one.start_index - change.start_index))
        for verdict in self.verdicts:  # the log and the state may both have it
            verdict.met |= verdict.index == same.index
        if change.opens:
            self.told_at[change.index] = same.index if same.lasts else _UNTOLD
        return False

    def _late(self, change: Change, index: int) -> Change:
        if change.opens:
            self.told_at[change.index] = index
        start = max(change.start_index, index - LOOKBACK)
        return replace(self._linked(change), index=index, start_index=start)

    def _linked(self, change: Change) -> Change:
        if change.ends is None:
            return change
        return replace(change, ends=self.told_at.pop(change.ends, change.ends))

    def fields(self) -> saved.State:
        return {
            "verdicts": [astuple(verdict) for verdict in self.verdicts],
            "held": [astuple(change) for change in self.held],
            "told_at": list(self.told_at.items()),
        }

    @classmethod
    def restored(cls, stored: saved.State) -> Self:
        verdicts = [Verdict(*fields) for fields in stored["verdicts"]]
        return cls(
            verdicts, [_change(fields) for fields in stored["held"]], dict(stored["told_at"])
        )


def _change(fields: list[Any]) -> Change:
    change = Change(*fields)
    sentence = msgspec.convert(change.sentence, tuple[str, tuple[Figure, ...], str] | None)
    return replace(change, reasons=tuple(change.reasons), sentence=sentence and Sentence(*sentence))
