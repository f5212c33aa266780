"""The `ssa` detector on generated sines: delay, false alarms, and one alarm a change.

python -m benchmarks.methods.ssa [grid] [runs] [functions] [changes] [quiet]      (default: all)
"""

import sys
from collections import Counter

import numpy as np

from detectors.ssa import Ssa, SsaConfig

PERIOD = 10


def sine(t, period=PERIOD, phase=0.0):
    return np.sin(2 * np.pi * t / period + phase)


def alarms(values, **settings):
    return Ssa(SsaConfig(**settings)).update(values)


def grid(runs=200):
    print("Share of first alarms within 15 of a change from period 10, at noise 0.2 to 0.5")
    rng, t, cells = np.random.default_rng(0), np.arange(400), []
    for period in range(3, 10):
        signal = sine(t, np.where(t < 300, PERIOD, period))
        for noise in (0.2, 0.3, 0.4, 0.5):
            found = [alarms(signal + rng.normal(0, noise, len(t))) for _ in range(runs)]
            first = np.array([changes[0].index if changes else len(t) for changes in found])
            cells.append((np.mean((first >= 300) & (first <= 315)), np.mean(first < 300)))
        print(f"  to period {period}:", *(f"{in_time:5.2f}" for in_time, _ in cells[-4:]))
    print("  mean {:.3f}, early {:.3f}".format(*np.mean(cells, axis=0)))


def run_over_asked(asked, noise, expected, **settings):
    """The real run between false alarms over the one asked for, and the alarms it rests on."""
    rng, t = np.random.default_rng(1), np.arange(10_000)
    detector, chunks = (
        Ssa(SsaConfig(false_alarm_every=asked, **settings)),
        asked * expected // 10_000,
    )
    count = sum(len(detector.update(sine(t) + rng.normal(0, noise, len(t)))) for _ in range(chunks))
    return f"{'>' * (count == 0)}{expected / max(count, 1):.2f} ({count})".rjust(13)


def runs():
    print("Real run over the one asked for (alarms), at noise 0.2, 0.3, 0.4, 0.5 and 0.7")
    for name, settings in (("row", {}), ("row, no delay bound", {"threshold": 1e-9})):
        for asked, expected in ((1_000, 200), (10_000, 100), (100_000, 50)):
            cells = (
                run_over_asked(asked, sd, expected, **settings) for sd in (0.2, 0.3, 0.4, 0.5, 0.7)
            )
            print(f"  {name:20}{asked:8,}", *cells)


def functions():
    print("The same for the other functions' own threshold, at noise 0.2, 0.5 and 0.7")
    for function in ("diagonal", "column", "symmetric"):
        for asked, expected in ((1_000, 100), (10_000, 30)):
            cells = (
                run_over_asked(asked, sd, expected, function=function, threshold=1e-9)
                for sd in (0.2, 0.5, 0.7)
            )
            print(f"  {function:20}{asked:8,}", *cells)


def changes(runs=50):
    print(
        "Alarms a change, median delay and error of the start, and what it was called (noise 0.2)"
    )
    rng, t = np.random.default_rng(2), np.arange(3_000)
    after = {
        "period 8": sine(t, 8),
        "period 3, 50 times larger": 50 * sine(t, 3),
        "period 25": sine(t, 25),
        "amplitude 4": 4 * sine(t),
        "phase": sine(t, phase=np.pi),
        "level 2": sine(t) + 2,
        "noise 1": sine(t) + rng.normal(0, 1, len(t)),
        "stops": 0 * t,
    }
    for name, new in after.items():
        signal = np.where(t < 1_000, sine(t), new)
        found = [alarms(signal + rng.normal(0, 0.2, len(t))) for _ in range(runs)]
        first = [each[0] for each in found if each]
        delay = np.median([change.index - 1_000 for change in first])
        error = np.median([abs(change.start_index - 1_000) for change in first])
        named = Counter(" ".join(change.summary.split()[:2]) for change in first).most_common(3)
        print(f"  {name:26}{np.mean(list(map(len, found))):5.2f}{delay:5.0f}{error:4.0f}  {named}")


def quiet(n=500_000):
    print(f"Alarms in {n:,} values with no oscillation")
    from scipy.signal import lfilter

    rng = np.random.default_rng(3)
    noise = rng.normal(size=n)
    for name, values in {
        "noise": noise,
        "trend": noise + np.arange(n) / 10,
        "correlated, 0.9": lfilter([1], [1, -0.9], noise),
        "correlated, 0.98": lfilter([1], [1, -0.98], noise),
        "random walk": noise.cumsum(),
        "smooth wander": lfilter([1], [1, -1.8, 0.81], noise),
        "rare counts": rng.poisson(0.02, n),
        "heavy tails": np.exp(2 * noise),
    }.items():
        print(f"  {name:20}{len(alarms(values)):4}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (grid, runs, functions, changes, quiet)}
    for name in sys.argv[1:] or parts:
        parts[name]()
