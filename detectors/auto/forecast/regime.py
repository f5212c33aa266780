"""How the forecast follows a change until it is fitted anew.

A step may add to the season or multiply it. So a Kalman filter estimates the level and a gain on
the season together, and the forecast is as unsure as that filter.
"""

import math

from detectors.auto import robust
from detectors.auto.forecast.model import MOST_REDUNDANT, Model
from detectors.auto.record import Record, inlined

_DOUBT, _DOUBT_KEPT = 0.2, 0.8  # of a step's size, and of that after each value
_LARGEST_GAIN = 2.0  # in standard deviations
_SURE = 1 / 128  # of the noise's variance: a gain that is known this well moves nothing
_NOISE_MEMORY = 32


class Regime(Record):
    settling: bool  # the fit is from before the latest change
    count: float  # values since that change
    offset: float  # how far changes have moved the level
    gain: float  # and the season, about its height at the `pivot`
    pivot: float
    # Of the level and the gain, over the noise's variance
    level_variance: float
    gain_variance: float
    covariance: float
    loudness: float  # the noise over the fitted one
    doubt: float  # further noise, while the new level is barely known


@inlined
def gained(regime: Regime, season: float) -> float:
    return regime.gain * (season - regime.pivot)


@inlined
def widening(regime: Regime, model: Model, season: float) -> float:
    """The factor on the fitted noise."""
    if not (regime.settling or regime.gain_variance):
        return 1.0
    unknown = regime.gain_variance * ((season - regime.pivot) * model.scatter / model.noise) ** 2
    return math.sqrt(regime.loudness**2 + (regime.doubt / model.noise) ** 2 + unknown)


@inlined
def follow(regime: Regime, model: Model, departure: float, season: float, variance: float) -> None:
    """Learn from a value whose noise has this `variance`, over the usual one."""
    height = season - regime.pivot
    of_level = regime.level_variance + regime.covariance * height
    of_gain = regime.covariance + regime.gain_variance * height
    share = 1 / (variance + of_level + of_gain * height)
    move = of_level * share * departure
    model.level += move
    regime.level_variance += 1 / model.memory**2 - of_level * of_level * share
    if regime.settling or regime.gain_variance:
        model.centre, regime.offset = model.centre + move, regime.offset + move
        regime.gain = max(regime.gain + of_gain * share * departure, -1.0)
        regime.covariance -= of_level * of_gain * share
        regime.gain_variance -= of_gain * of_gain * share
        if regime.gain_variance * model.swing**2 < _SURE:
            regime.gain_variance = regime.covariance = 0.0


@inlined
def follow_noise(regime: Regime, model: Model, error: float) -> None:
    regime.count += 1
    regime.doubt *= _DOUBT_KEPT
    heard = robust.GAUSSIAN_SPREAD * abs(error) / model.noise
    # A few values show that the noise has grown, but not that it has fallen.
    least = min(regime.loudness, 1.0) * 0.95
    share = 1 / min(regime.count, _NOISE_MEMORY)
    regime.loudness = max(regime.loudness + share * (heard - regime.loudness), least, 0.02)


def begin(regime: Regime, age: int, loudness: float) -> None:
    """A change began `age` values ago."""
    regime.settling, regime.count, regime.loudness, regime.doubt = True, age, loudness, 0.0


def step(regime: Regime, model: Model, shift: float, season: float, sudden: bool) -> None:
    """That change has moved the level by `shift`, at this height of the season."""
    move = shift + regime.gain * (season - regime.pivot)
    model.level, model.centre = model.level + move, model.centre + move
    regime.offset, regime.pivot, regime.doubt = regime.offset + move, season, _DOUBT * abs(shift)
    regime.level_variance, regime.covariance, regime.gain_variance = 1 / regime.count, 0.0, 0.0
    if model.swing and sudden:
        gain = min(abs(shift) / model.swing, _LARGEST_GAIN)
        regime.gain_variance = min(gain / model.scatter, 1e3 / model.swing) ** 2
        regime.gain_variance /= min(model.redundancy, MOST_REDUNDANT)
