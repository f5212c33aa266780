"""How far the furthest of several like series stands from their median, as a share of it."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from app.streams.odd_member import OddMembers
from detectors.base import Floats

# What `auto` is given unless the query says otherwise. Every deploy deals its pods small
# differences anew, which are real changes and no faults.
AUTO = {"direction": "up", "min_change": 0.25, "types": ["level", "trend"]}

_FEWEST = 3  # of two, neither is the odd one
_LASTING, _MOST_STEPS = 8 * 60_000, 8
_FURTHEST = 100.0  # times the median, which may be 0
MEMBER_LABELS = ("pod", "pod_name", "kubernetes_pod_name", "k8s_pod_name", "instance", "host")


def window(step: int) -> int:
    """The steps for which a member must stand apart: a pod's first minutes say little."""
    return min(max(_LASTING // step, 2), _MOST_STEPS)


def odd_members(
    values: Floats, labels: Sequence[dict[str, str]], times: NDArray[np.int64], unit: str
) -> OddMembers:
    """`values` has a row for each member, and columns for the window's lead and for `times`."""
    values = np.where(np.isfinite(values), values, np.nan)
    ranked, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    last, steps = np.maximum(count - 1, 0), np.arange(values.shape[1])
    median = (ranked[last // 2, steps] + ranked[count // 2, steps]) / 2
    company = -(-last // 4)
    beyond = values - values.clip(ranked[company, steps], ranked[last - company, steps])
    # What over a quarter of the members share is a rollout, and no fault of one.
    distance = np.sign(beyond) * np.minimum(np.abs(values - median), 2 * np.abs(beyond))
    share = distance / np.maximum(np.abs(median), np.abs(values) / _FURTHEST).clip(1e-300)
    lead = values.shape[1] - len(times)
    spans = sliding_window_view(np.where(count >= _FEWEST, share, np.nan), lead + 1, axis=1)
    lasting = np.maximum(spans.min(axis=2), -spans.max(axis=2)).clip(0)
    furthest = np.nan_to_num(lasting, nan=-1).argmax(axis=0)
    judged = np.flatnonzero(~np.isnan(lasting).all(axis=0))
    furthest, names = furthest[judged], _names(labels)
    return OddMembers(
        lasting[furthest, judged],
        times[judged],
        unit,
        names=[names[member] for member in furthest],
        own=values[furthest, lead + judged],
        medians=median[lead + judged],
    )


def _names(labels: Sequence[dict[str, str]]) -> list[str]:
    """By the label that people know members by, or else by all that tell them apart."""
    for name in MEMBER_LABELS:
        if len({one.get(name) for one in labels} - {None}) == len(labels):
            return [one[name] for one in labels]
    shared = set.intersection(*(set(one.items()) for one in labels))
    own = [sorted(set(one.items()) - shared) for one in labels]
    return [pairs[0][1] if len(pairs) == 1 else ", ".join(map("=".join, pairs)) for pairs in own]
