"""Where a new profile began, and how to say what is new about it."""

import numpy as np

from detectors import words
from detectors.base import Floats
from detectors.shape.families import Family
from detectors.shape.periods import Ints, bin_edges, bridged, median_of
from detectors.shape.regime import Regime


def confirm(directions: Floats, lengths: Floats, latest: Ints, count: int, window: int) -> Ints:
    """Those of `latest` (newest first) that make up the new regime; its first `count` suggest it.

    Empty, unless `window` of them and the newest itself show the new profile: a few odd periods
    that are already over are no change.
    """
    others = np.tile(directions[latest[:count]].sum(axis=0), (len(latest), 1))
    others[:count] -= directions[latest[:count]]
    others /= np.maximum(np.linalg.norm(others, axis=1, keepdims=True), 1e-12)
    reach = (directions[latest] * others).sum(axis=1) * lengths[latest]
    middle, high = np.quantile(reach[:count], [0.5, 0.8])
    usual = max(middle, high / 2)  # the second, where a few odd periods carry ordinary ones
    # A newest period far beyond the rest starts something else: wait, and place that rightly.
    if usual <= 0 or reach[0] > 3 * usual:
        return latest[:0]
    reach = np.clip(reach / usual, -0.5, 1.5)
    count = int(np.cumsum(reach - 0.5).argmax()) + 1
    shown = reach[:count] > 0.25
    return latest[: count if shown[0] and shown.sum() >= window else 0]


def describe(
    regime: Regime, new: Ints, groups: Ints, family: Family, period: int
) -> tuple[float, float, words.Sentence]:
    """The values before and after where the profile moved most, and a sentence about them."""
    start = new.min()
    earlier = np.bincount(groups[:start], minlength=groups.max() + 1)
    group = (np.bincount(groups[new], minlength=len(earlier)) * (earlier > 0)).argmax()
    new = new[groups[new] == group]
    old = np.flatnonzero(groups[:start] == group)
    shapes = np.array([median_of(regime.shapes[rows]) for rows in (old, new)])
    # Both at today's level and size, so that what the family explains is left out.
    today = np.tile(median_of(regime.parameters[new]), (2, 1))
    before, after = family.join(bridged(shapes), today)
    seen = ~np.isnan(shapes).any(axis=0)
    if seen.any() and not family.scales:
        before += np.median((after - before)[seen])  # a new peak also lifts its period's mean
    place = int(np.where(seen, np.abs(after - before), 0).argmax())
    first, last = bin_edges(period, len(before))[place : place + 2]
    steps = f"step {last:,}" if last == first + 1 else f"steps {first + 1:,} to {last:,}"
    was, now = float(before[place]), float(after[place])
    what = f"The cycle changed shape: at {steps} of {period:,} the usual value"
    return was, now, words.moved(what, was, now)
