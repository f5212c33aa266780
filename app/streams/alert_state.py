"""The alert state: whether something is wrong with one stream, going by all its detectors.

Waits are counted in observations, so they end at the same one live and in a backtest.
"""

from dataclasses import dataclass, field

import msgspec

from app.streams.alarm import Alarm

SILENCE = -1  # in place of a detector's number

# A row is one observation. `python -m benchmarks.incidents` scores a change here.
SPIKE_ROWS = 12  # without another, after which a spike is over, and so is weak evidence
CAME_BACK = 0.5  # with no all-clears: the share of a change that a later one must undo
FLAP_ROWS = 60  # a fault that is back within this, times its relapses, is flapping
FLAP_MEMORY_ROWS = 300  # of calm, which end a long spell of it, and its memory


class Shift(msgspec.Struct):
    """A change that has not been undone."""

    type: str
    before: float | None
    after: float | None
    awaits_all_clear: bool
    since: int = 0  # the index at which it began
    raised: int = msgspec.field(default=0, name="told")  # and that of its first alarm

    def is_undone_by(self, kind: str, now: float | None) -> bool:
        if self.awaits_all_clear or self.type != kind:
            return False
        if now is None or self.before is None or self.after is None:
            return False
        return abs(now - self.before) < (1 - CAME_BACK) * abs(self.after - self.before)


@dataclass(slots=True)
class AlertState:
    shifts: dict[int, Shift] = field(default_factory=dict)  # by detector
    began: int = 0  # the time of this spell's first alarm
    settles_at: int = 0  # the time at which the shifts are given up on
    over_at: int | None = None  # the index at which it is over, unless an alarm comes first
    calm_since: int | None = None  # the index at which it last came back
    only_spikes: bool = False  # in its last spell
    relapses: int = 0
    cleared_at: int = -1  # the index of the last all-clear
    hold: int = 0  # observations of calm that end a spell of flapping
    abandoned: bool = False  # it ends because no detector is left that would see it end

    @property
    def active(self) -> bool:
        return bool(self.shifts) or self.over_at is not None

    def is_settled_by(self, time: int) -> bool:
        """Whether to give up waiting. A bound that is past or ahead never becomes normal."""
        types = [shift.type for shift in self.shifts.values()]
        return bool(types) and time >= self.settles_at and "limit" not in types

    def enter(self, detector: int, alarm: Alarm, time: int, opens: bool, patience: int) -> bool:
        """Take an alarm that is not an all-clear. False if it is only of an earlier one's end."""
        shift, index = self.shifts.get(detector), alarm["index"]
        if shift is not None and not opens and shift.is_undone_by(alarm["type"], alarm["after"]):
            self._end(detector, index)
            return False
        spike = alarm["type"] == "spike" and not opens
        if not (opens or spike) and alarm["start_index"] <= self.cleared_at:
            return False
        self.abandoned = False
        if not self.active:
            self.began = time
        if not self.shifts:
            if self.only_spikes and not spike and not self.hold:
                self.calm_since = None  # a blip before an outage is not that outage flapping
            self._relapse(index, silence=detector == SILENCE)
            self.only_spikes = spike
        if spike:
            if not self.shifts:
                self.calm_since, self.over_at = index, index + max(self.hold, SPIKE_ROWS)
            return True
        if shift is None or opens:
            since, raised = (shift.since, shift.raised) if shift else (alarm["start_index"], index)
            figures = alarm["before"], alarm["after"]
            self.shifts[detector] = Shift(alarm["type"], *figures, opens, since, raised)
        elif shift.type == alarm["type"]:
            shift.after = alarm["after"]
        self.over_at, self.settles_at = None, time + patience
        return True

    def clear(self, detector: int, index: int) -> None:
        """An all-clear. It speaks for the detectors that give none, and saw the same change."""
        if detector != SILENCE and (own := self.shifts.get(detector)):
            self.cleared_at = index
            self.shifts = {
                other: shift
                for other, shift in self.shifts.items()
                if shift.awaits_all_clear or shift.raised < own.since
            }
        self._end(detector, index)

    def hand_over(self, places: dict[int, int], heirs: dict[int, Shift], index: int) -> None:
        """After a change of detectors: `places` are the new ones of those that stay."""
        places = places | {SILENCE: SILENCE}
        kept = {places[old]: shift for old, shift in self.shifts.items() if old in places}
        self.shifts = kept | heirs
        if not self.shifts:
            self.over_at, self.abandoned = index, True

    def _end(self, detector: int, index: int) -> None:
        self.shifts.pop(detector, None)
        if not self.shifts:
            self.calm_since, self.over_at = index, index + self.hold

    def _relapse(self, index: int, silence: bool) -> None:
        if self.calm_since is None or index - self.calm_since > FLAP_MEMORY_ROWS:
            self.relapses = self.hold = 0
            return
        if self.over_at is not None and not self.hold:
            return  # a spike that is not over yet
        calm = index - self.calm_since
        self.relapses += 1
        # A sender that is restarted often stops a second time, which is not yet flapping.
        if calm <= FLAP_ROWS * (self.relapses - silence) and self.relapses > silence:
            # A detector may have learnt what keeps coming, so after a few, calm says little.
            least = FLAP_MEMORY_ROWS if self.hold and not silence else FLAP_ROWS
            self.hold = max(self.hold, 2 * calm, least)
        elif self.over_at is None:
            self.hold = 0
