"""The fitted model: two networks with one hidden layer each, and the file that holds them.

One gives the log odds that a value is news, over the threshold. The other gives what the value
adds to its group's evidence. `python -m training` makes the file.
"""

import json
import math
from functools import cache
from pathlib import Path

import numpy as np

from detectors.auto.features.statistics import CONTEXT, HELD_AGAINST, STATISTICS, WIDTH
from detectors.auto.record import Singles
from detectors.compiled import kernel

FILE = Path(__file__).with_name("weights.json")
NEWS, EVIDENCE = range(2)
HIDDEN = 96  # three fits of 32 side by side, whose mean varies less than any one does
# A network is a matrix with a column for each hidden unit. These rows follow those of the inputs.
BIAS, OUTPUT, OUTPUT_BIAS = range(WIDTH, WIDTH + 3)
SHAPE = (WIDTH + 3, HIDDEN)
ROWS = [
    *(
        f"{far.name.lower()} {span}, {anchor}"
        for far, span in STATISTICS
        for anchor in HELD_AGAINST
    ),
    *(*CONTEXT, "bias", "output", "output bias"),
]


@kernel
def evaluate(network: Singles, inputs: Singles, hidden: Singles) -> float:
    for unit in range(HIDDEN):
        hidden[unit] = network[BIAS, unit]
    for k in range(WIDTH):
        value, row = inputs[k], network[k]
        for unit in range(HIDDEN):
            hidden[unit] += value * row[unit]
    total = float(network[OUTPUT_BIAS, 0])
    for unit in range(HIDDEN):
        total += network[OUTPUT, unit] * (hidden[unit] / math.sqrt(1 + hidden[unit] ** 2))
    return total


def slopes(network: Singles, inputs: Singles) -> Singles:
    """How much the output grows with each input."""
    hidden = network[BIAS] + inputs @ network[:WIDTH]
    gradient: Singles = network[:WIDTH] @ (network[OUTPUT] * (1 + hidden**2) ** -1.5)
    return gradient


def read(path: Path) -> Singles:
    stored = json.loads(path.read_text())
    return np.array([[stored[name][row] for row in ROWS] for name in ("news", "evidence")], "f4")


def write(weights: Singles, path: Path) -> None:
    def rows(network: Singles) -> str:
        cells = network.astype(float).round(4).tolist()
        return ",\n".join(f'"{name}": {row}' for name, row in zip(ROWS, cells, strict=True))

    path.write_text(
        f'{{"news": {{\n{rows(weights[0])}}},\n"evidence": {{\n{rows(weights[1])}}}}}\n'
    )


@cache
def fitted() -> Singles:
    return read(FILE)
