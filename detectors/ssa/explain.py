"""Where a change in an oscillation began, and what it was.

The function only says that the structure is no longer the same. So each simple account of the
latest values is tried from each start, and the most likely one is told.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors import words
from detectors.base import ChangeType, Floats
from detectors.ssa import subspace
from detectors.ssa.model import Model
from detectors.ssa.oscillation import waves
from detectors.words import Sentence

# What each account must gain, in twice the log-likelihood: more where it has more freedom.
_STOPPED, _LEVEL, _SAME_PERIOD, _NEW_PERIOD = 2.0, 4.0, 6.0, 9.0
_MORE_NOISE = _ALSO_AMPLITUDE = 6.0
_BOTH = 8.0  # one thing changes far more often than two
_FEWEST = 5  # values to tell one account from another


class Account(NamedTuple):
    length: int  # values since the start
    type: ChangeType
    before: float
    after: float
    sentence: Sentence
    measure: str | None = None


def explain(recent: Floats, model: Model, reach: int) -> Account:
    """Account for the end of `recent`, in the model's units, changed within `reach` values."""
    window = model.basis.shape[1]
    reach = min(reach, len(recent) - window)
    noise = max(model.noise**2, 1e-4)
    errors = recent[window - 1 :] - np.correlate(recent[:-1], subspace.recurrence(model.basis))
    squares = errors[: -reach - 1 : -1] ** 2
    rough = int(np.argmin(_cost(np.cumsum(squares), noise, 0) + _older(squares) / noise)) + 1

    # From here on time runs backwards from the alarm, so a cumulative sum tries every start.
    values = recent[::-1]
    old = waves(np.arange(len(values), dtype=float), model.frequencies)
    known = slice(rough, rough + window)
    weights = np.linalg.lstsq(old[known], values[known], rcond=1e-3)[0]
    count = min(reach, rough + window // 4)
    lines = (old[:count] * weights).reshape(count, 2, -1).sum(axis=1)
    rest = values[:count] - lines.sum(axis=1)
    squares, lengths = np.cumsum(rest**2), np.arange(1, count + 1)
    unchanged = _older(rest**2) / noise

    def best(left: Floats, penalty: float, fewest: int = _FEWEST) -> tuple[float, int]:
        cost = _cost(left, noise, _MORE_NOISE + _BOTH * (penalty > 0)) + unchanged
        cost[: fewest - 1] = np.inf
        return float(cost.min()) + penalty, int(cost.argmin()) + 1

    cost, n = best(squares, 0, fewest=1)
    if n < _FEWEST:
        found = model.level + model.scale * float(values[0])
        expected = model.level + model.scale * float(lines[0].sum())
        figures = words.pair(found, expected)
        summary = Sentence("The oscillation broke: {} came where {} was expected", figures)
        return Account(n, "pattern", expected, found, summary, "value")
    before, after = model.scale * model.noise, model.scale * math.sqrt(squares[n - 1] / n)
    accounts = [(cost, Account(n, "variance", before, after, words.moved("Noise", before, after)))]

    cost, n = best(squares - np.cumsum(rest) ** 2 / lengths, _LEVEL)
    before, after = model.level, model.level + model.scale * float(rest[:n].mean())
    accounts.append((cost, Account(n, "level", before, after, words.moved("Level", before, after))))

    amplitudes = np.hypot(*weights.reshape(2, -1))
    amplitudes[0] = model.amplitude
    for j in np.argsort(-amplitudes)[:3]:
        target, frequency = rest + lines[:, j], float(model.frequencies[j])
        amplitude = float(amplitudes[j])
        cost, n = best(np.cumsum(target**2), _STOPPED)
        summary = Sentence(f"The oscillation of period {words.number(1 / frequency)} died away")
        stopped = Account(n, "pattern", model.scale * amplitude, 0.0, summary, "amplitude")
        accounts.append((cost, stopped))

        left = _sine_errors(target, np.array([frequency]))[0]
        cost, n = best(left, _SAME_PERIOD)
        accounts.append((cost, _same_period(target[:n], frequency, amplitude, model.scale)))

        cost, n = best(_sine_errors(target, _grid(count)).min(axis=0), _NEW_PERIOD)
        before, after = 1 / frequency, 1 / _frequency_of(target[:n])
        cost += _ALSO_AMPLITUDE * _differs(amplitude, _amplitude(target[:n], 1 / after))
        summary = Sentence(words.moved("Period", before, after).text() + " observations")
        accounts.append((cost, Account(n, "pattern", before, after, summary, "period")))
    return min(accounts, key=lambda account: account[0])[1]


def _older(squares: Floats) -> Floats:
    """The sum of all but the first 1, 2, … squares."""
    return np.append(np.cumsum(squares[:0:-1])[::-1], 0)


def _cost(squares: Floats, noise: float, penalty: float) -> Floats:
    """−2 log-likelihood of the first 1, 2, … errors: variance `noise` or, at a penalty, more."""
    lengths = np.arange(1, len(squares) + 1)
    variance = np.maximum(squares / lengths, noise)
    noisier = lengths * np.log(variance / noise) + squares / variance + penalty
    cost: Floats = np.minimum(squares / noise, noisier)
    return cost


def _grid(length: int) -> Floats:
    """Frequencies close enough together to fit a sine of `length` values."""
    return np.linspace(0, 0.5, min(max(4 * length, 128), 100_000 // length + 128) + 2)[1:-1]


def _sine_errors(values: Floats, frequencies: Floats) -> Floats:
    """The squared error of the best sine, by frequency and by how many values it is fitted to."""
    angles = 2 * np.pi * np.outer(frequencies, np.arange(len(values)))
    cos, sin = np.cos(angles), np.sin(angles)
    cc, ss, cs, xc, xs = np.cumsum([cos * cos, sin * sin, cos * sin, cos * values, sin * values], 2)
    cc, ss = cc + 1e-3, ss + 1e-3  # one value does not fix a sine
    fitted = (xc * xc * ss - 2 * xc * xs * cs + xs * xs * cc) / (cc * ss - cs * cs)
    errors: Floats = np.cumsum(values**2) - fitted
    return errors


def _frequency_of(values: Floats) -> float:
    grid = _grid(len(values))
    coarse = grid[_sine_errors(values, grid)[:, -1].argmin()]
    grid = coarse + grid[0] * np.linspace(-0.9, 0.9, 19)
    return float(grid[_sine_errors(values, grid)[:, -1].argmin()])


def _amplitude(values: Floats, frequency: float) -> float:
    wave = waves(np.arange(len(values), dtype=float), np.array([frequency]))
    return float(np.hypot(*np.linalg.lstsq(wave, values, rcond=1e-2)[0]))


def _differs(amplitude: float, other: float) -> bool:
    return not 0.6 * amplitude < other < 1.6 * amplitude


def _same_period(values: Floats, frequency: float, amplitude: float, scale: float) -> Account:
    """A change of amplitude, or else of phase."""
    n = len(values)
    before, after = scale * amplitude, scale * _amplitude(values, frequency)
    if _differs(before, after):
        summary = words.moved("Amplitude", before, after)
        return Account(n, "pattern", before, after, summary, "amplitude")
    summary = Sentence(f"The oscillation of period {words.number(1 / frequency)} fell out of step")
    return Account(n, "pattern", 1 / frequency, 1 / _frequency_of(values), summary, "period")
