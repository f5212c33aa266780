"""The forecast's error against "same as last week", and how often its 90% intervals hold.

python -m benchmarks.methods.forecast [FILE PERIOD]

FILE is a CSV file with a header, evenly spaced rows and the values in its last column.
"""

import sys

import numpy as np

from benchmarks.methods.periodic import bump, series, weekday
from detectors.shape import forecast


def backtest(cases, ahead=1):
    """Each case is a table of periods and the row to forecast from."""
    ours = naive = 0.0
    covered = []
    for days, origin in cases:
        period, truth = days.shape[1], days[origin : origin + ahead].ravel()
        result = forecast(days[:origin].ravel(), period, ahead * period)
        last_week = np.resize(days[origin - 7 : origin], truth.shape)
        known = ~np.isnan(truth + last_week)
        ours += np.abs(result.values - truth)[known].sum()
        naive += np.abs(last_week - truth)[known].sum()
        covered.append(((result.lower <= truth) & (truth <= result.upper))[known])
    return f"{ours / naive:12.3f}{np.concatenate(covered).mean():10.3f}"


def generated(runs=40):
    def changed(rng):
        days = series(rng, 100, 24, weekends=True)
        new = series(
            rng, 100, 24, weekends=True, profile=lambda p: weekday(p) + 6 * bump(p, 0.5, 0.05)
        )
        return np.vstack([days[:49], new[49:]])

    kinds = {
        "normal": lambda rng: series(rng, 100, 24),
        "weekends": lambda rng: series(rng, 100, 24, weekends=True),
        "weekends, level wanders": lambda rng: series(rng, 100, 24, "normal", True, "shift"),
        "weekends, scale wanders": lambda rng: series(rng, 100, 24, "normal", True, "shift_scale"),
        "growth": lambda rng: series(rng, 100, 24) + 0.02 * np.arange(2_400).reshape(100, 24),
        "shape changes on day 49": changed,
    }
    for noise in ("t3", "counts", "ar0.9", "walk", "bursts", "holes"):
        kinds[f"weekends, {noise}"] = lambda rng, noise=noise: series(rng, 100, 24, noise, True)
    print(f"{'':26}{'a day ahead':>22}{'from 10 to 20 days':>22}{'a week ahead':>22}")
    for name, make in kinds.items():
        tables = [make(np.random.default_rng(run)) for run in range(runs)]
        late = [(days, 53 + run) for run, days in enumerate(tables)]
        early = [(days, 10 + run % 11) for run, days in enumerate(tables)]
        print(f"{name:26}{backtest(late)}{backtest(early)}{backtest(late[::3], 7)}", flush=True)


def from_file(path, period):
    values = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=-1)
    days = values[: len(values) // period * period].reshape(-1, period)
    print("a day ahead from day 56", backtest((days, day) for day in range(56, len(days))))
    print("a week ahead           ", backtest(((days, d) for d in range(56, len(days) - 6, 3)), 7))


if __name__ == "__main__":
    print("error / that of the same time last week, and coverage")
    from_file(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else generated()
