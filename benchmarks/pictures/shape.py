"""Draws the pictures of docs/shapes.md, shape-detector.md and forecast.md from generated data.

python -m benchmarks.pictures.shape
"""

import subprocess
import sys

import numpy as np
from PIL import Image

from benchmarks.methods.periodic import bump, series

MONDAY = 1_704_067_200

COMMANDS = {
    "shapes": ["shapes", "--period", "24"],
    "shape-detector": ["scan", "--detector", '{"kind": "shape", "period": 24}'],
    "forecast": ["forecast", "--period", "24", "--horizon", "96"],
}

if __name__ == "__main__":
    days = series(np.random.default_rng(0), 45, 24, weekends=True) / 2 + 20
    days += np.linspace(0, 3, 45)[:, None]
    changed = (np.arange(45) >= 28) & (np.arange(45) % 7 < 5)
    days[changed] += 5 * bump((np.arange(24) + 0.5) / 24, 0.52, 0.05)
    rows = "".join(f"{MONDAY + 3_600 * i},{value:.3f}\n" for i, value in enumerate(days.flat))
    for name, command in COMMANDS.items():
        path = f"docs/img/{name}.png"
        arguments = [sys.executable, "-m", "app.cli", *command, "--plot", path]
        subprocess.run(arguments, input=f"time,load\n{rows}", text=True, check=True)
        Image.open(path).quantize(128).save(path, optimize=True)
