"""The `cusum` detector on Gaussian noise, with a learnt baseline.

python -m benchmarks.methods.cusum
"""

import numpy as np

from detectors.cusum import Cusum, CusumConfig

CHUNK = 100_000


def runs():
    print("Real run between false alarms over the one asked for: up, down, both")
    rng = np.random.default_rng(0)
    for asked, expected in ((100, 2_000), (1_000, 1_000), (10_000, 400), (100_000, 200)):
        for ratio in (1.25, 2, 4):
            cells = []
            for direction in ("up", "down", "both"):
                config = CusumConfig(ratio=ratio, direction=direction, false_alarm_every=asked)
                detector, chunks = Cusum(config), asked * expected // CHUNK
                count = sum(len(detector.update(rng.normal(size=CHUNK))) for _ in range(chunks))
                cells.append(f"{expected / count:5.2f}")
            print(f"  asked {asked:7,}, ratio {ratio:<4}", *cells)


def changes(runs=300):
    print("On defaults: alarms a change, share found, median delay and error of the start")
    rng = np.random.default_rng(1)
    for at in (100, 1_000):
        for ratio in (2, 4, 100, 1e6, 1 / 2, 1 / 4, 1 / 100, 0):
            spread = np.where(np.arange(at + 2_000) < at, 1, ratio**0.5)
            found = [Cusum(CusumConfig()).update(rng.normal(0, spread)) for _ in range(runs)]
            first = [each[0] for each in found if each]
            delay = np.median([change.index - at for change in first])
            error = np.median([abs(change.start_index - at) for change in first])
            print(
                f"  variance × {ratio:<6g} after {at:5,}: {sum(map(len, found)) / runs:5.2f}"
                f"{len(first) / runs:6.2f}{delay:5.0f}{error:4.0f}"
            )


if __name__ == "__main__":
    runs()
    changes()
