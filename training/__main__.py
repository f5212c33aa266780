"""Fits the weights of `auto` to a folder of labelled series, laid out as training/data.py says.

The same folder and seed give the same weights, as far as the machine's linear algebra does.
"""

import argparse
from pathlib import Path

from detectors.auto.score import network
from training import data, recipe

parser = argparse.ArgumentParser("python -m training", description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--seed", type=int, default=recipe.Recipe.seed)
parser.add_argument("--output", type=Path, default=network.FILE)
options = parser.parse_args()
try:
    series = data.all_series(options.folder)
except FileNotFoundError as error:
    parser.error(f"{error.filename} is missing: training/data.py gives the folder's layout")
chosen = recipe.Recipe(seed=options.seed)
recordings = recipe.recordings_of(recipe.examples_of(series, chosen), chosen)
network.write(recipe.weights_of(recordings, chosen), options.output)
print(f"Wrote {options.output}")
