"""Fits a network by Adam, on the highest score of each bag (multiple-instance learning).

Labels for single rows would teach it that the ordinary values in an incident are faults.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit

from detectors.auto.features.statistics import COUNT, EACH, WIDTH, WITH_ZERO
from detectors.auto.record import Singles
from detectors.auto.score.network import BIAS, HIDDEN, OUTPUT, OUTPUT_BIAS, SHAPE
from detectors.base import Floats
from training.recording import Integers

_RATE, _MINING = 0.01, 25  # steps between two looks for the rows that lead their bags
_ROWS_IN_CACHE = 2_048
_MEMBERS = 3
_JITTER = 0.2  # noise on the inputs
_STRAY = 0.002  # the chance that a label marks nothing at all
_SAMPLED = 0.04  # a bag whose error is smaller is drawn by lot, and weighs more if it is
_STEEPNESS, _LEAST_SUM = 2.5, 0.05  # from a group's summed evidence to log odds


@dataclass(frozen=True)
class Bags:
    """Each input belongs to a moment, and each moment to a bag. Both are in rising order."""

    inputs: Singles
    moments: Integers
    bags: Integers  # of each moment
    is_news: NDArray[np.bool_]  # of each bag, as are the rest
    weights: Floats
    trust: Floats  # the share of such news that can be seen at all
    thresholds: Floats  # the sum that opens an incident; 0 where streams are judged alone

    @classmethod
    def joined(cls, parts: Sequence["Bags"]) -> "Bags":
        moments = np.cumsum([0, *(len(part.bags) for part in parts)])
        bags = np.cumsum([0, *(len(part.weights) for part in parts)])
        return cls(
            np.concatenate([part.inputs for part in parts]),
            np.concatenate([part.moments + moments[k] for k, part in enumerate(parts)]),
            np.concatenate([part.bags + bags[k] for k, part in enumerate(parts)]),
            *(
                np.concatenate([getattr(part, name) for part in parts])
                for name in ("is_news", "weights", "trust", "thresholds")
            ),
        )

    def of_moments(self, kept: NDArray[np.bool_]) -> "Bags":
        rows = kept[self.moments]
        moments = (kept.cumsum() - 1)[self.moments[rows]]
        per_bag = self.is_news, self.weights, self.trust, self.thresholds
        return Bags(self.inputs[rows], moments, self.bags[kept], *per_bag)


def forward(network: Singles, inputs: Singles) -> tuple[Singles, Singles]:
    """The outputs, and the hidden units."""
    hidden = inputs @ network[:WIDTH] + network[BIAS]
    hidden /= np.sqrt(1 + hidden * hidden)
    return hidden @ network[OUTPUT] + network[OUTPUT_BIAS, 0], hidden


def _odds(data: Bags, outputs: Singles) -> tuple[Floats, Floats]:
    """Of each moment, and their slopes in each output."""
    if not data.thresholds.any():
        return outputs.astype(float), np.ones(len(outputs))
    sums = np.bincount(data.moments, np.logaddexp(0, outputs)) + _LEAST_SUM
    slopes = _STEEPNESS * expit(outputs) / sums[data.moments]
    return _STEEPNESS * np.log(sums / data.thresholds[data.bags]), slopes


def _highest(data: Bags, odds: Floats) -> Floats:
    """For each moment, the highest in its bag."""
    starts = np.flatnonzero(np.diff(data.bags, prepend=-1))
    return np.repeat(np.maximum.reduceat(odds, starts), np.diff(starts, append=len(odds)))


def gradient(network: Singles, data: Bags, inputs: Singles) -> Singles:
    """Of the weighted log loss."""
    outputs, hidden = forward(network, inputs)
    odds, slopes = _odds(data, outputs)
    trust, likely = data.trust[data.bags], expit(odds)
    chance = _STRAY * (1 - trust) * 10 + 1e-6 + trust * likely
    by_chance = np.where(data.is_news[data.bags], -1 / chance, 1 / (1 - chance))
    by_odds = by_chance * trust * likely * (1 - likely) * data.weights[data.bags]
    by_output = ((by_odds * (odds >= _highest(data, odds)))[data.moments] * slopes).astype("f4")
    flat = 1 - hidden * hidden
    by_hidden = by_output[:, None] * network[OUTPUT] * flat * np.sqrt(np.abs(flat))
    result = np.zeros(network.shape, np.float32)
    result[:WIDTH], result[BIAS] = inputs.T @ by_hidden, by_hidden.sum(axis=0)
    result[OUTPUT], result[OUTPUT_BIAS, 0] = by_output @ hidden, by_output.sum()
    return result


def _leading(network: Singles, data: Bags, rng: Generator) -> Bags:
    """The moments that lead their bags, or for news nearly do, in a sample of the bags."""
    parts = np.array_split(data.inputs, len(data.inputs) // _ROWS_IN_CACHE + 1)
    odds = _odds(data, np.concatenate([forward(network, part)[0] for part in parts]))[0]
    highest, news = _highest(data, odds), data.is_news[data.bags]
    chances = np.ones(len(data.weights))
    chances[data.bags] = np.clip(expit(np.where(news, -highest, highest)) / _SAMPLED, 1e-3, 1)
    drawn = rng.random(len(chances)) < chances
    kept = data.of_moments((odds >= highest - 0.7 * news) & drawn[data.bags])
    return replace(kept, weights=data.weights / chances)


def fit(data: Bags, rng: Generator, steps: int, decay: float, monotone: bool) -> Singles:
    """A `monotone` network never gives less for a statistic that is further out."""
    members = [_fit_member(data, rng, steps, decay, monotone) for _ in range(_MEMBERS)]
    network = np.hstack(members)
    network[OUTPUT] /= _MEMBERS
    network[OUTPUT_BIAS] = 0.0
    network[OUTPUT_BIAS, 0] = np.mean([member[OUTPUT_BIAS, 0] for member in members])
    return network


def _fit_member(data: Bags, rng: Generator, steps: int, decay: float, monotone: bool) -> Singles:
    units = HIDDEN // _MEMBERS
    network = rng.normal(0, 0.03, (SHAPE[0], units)).astype(np.float32)
    network[: COUNT * EACH : EACH] += 0.05  # at first, whatever is beyond its usual peak is news
    network[OUTPUT], network[OUTPUT_BIAS] = 6 / units, 0.0
    network[OUTPUT_BIAS, 0] = -3.0
    free, decayed = np.ones((2, SHAPE[0], 1), np.float32)
    free[WIDTH - WITH_ZERO : WIDTH] = data.thresholds.any()
    decayed[BIAS] = decayed[OUTPUT_BIAS] = 0
    network *= free
    jitter = _JITTER * rng.standard_normal((1 << 15, WIDTH), np.float32)
    mean, square, leading = np.zeros_like(network), np.zeros_like(network), data
    for step in range(steps):
        if step % _MINING == 0:
            leading = _leading(network, data, rng)
        inputs = leading.inputs + jitter[rng.integers(len(jitter), size=len(leading.inputs))]
        slope = free * (gradient(network, leading, inputs) + 2 * decay * decayed * network)
        mean += 0.1 * (slope - mean)
        square += max(0.01, 1 / (step + 1)) * (slope * slope - square)
        network -= _RATE * min(1, 2 * (1 - step / steps)) * mean / (np.sqrt(square) + 1e-8)
        if monotone:
            for weights in (network[: COUNT * EACH], network[OUTPUT]):
                np.maximum(weights, 0, out=weights)
    return network
