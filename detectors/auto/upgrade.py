"""Takes over a stream from a detector that was saved in format 1.

That format holds the stream's last values, its periods, and when it told of what. The values are
fed to a new detector. The two find a change at different moments, so a `Handover` sees to it that
each is still told once.
"""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from detectors import saved
from detectors.auto import robust
from detectors.auto.follow.finding import LOOKBACK
from detectors.auto.learning import WARMUP
from detectors.auto.loop import LONG_GAP
from detectors.base import SCORE, THRESHOLD, TRACE_WIDTH, Change, Floats

if TYPE_CHECKING:
    from detectors.auto.detector import Auto

_EXACT = 32  # the newest values were also kept in full precision, in a ring
# The head of format 1's record.
_HEAD = np.dtype(
    [
        *((name, "<i8") for name in ("index", "seen", "clock", "filled", "keep", "gap")),
        ("origin", "<f8"),
        ("unit", "<f8"),
        ("exact", "<f8", _EXACT),
        ("schedule", "<i8", 7),
        ("told_until", "<i8"),
        ("owed_since", "<i8"),
    ]
)
_OLD_LONG_GAP = 128  # it wrote no more missing values in a row than this
_WEEKS = (336.0, 672.0, 1_008.0, 2_016.0)  # which it may have measured a few values off
_SOON_FOUND = 64  # a period this short needs no hint
# How many values format 1 might still have taken to tell a change that lasts, or one that is over.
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
            self.held += changes
            return []
        due: list[Change] = []
        if self.held and np.isfinite(values).any():
            at = int(np.isfinite(values).argmax())
            due, self.held = [self._late(one, end - len(values) + at) for one in self.held], []
            trace[at, SCORE], trace[at, THRESHOLD] = max(one.statistic for one in due), 1.0
        return due + [self._linked(change) for change in changes if self._is_news(change)]

    def settle(self, detector: "Auto", verdicts: Iterable[Verdict] = ()) -> None:
        """End the catching up. Of what was found in it, keep what was about to be told."""
        self.verdicts[:0] = verdicts
        self.catching_up, end = False, int(detector._learnt.state.position.index)
        found, self.held = self.held, []
        ended = {change.ends: change.index for change in found}
        for change in found:
            if not self._is_news(change):
                continue
            over = change.index if change.type == "spike" else ended.get(change.index)
            fresh = end - change.index <= _SLOWEST and end - (over or end) <= _SLOWEST_IF_OVER
            if change.ends is not None:
                fresh = end - change.index <= _SLOWEST
            if fresh:
                self.held.append(change)
            elif change.opens:
                self.told_at[change.index] = _UNTOLD
        if self.told_at.get(int(detector._learnt.state.excursion.told)) == _UNTOLD:
            detector.adopt()
        self.verdicts = [one for one in self.verdicts if one.index > end - LOOKBACK]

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
            verdicts, [Change(*fields) for fields in stored["held"]], dict(stored["told_at"])
        )


def take_over(detector: "Auto", old: saved.State) -> None:
    """Teach a new `detector` what the `old` state holds."""
    head = np.frombuffer(old["live"], _HEAD, 1)[0]
    values = _values(old["history"], head)[-int(head["index"]) :]
    period = max(old["periods"], default=0)
    period = next((week for week in _WEEKS if abs(period / week - 1) < 0.005), period)
    period = max(period, detector.config.period or 0)
    config, warmup = detector.config, WARMUP
    if period > _SOON_FOUND and len(values) >= 2 * period:
        breaks = (time for time, kind, *_ in old["starts"] if kind == "pattern")
        unbroken = int(head["clock"]) - max(breaks, default=0)
        values = _bridged(values[-unbroken:] if unbroken >= 2 * period else values, round(period))
        # The first fit waits for two cycles, or the first weekend would be taken for a change.
        warmup = max(min(math.ceil(2 * period), robust.count(values)), WARMUP)
        config = config.model_copy(update={"period": period})
    values = np.append(values, np.full(max(head["gap"] - _OLD_LONG_GAP, 0), np.nan))

    pupil = type(detector)(config)
    state = pupil._learnt.state
    state.position.index, state.schedule.refit = int(head["index"]) - len(values), warmup
    found = pupil.advance(values, np.empty((len(values), TRACE_WIDTH)))
    # Times may come from now on, and it takes a refit to notice them.
    state.schedule.refit = min(state.schedule.refit, state.position.seen + 4 * WARMUP)
    detector._restore(pupil._state())
    detector.handover = Handover(_verdicts(old, head), found)
    detector.handover.settle(detector)


def _values(history: Floats, head: np.void) -> Floats:
    """In the user's units. Single precision must not make two values of what was one."""
    with np.errstate(all="ignore"):
        rough: Floats = head["origin"] + head["unit"] * history.astype(float)
        error = head["unit"] * np.spacing(np.abs(history)).astype(float)
        values, largest = rough, np.fmax.reduce(np.abs(rough), initial=1e-280)
        first = -math.floor(math.log10(min(largest, 1e280)))
        for decimals in range(first + 14, first - 1, -1):  # the shortest that fits comes last
            rounded = rough.round(decimals)
            values = np.where(np.abs(rounded - rough) <= error, rounded, values)
        newest = np.flatnonzero(history == history)[-_EXACT:]
        exact = head["exact"][(head["seen"] - len(newest) + np.arange(len(newest))) % _EXACT]
        for value in np.unique(exact):
            values[np.abs(rough - value) <= error] = value
    values[newest] = exact
    return values


def _bridged(values: Floats, period: int) -> Floats:
    """With a value from another cycle now and then in a long gap, which keeps cycles in step."""
    places, present = np.arange(len(values)), values == values
    if not present.any():
        return values
    missed = places - np.maximum.accumulate(np.where(present, places, -1))
    bridged = values.copy()
    for at in places[~present & (missed % LONG_GAP == 0) & (places < places[present][-1])]:
        alike = values[at % period :: period]
        bridged[at] = np.nanmedian(alike if (alike == alike).any() else values)
    return bridged


def _verdicts(old: saved.State, head: np.void) -> list[Verdict]:
    ahead = int(head["index"] - head["clock"]) - max(int(head["gap"]) - _OLD_LONG_GAP, 0)
    verdicts = [
        Verdict(kind, time + ahead, found + ahead - 1, step, told)
        for time, kind, found, step, _, told in old["starts"]
        # Neither the end of a gap, nor a ramp that is still too small to tell.
        if found > time and time != head["owed_since"]
    ]
    verdicts += [
        Verdict("spike", time + ahead, time + ahead + length)
        for time, length, *_ in old["episodes"]
    ]
    last = int(head["told_until"]) - 1
    if last > max((one.index for one in verdicts), default=0) and not head["owed_since"]:
        verdicts.append(Verdict("pattern", last, last, met=True))  # told, and since forgotten
    return verdicts
