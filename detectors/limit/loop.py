"""The per-value loop of `limit`: each bound is clear, ahead or past."""

import math

import numpy as np
from numpy.typing import NDArray

from detectors.base import LOWER, SCORE, THRESHOLD, UPPER, Floats
from detectors.compiled import clean, kernel
from detectors.limit import trend

CLEAR, AHEAD, PAST = range(3)

# Values and bounds are kept less `origin`, so that a large offset costs no digits.
STREAM = np.dtype(
    [(name, "<f8") for name in ("origin", "hold", "within", "time", "closed", "sum", "summed")]
    + [(name, "<i8") for name in ("count", "points")]
)
BOUND = np.dtype(
    [
        ("sign", "<f8"),  # 1 for `above`, -1 for `below`
        ("bound", "<f8"),
        ("phase", "<i8"),
        ("crossed", "<f8"),  # when the value went to the side that the phase does not say, or NaN
        ("since", "<f8"),  # and the time and index of the crossing that last counted
        ("since_index", "<i8"),
        ("pace", "<f8"),  # of the last forecast,
        ("left", "<f8"),  # its seconds to go,
        ("forecast_at", "<f8"),  # and when it was made
        ("first_headroom", "<f8"),  # at the first forecast of this episode
    ]
)

_LENIENT = 1.5  # the forecast's lenience, for a bound that is already ahead
_HALTED = 1 / 3  # of the horizon with no forecast, after which the trend has stopped
_AS_GOOD_AS_THERE = 1 / 16  # of the horizon: stopping this close to the bound is no all-clear
_CLEANED = 1.1  # times the first forecast's headroom


@kernel
def run(
    streams: NDArray[np.void],
    bounds: NDArray[np.void],
    points: Floats,
    values: Floats,
    times: Floats,
    trace: Floats,
    at: int,
) -> int:
    """Take values from `at` on, until one changes a phase. Returns the place of the next."""
    now, changed = streams[0], False
    while at < len(values) and not changed:
        time = times[at] if len(times) and math.isfinite(times[at]) else now["time"] + 1
        now["time"] = max(now["time"], time) if now["count"] else time
        value = clean(values[at]) - now["origin"]
        trace[at, SCORE], trace[at, THRESHOLD] = 0.0, 1.0
        trace[at, LOWER] = trace[at, UPPER] = math.nan
        is_new_point = not math.isnan(value) and _gather(now, points, value)
        for side in bounds:
            phase, headroom = side["phase"], side["sign"] * (side["bound"] - value)
            if not math.isnan(value):
                _cross(now, side, headroom)
                if side["phase"] != PAST and (is_new_point or phase == PAST):
                    _look_ahead(now, side, points[: now["points"]], headroom)
            changed |= side["phase"] != phase
            trace[at, SCORE] = max(trace[at, SCORE], side["phase"])
            trace[at, UPPER if side["sign"] > 0 else LOWER] = side["bound"] + now["origin"]
        now["count"] += 1
        at += 1
    return at


@kernel
def _gather(now: np.void, points: Floats, value: float) -> bool:
    """Whether the value completes a point of the trend."""
    if not now["within"]:
        return False
    now["sum"] += value
    now["summed"] += 1
    if now["points"] and now["time"] - now["closed"] < now["within"] / trend.POINTS_IN_HORIZON:
        return False
    now["points"] = trend.append(points, now["points"], now["time"], now["sum"] / now["summed"])
    now["closed"], now["sum"], now["summed"] = now["time"], 0.0, 0.0
    return True


@kernel
def _cross(now: np.void, side: np.void, headroom: float) -> None:
    # A disk cannot go below 0, so what must not reach a bound is past when it is there.
    is_past = headroom < 0 or (headroom == 0 and now["within"] > 0)
    if is_past == (side["phase"] == PAST):
        side["crossed"] = math.nan
        return
    if math.isnan(side["crossed"]):
        side["crossed"], side["since_index"] = now["time"], now["count"]
    if now["time"] - side["crossed"] >= now["hold"]:
        side["since"], side["crossed"] = side["crossed"], math.nan
        side["phase"] = PAST if is_past else AHEAD if side["pace"] else CLEAR


@kernel
def _look_ahead(now: np.void, side: np.void, points: Floats, headroom: float) -> None:
    within, lenience = now["within"], _LENIENT if side["phase"] == AHEAD else 1.0
    if not within or headroom <= 0:
        return
    pace, left = trend.forecast(points, side["sign"], side["bound"], within, lenience)
    if pace:
        if side["phase"] == CLEAR:
            side["phase"], side["first_headroom"] = AHEAD, min(headroom, pace * left)
        side["pace"], side["left"], side["forecast_at"] = pace, left, now["time"]
    elif side["phase"] == AHEAD:
        has_halted = now["time"] - side["forecast_at"] > _HALTED * within
        enough = side["pace"] * within * (_AS_GOOD_AS_THERE if has_halted else lenience)
        if headroom > min(enough, _CLEANED * side["first_headroom"]):
            side["phase"], side["pace"] = CLEAR, 0.0
