"""Draws the pictures of docs/ssa.md, cusum.md, heterogeneity.md and decomposition.md.

python -m benchmarks.pictures.ssa
"""

from pathlib import Path

import numpy as np

import detectors
from app.analysis.decomposition import decomposition_of
from app.analysis.heterogeneity import heterogeneity_of
from app.analysis.options import DecomposeOptions, HeterogeneityOptions
from app.cli.plots import style
from app.cli.plots.ssa import draw_decomposition, draw_heterogeneity
from app.ingest.batch import Batch

FOLDER = Path(__file__).parents[2] / "docs" / "img"


def draw_detector(kind, values):
    trace = np.empty((len(values), 4))
    changes = detectors.create({"kind": kind}).update(values, trace)
    score, threshold, lower, upper = trace.T
    picture = style.figure(9, 3.6)
    top, bottom = picture.subplots(2, sharex=True)
    top.plot(values, color=style.GREY, linewidth=0.6)
    top.fill_between(range(len(values)), lower, upper, color=style.SKY, alpha=0.25, linewidth=0)
    top.set_title("  ".join(change.message for change in changes), fontsize=9)
    bottom.plot(score, label="score")
    bottom.plot(threshold, "--", color=style.ORANGE, label="threshold")
    bottom.set_xlabel("Observation")
    bottom.legend(loc="center right")
    for change in changes:
        for axes in (top, bottom):
            axes.axvspan(change.start_index, change.index, color=style.RED, alpha=0.25)
    style.save(picture, FOLDER / f"{kind}.png")


def main():
    FOLDER.mkdir(parents=True, exist_ok=True)
    rng, t = np.random.default_rng(0), np.arange(700)
    shifted = np.sin(2 * np.pi * t / np.where(t < 400, 10, 8)) + rng.normal(0, 0.25, len(t))
    draw_detector("ssa", shifted)
    draw_detector("cusum", 20 + np.random.default_rng(1).normal(0, np.where(t < 400, 0.2, 0.4)))
    name = "The period falls from 10 to 8 at 400"
    found = heterogeneity_of(Batch(shifted), HeterogeneityOptions())
    draw_heterogeneity(name, *found, FOLDER / "heterogeneity.png")
    mixed = 10 + t / 150 + np.sin(2 * np.pi * t / 60) + np.sin(2 * np.pi * t / 12)
    mixed += rng.normal(0, 0.4, len(t))
    name = "A slope, two sines and noise"
    found = decomposition_of(Batch(mixed), DecomposeOptions())
    draw_decomposition(name, *found, FOLDER / "decomposition.png")


if __name__ == "__main__":
    main()
