"""Whether a short cycle is still the one it was, by the SSA row function.

The row function asks only whether the latest windows lie in the subspace of the earlier ones. So
unlike the forecast, it is not troubled by a cycle that has merely slipped.
"""

from typing import NamedTuple

import numpy as np

from detectors.auto import robust
from detectors.base import Floats
from detectors.ssa import subspace

_SHORTEST_WINDOW, _LONGEST_WINDOW = 12, 64
_EXPLAINED, _HIGHEST_RANK = 0.97, 8
_NOISE_FLOOR = 3.0  # times the median eigenvalue
_MARGIN = 1.25  # over the highest that the row function has been


class Rhythm(NamedTuple):
    basis: Floats
    usual: float  # the most that the row function was, with a margin


def of(values: Floats, period: float) -> Rhythm | None:
    """None if there are too few values."""
    window = _window(period)
    if robust.count(values) < 4 * window:
        return None
    values = _centred(values)
    covariance = subspace.lag_covariance(values, window)
    powers = np.linalg.eigvalsh(covariance)[::-1]
    enough = int((powers.cumsum() < _EXPLAINED * powers.sum()).sum()) + 1
    clear = int((powers > _NOISE_FLOOR * powers[window // 2]).sum())
    basis = subspace.leading_basis(covariance, max(min(enough, clear, _HIGHEST_RANK), 2))
    # With a constant, since a stretch's mean depends on where in the cycle it starts.
    basis = np.linalg.qr(np.vstack([np.ones(window), basis]).T).Q.T.copy()
    usual = float(subspace.row_function(values, basis, length(basis)).max())
    return Rhythm(basis, _MARGIN * usual + 0.005)


def _window(period: float) -> int:
    return min(max(round(period), _SHORTEST_WINDOW), _LONGEST_WINDOW)


def stretch(period: float) -> int:
    """How many values are tested."""
    return _window(period) * 3 // 2


def length(basis: Floats) -> int:
    return stretch(basis.shape[1])


def heterogeneity(basis: Floats, values: Floats) -> float:
    """The share of the latest values that lies outside the basis."""
    latest = _centred(values[-length(basis) :])
    return float(subspace.row_function(latest, basis, len(latest))[-1])


def _centred(values: Floats) -> Floats:
    return robust.zeroed(robust.centred(robust.filled(values)))
