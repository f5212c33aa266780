"""Which examples each network is fitted on, and what each weighs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import default_rng

from app.incidents import paging
from detectors.auto.record import Singles
from detectors.auto.score import judge
from detectors.auto.score.network import EVIDENCE, NEWS, OUTPUT_BIAS, SHAPE
from training import examples, generated
from training.data import SERVER_SETS, STREAM_SETS, Series
from training.examples import Example
from training.fitting import Bags, fit
from training.recording import Recording, record


@dataclass(frozen=True)
class Part:
    """A kind of example in a network's loss."""

    weight: float  # of all its news together, or with none of one calm bag
    miss: float  # the cost of missed news, over that of a false alarm
    trust: float  # in its labels


@dataclass(frozen=True)
class Recipe:
    generated: int = 7_600
    planted: int = 50  # in each real series
    youths: int = 6  # of each
    steps: int = 900
    seed: int = 0


# NAB's own score makes a miss nine times as costly as a false alarm; F1 makes it about twice.
FOR_NEWS = {
    "nab": Part(1.0, 5.0, 0.9),
    "cloud": Part(1.0, 1.5, 0.9),
    "kpi": Part(2.0, 1.5, 0.9),
    "young": Part(0.0003, 1.0, 0.9),
    "planted": Part(26.0, 1.0, 0.999),
    "generated": Part(20.0, 1.3, 0.999),
}
FOR_EVIDENCE = {name: Part(1.0, 1.5, 0.9) for name in SERVER_SETS} | {
    "nab": Part(0.5, 3.0, 0.9),
    "cloud": Part(0.5, 1.5, 0.9),
    "kpi": Part(2.0, 1.5, 0.9),
    "young": Part(0.0005, 1.0, 0.9),
    "planted": Part(0.15, 1.0, 0.99),
    "generated": Part(0.5, 1.0, 0.99),
}
_LONE_THRESHOLD = 0.4  # that a labelled stream's own incidents must pass
DECAY = {NEWS: 0.01, EVIDENCE: 0.15}
_LARGE_GROUP = 1_000  # streams, among which a lone fault must page
_CALM_THRESHOLD = 0.3  # that noise must stay under


def untrained() -> Singles:
    """Weights that never raise an alarm."""
    weights = np.zeros((2, *SHAPE), np.float32)
    weights[:, OUTPUT_BIAS, 0] = -10.0
    return weights


def examples_of(series: Iterable[Series], recipe: Recipe) -> list[Example]:
    rng = default_rng([recipe.seed, 0])
    found = [generated.example(rng) for _ in range(recipe.generated)]
    for whole in map(examples.labelled, series):
        found += [whole, *examples.youths(whole, rng, recipe.youths)]
        found += examples.planted(whole, rng, recipe.planted)
    return found


def recordings_of(found: Sequence[Example], recipe: Recipe) -> list[Recording]:
    """What the model sees depends on its own alarms, so a first fit stands in for it."""
    first = [record(one, untrained()) for one in found if len(one.table) == 1]
    weights = untrained()
    weights[NEWS] = network(NEWS, first, replace(recipe, steps=recipe.steps // 3))
    return [record(one, weights) for one in found]


def weights_of(recordings: Sequence[Recording], recipe: Recipe) -> Singles:
    return np.array([network(which, recordings, recipe) for which in (NEWS, EVIDENCE)])


def network(which: int, recordings: Sequence[Recording], recipe: Recipe) -> Singles:
    parts, kinds = FOR_EVIDENCE if which == EVIDENCE else FOR_NEWS, defaultdict(list)
    for one in recordings:
        alone, kind = len(one.example.table) == 1, one.example.kind
        if kind in parts and (alone or which == EVIDENCE):
            kinds[kind].append(one)
    bags = []
    for kind, some in kinds.items():
        # A series weighs less than in proportion to its incidents.
        counts = np.array([len(one.example.news) for one in some])
        shares = np.maximum(counts, 3) ** -0.5 if kind != "generated" else np.ones(len(some))
        shares *= parts[kind].weight / ((shares @ counts) or shares.max())
        bags += [_bags(which, one, parts[kind], w) for one, w in zip(some, shares, strict=True)]
    # There are few servers, whose incidents a free network would learn by heart.
    rng, monotone = default_rng([recipe.seed, 1]), which == EVIDENCE
    steps = recipe.steps // 3 if monotone else recipe.steps
    return fit(Bags.joined(bags), rng, steps, DECAY[which], monotone)


def _bags(which: int, recording: Recording, part: Part, weight: float) -> Bags:
    example, order = recording.example, np.lexsort((recording.rows, recording.bags))
    _, firsts, moments = np.unique(
        (recording.bags << 32 | recording.rows)[order], return_index=True, return_inverse=True
    )
    names, bags = np.unique(recording.bags[order][firsts], return_inverse=True)
    is_news = names < len(example.news)
    weights, thresholds = weight * np.where(is_news, part.miss, 1.0), np.zeros(len(names))
    if which == EVIDENCE and len(example.table) > 1:
        thresholds += paging.base_threshold(len(example.table))
    elif which == EVIDENCE and example.kind in STREAM_SETS:
        thresholds += _LONE_THRESHOLD
    elif which == EVIDENCE:
        pages = example.pages_a_host
        weights *= ~is_news | (pages is not None)
        is_news &= bool(pages)
        thresholds = np.where(is_news, 1.3 * paging.base_threshold(_LARGE_GROUP), _CALM_THRESHOLD)
    trust = np.full(len(names), part.trust)
    inputs = recording.inputs[order]
    return Bags(inputs, moments, bags, is_news, weights, trust, thresholds / judge.EVIDENCE_UNIT)
