"""Scores of `auto` on real series that its weights were not fitted on. It takes 40 minutes.

python -m benchmarks.quality.held_out FOLDER [--seed N]
"""

import argparse
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.incidents import servers
from benchmarks.quality import labelled, real
from benchmarks.quality.peers import Auto, line
from detectors.auto.record import Singles
from detectors.auto.score.network import EVIDENCE, NEWS
from training import data, recipe
from training.data import SERVER_SETS, Series
from training.recording import Recording

FOLDS = 3


def report(folder: Path, recordings: Sequence[Recording], chosen: recipe.Recipe) -> None:
    series = data.all_series(folder)
    folds = {one.origin: data.read(folder / one.source).index(one) % FOLDS for one in series}

    @cache
    def network(which: int, left_out: frozenset[str]) -> Singles:
        kept = [one for one in recordings if one.example.origin not in left_out]
        return recipe.network(which, kept, chosen)

    def weights(held: Series, is_alike: Callable[[Series, Series], bool]) -> Singles:
        left_out = frozenset(one.origin for one in series if is_alike(one, held))
        # For speed, one network for news serves all the servers' sets, and knows none of them.
        hosts = {one.origin for one in series if one.source in SERVER_SETS}
        news = network(NEWS, left_out | hosts if left_out <= hosts else left_out)
        evidence = network(EVIDENCE, left_out) if held.source in SERVER_SETS else news
        return np.array([news, evidence])

    ways: dict[str, Callable[[Series, Series], bool]] = {
        f"{FOLDS} folds of whole series": lambda a, b: folds[a.origin] == folds[b.origin],
        "each set left out": lambda a, b: a.source == b.source,
    }
    for way, is_alike in ways.items():
        print(way)
        _score(folder, {one: weights(one, is_alike) for one in series}, chosen.seed)


def _score(folder: Path, weights: dict[Series, Singles], seed: int) -> None:
    for name in data.STREAM_SETS:
        runs = [(s, labelled.raised(Auto(weights=weights[s]), s)) for s in data.read(folder / name)]
        print(line(name, (labelled.nab if name == "nab" else labelled.events)(runs)), flush=True)
    streams = [(Auto(weights=weights[one]), one) for one in real.metrics(folder)]
    for name, scores in (*real.planted(streams, seed), *real.truth(streams)):
        print(line(name, scores), flush=True)
    paged = []
    for name in SERVER_SETS:
        runs_of_set = [(s, servers.pages(s, weights[s])) for s in data.read(folder / name)]
        paged.append(servers.paging(runs_of_set))
        print(line(name, paged[-1] | servers.ranking(runs_of_set)), flush=True)
    print(line("servers, mean", {key: fmean(one[key] for one in paged) for key in paged[0]}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=recipe.Recipe.seed)
    options = parser.parse_args()
    seeded = recipe.Recipe(seed=options.seed)
    examples = recipe.examples_of(data.all_series(options.folder), seeded)
    report(options.folder, recipe.recordings_of(examples, seeded), seeded)
