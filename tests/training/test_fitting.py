"""A tiny model is fitted on generated streams alone, and works on others."""

import json
import subprocess
import sys

import numpy as np
import pytest

from detectors import AutoConfig
from detectors.auto.features.statistics import COUNT, EACH, WIDTH, WITH_ZERO
from detectors.auto.score import network
from tests.support.streams import noise
from training import data, examples, fitting, recipe
from training.recording import Trial

TINY = recipe.Recipe(generated=120, steps=100)


@pytest.fixture(scope="module")
def recordings():
    return recipe.recordings_of(recipe.examples_of([], TINY), TINY)


def test_a_tiny_model_tells_spikes_and_leaves_noise_alone(recordings, tmp_path):
    network.write(recipe.weights_of(recordings, TINY), tmp_path / "weights.json")
    fitted = network.read(tmp_path / "weights.json")

    def spikes(weights, size):
        streams = (noise(1_500, seed) + size * (np.arange(1_500) == 1_200) for seed in range(20))
        runs = (Trial(AutoConfig(), weights).update(values) for values in streams)
        return sum(change.type == "spike" for run in runs for change in run)

    assert (spikes(recipe.untrained(), 40), spikes(fitted, 0)) == (0, 0)
    assert spikes(fitted, 40) >= 18
    assert not fitted[network.NEWS, WIDTH - WITH_ZERO : WIDTH].any()  # offsets change no alarm


def test_a_value_that_is_further_out_never_gives_less_evidence(recordings):
    fitted, rng = recipe.network(network.EVIDENCE, recordings, TINY), np.random.default_rng(0)
    inputs = rng.normal(size=(1_000, WIDTH)).astype(np.float32)
    further = inputs.copy()
    further[np.arange(1_000), rng.integers(COUNT * EACH, size=1_000)] += 1
    gain = fitting.forward(fitted, further)[0] - fitting.forward(fitted, inputs)[0]
    assert gain.min() > -1e-5
    assert gain.max() > 1e-2


def test_the_seed_decides_the_weights(recordings):
    first, again, other = (
        recipe.network(network.NEWS, recordings, recipe.Recipe(steps=10, seed=seed))
        for seed in (0, 0, 1)
    )
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("threshold", [0.0, 2.0])
def test_the_gradient_is_that_of_the_log_loss_on_each_bags_highest_score(threshold):
    rng = np.random.default_rng(0)
    weights, inputs = rng.normal(0, 0.1, network.SHAPE), rng.normal(size=(12, WIDTH))
    moments = np.arange(12) // (2 if threshold else 1)
    bags = np.repeat([0, 1], (moments[-1] + 1) // 2)
    both = np.ones(2)
    given = fitting.Bags(
        inputs, moments, bags, np.array([True, False]), both, both, threshold * both
    )

    def loss(weights):
        odds = fitting.forward(weights, inputs)[0]
        if threshold:
            odds = 2.5 * np.log((np.log1p(np.exp(odds)).reshape(6, 2).sum(1) + 0.05) / threshold)
        news, calm = odds.reshape(2, -1).max(1)
        return np.log1p(np.exp(-news)) + np.log1p(np.exp(calm))

    step = 1e-5 * rng.normal(size=network.SHAPE)
    expected = (loss(weights + step) - loss(weights - step)) / 2
    assert (fitting.gradient(weights, given, inputs) * step).sum() == pytest.approx(
        expected, rel=1e-3
    )


def test_a_labelled_file_becomes_news_calm_and_unknown_rows(tmp_path):
    rows = "".join(f"{60 * row},{row % 7}\n" for row in range(1_000))
    (tmp_path / "web.csv").write_text(f"time,value\n{rows}")
    (tmp_path / "labels.json").write_text(
        json.dumps({"web": {"windows": [[500, 510], [515, 520]]}})
    )
    example = examples.labelled(*data.read(tmp_path))
    assert (example.news, example.unknown[0]) == ([range(498, 528)], range(150))


def test_the_command_names_what_its_folder_lacks(tmp_path, pytestconfig):
    command = [sys.executable, "-m", "training", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert (done.returncode, "labels.json is missing" in done.stderr) == (2, True)
