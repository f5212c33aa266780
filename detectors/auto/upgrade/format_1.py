"""Format 1 holds a stream's last values, its periods, and when it told of what.

The values are fed to a new detector.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from detectors import saved
from detectors.auto import robust
from detectors.auto.forecast.refit import FEWEST, WARMUP
from detectors.auto.loop import LONG_GAP
from detectors.auto.upgrade.handover import Handover, Verdict
from detectors.base import TRACE_WIDTH, Floats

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
    state.schedule.refit = min(state.schedule.refit, state.position.seen + 5 * FEWEST)
    detector._restore(pupil._state())
    detector.handover = Handover(_verdicts(old, head), found)
    detector.handover.settle(detector.follower)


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
