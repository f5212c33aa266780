"""The analysis of shapes: the two-group test's size, and how well changes and clusters are found.

python -m benchmarks.methods.shape_analysis
"""

import numpy as np

from benchmarks.methods.periodic import NOISES, bump, series, weekday
from detectors.shape import TRANSFORMS, analyse_shapes, compare_shapes


def size(runs=1_000):
    splits = ((3, 30), (5, 5), (10, 25), (50, 50))
    print(f"{'true nulls rejected at 0.05':28}" + "".join(f"{split!s:>10}" for split in splits))
    rng = np.random.default_rng(0)
    for noise in ("normal", "t3", "counts", "ar0.9", "walk"):
        shares = [
            np.mean(
                [
                    compare_shapes(*np.split(series(rng, a + b, 24, noise), [a])) < 0.05
                    for _ in range(runs)
                ]
            )
            for a, b in splits
        ]
        print(f"{noise:28}" + "".join(f"{share:10.3f}" for share in shares))


def _with_peak(rng, noise, height):
    """Twelve weeks with weekends, in which weekdays gain a peak from day 49."""
    days = series(rng, 84, 24, noise, weekends=True)
    changed = (np.arange(84) >= 49) & (np.arange(84) % 7 < 5)
    days[changed] += height * bump((np.arange(24) + 0.5) / 24, 0.52, 0.05)
    return [c.start_index / 24 - 49 for c in analyse_shapes(days.ravel(), 24).changes]


def changes(runs=100):
    columns = ("false change", "one cluster", "two clusters", "peak of 6", "peak of 2")
    print(f"\n{'share of runs':16}" + "".join(f"{column:>14}" for column in columns))
    rng = np.random.default_rng(1)
    for noise in NOISES:
        results = []
        for _ in range(runs):
            plain = analyse_shapes(series(rng, 56, 24, noise).ravel(), 24)
            weekly = analyse_shapes(series(rng, 56, 24, noise, weekends=True).ravel(), 24)
            misses = (_with_peak(rng, noise, height) for height in (6, 2))
            results.append(
                (
                    (bool(plain.changes) + bool(weekly.changes)) / 2,
                    len(plain.clusters) == 1,
                    len(weekly.clusters) == 2,
                    *(len(miss) == 1 and abs(miss[0]) <= 2 for miss in misses),
                )
            )
        print(f"{noise:16}" + "".join(f"{share:14.2f}" for share in np.mean(results, axis=0)))


def families(runs=20):
    print("\nfamily chosen, by the one whose parameters wander")
    rng = np.random.default_rng(2)
    for transform in TRANSFORMS:
        tables = (
            series(rng, 56, 24, wander=transform, profile=lambda phase: 5 * weekday(phase))
            for _ in range(runs)
        )
        chosen = [analyse_shapes(days.ravel(), 24, "auto").transform for days in tables]
        print(f"{transform:16}", {name: chosen.count(name) for name in dict.fromkeys(chosen)})


if __name__ == "__main__":
    size()
    changes()
    families()
