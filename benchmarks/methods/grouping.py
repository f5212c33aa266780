"""Abalov and Gubarev's (2015) experiment on automatic grouping, and the time of a long series.

    python -m benchmarks.methods.grouping [RUNS]

Each true component is matched to the group with the best R². The paper's means are 0.72 for hg,
0.84 for gg1 and 0.91 for gg2; it does not give its window.
"""

import sys
import time

import numpy as np

from detectors.ssa import decompose
from detectors.ssa.grouping import METHODS

NOISES = (0.05, 0.1, 0.25, 0.5)  # of the signal's standard deviation
KINDS = ("sine", "modulated", "damped", "two bumps", "four sines", "all of them")


def components(kind, rng):
    """One draw from the paper's table 1."""
    u = rng.uniform
    n = 730 if kind == "all of them" else int(u(182, 730))
    t = np.arange(1, n + 1)

    def sine(shortest, longest, phase=None):
        phase = u(-np.pi / 2, np.pi / 2) if phase is None else phase
        return np.sin(2 * np.pi * t / u(shortest, longest) + phase)

    def bump(height):
        return height * np.exp(-(((t - u(0, n / 2)) / u(1, n / 3)) ** 2))

    match kind:
        case "sine":
            return [sine(5, 5 + n / 2)]
        case "modulated":
            return [sine(5, 5 + n / 3) * sine(n / 3, 2 * n / 3)]
        case "damped":
            return [sine(5, 5 + n / 2) * np.exp(-u(0.5, 5) * t / n)]
        case "two bumps":
            return [sum(bump(rng.choice([-1, 1]) * u(0.5, 1)) for _ in range(2))]
        case "four sines":
            return [
                u(7, 9) * sine(5, 10),
                u(1, 4) * sine(28, 32),
                u(10, 18) * sine(13, 15),
                u(15, 21) * sine(58, 62),
            ]
    return [
        u(4.5, 6.5) * sine(2 * 365, 3 * 365, 0.5),
        u(0.5, 6.5) * sine(5, 7, 1),
        -u(3.5, 4.5) * sine(10, 12, 1) * sine(150, 170, 0),
        -u(0.5, 1.5) * sine(29, 31, 1),
        bump(u(0.5, 1.5)) + bump(u(0.5, 1.5)),
    ]


def score(truth, groups):
    """Mean over the true components of the best 1 − (squared error / variance), at least 0."""
    best = [max([0, *(1 - np.mean((c - g.values) ** 2) / c.var() for g in groups)]) for c in truth]
    return np.mean(best)


def experiment(runs, methods=tuple(METHODS), seed=0):
    """Mean R² by kind of signal and by method."""
    rng = np.random.default_rng(seed)
    scores = np.zeros((len(KINDS), len(methods)))
    for row, kind in zip(scores, KINDS, strict=True):
        for noise in NOISES * runs:
            truth = components(kind, rng)
            values = sum(truth)
            values = values + rng.normal(0, noise * values.std(), len(values))
            row += [score(truth, decompose(values, grouping=m).groups) for m in methods]
    return scores / (runs * len(NOISES))


def main():
    scores = experiment(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
    print(f"{'':12}" + "".join(f"{method:>7}" for method in METHODS))
    for name, row in [*zip(KINDS, scores, strict=True), ("mean", scores.mean(axis=0))]:
        print(f"{name:12}" + "".join(f"{value:7.3f}" for value in row))

    t = np.arange(100_000)
    values = t / 50_000 + np.sin(2 * np.pi * t / 288) + np.random.default_rng(0).normal(size=len(t))
    started = time.process_time()
    decompose(values)
    print(f"100,000 values: {time.process_time() - started:.1f} s of CPU")


if __name__ == "__main__":
    main()
