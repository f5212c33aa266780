"""The shape detector's false alarms, delay and speed.

python -m benchmarks.methods.shape_detector [quiet] [changes] [speed]
"""

import sys
import time

import numpy as np

from benchmarks.methods.periodic import NOISES, bump, series, weekday
from detectors.shape import TRANSFORMS, Shape, ShapeConfig


def run_ratio(asked, alarms, period=24, **kind):
    """The measured run between false alarms over the one asked for, which is in periods."""
    config = ShapeConfig(
        period=period, transform=kind.get("wander", "shift"), false_alarm_every=asked * period
    )
    values = series(np.random.default_rng(asked), asked * alarms, period, **kind)
    found = len(Shape(config).update(values.ravel()))
    return f"{alarms / max(found, 1):5.1f} ({found:>2})"


def quiet():
    print("run between false alarms / run asked (alarms seen); asked, in periods:")
    print(f"{'':24}{'100':>10}  {'+weekends':>10}  {'500':>10}")
    kinds = [{"noise": noise} for noise in NOISES]
    kinds += [{"period": period} for period in (6, 288)]
    kinds += [{"wander": transform} for transform in TRANSFORMS]
    for kind in kinds:
        cells = run_ratio(100, 40, **kind), run_ratio(100, 40, weekends=True, **kind)
        name = " ".join(map(str, *kind.items()))
        print(f"{name:24}" + "  ".join((*cells, run_ratio(500, 20, **kind))), flush=True)
    print(f"{'the default, period 24':24}{run_ratio(100_000 // 24, 30)}")


def peak(height):
    return lambda phase: weekday(phase) + height * bump(phase, 0.52, 0.05)


def changes(runs=40, period=24):
    """Noise has deviation 1 and the peaks are 8 and 10 high. The level wanders throughout."""
    print(f"{'':44}found  median delay  start within 1  alarms a change")
    cases = {
        "new peak of 8": (peak(8), 56, False),
        "new peak of 8 after 2 weeks": (peak(8), 14, False),
        "new peak of 3": (peak(3), 56, False),
        "new peak of 1.5": (peak(1.5), 56, False),
        "an hour late": (lambda phase: weekday(phase - 1 / 24), 56, False),
        "new peak of 8, weekdays only": (peak(8), 56, True),
        "new peak of 3, weekdays only": (peak(3), 56, True),
        "weekends become like weekdays": (weekday, 61, (True, False)),
        "weekends begin to differ": (weekday, 61, (False, True)),
    }
    rng = np.random.default_rng(0)
    for name, (profile, start, weekends) in cases.items():
        delays, placed, alarms = [], [], []
        before, after = np.broadcast_to(weekends, 2)
        for _ in range(runs):
            old = series(rng, start, period, weekends=before, wander="shift")
            new = series(rng, start + 70, period, weekends=after, wander="shift", profile=profile)
            found = Shape(ShapeConfig(period=period)).update(np.vstack([old, new[start:]]).ravel())
            found = [change for change in found if change.index >= start * period]
            if found:
                delays.append((found[0].index + 1) / period - start)
                placed.append(abs(found[0].start_index / period - start) <= 1)
                alarms.append(len(found))
        figures = (np.median(delays), np.mean(placed), np.mean(alarms)) if delays else [np.nan] * 3
        print(f"{name:44}{len(delays) / runs:5.2f}" + "{:14.1f}{:16.2f}{:17.2f}".format(*figures))


def speed():
    for period in (24, 288):
        values = series(np.random.default_rng(0), 1_000, period, weekends=True).ravel()
        detector = Shape(ShapeConfig(period=period))
        detector.update(values[: 98 * period])
        began = time.process_time()
        detector.update(values[98 * period : 994 * period])
        each = (time.process_time() - began) / 896
        print(f"period {period}: {each * 1e6:.0f} µs a period, {len(detector.save()):,} bytes")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("quiet", "changes", "speed"):
        {"quiet": quiet, "changes": changes, "speed": speed}[part]()
