"""Decomposition against a plain SVD, known signals, and Abalov and Gubarev's experiment."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.methods.grouping import experiment
from detectors.ssa import decompose

T = np.arange(600)


def sine(period, t=T):
    return np.sin(2 * np.pi * t / period)


def noise(spread, n=600):
    return np.random.default_rng(0).normal(0, spread, n)


def slow_reconstruction(values, window, components):
    u, s, vt = np.linalg.svd(sliding_window_view(values, window).T, full_matrices=False)
    part = (u[:, components] * s[components]) @ vt[components]
    return [part[::-1].diagonal(k).mean() for k in range(1 - window, part.shape[1])]


@pytest.mark.parametrize("window", [48, 480, 900])
@pytest.mark.parametrize("grouping", ["auto", "hg", "gg1", "gg2"])
def test_groups_are_those_of_a_full_svd(grouping, window):
    t = np.arange(959)
    values = 3 * sine(12, t) + sine(4, t) + noise(0.3, len(t))
    first, second, *_ = decompose(values, window, grouping).groups
    assert (first.components, second.components) == ([0, 1], [2, 3])
    assert (first.period, second.period) == pytest.approx((12, 4), rel=0.01)
    assert second.values == pytest.approx(slow_reconstruction(values, window, [2, 3]), abs=1e-4)


@pytest.mark.parametrize(("offset", "scale"), [(5, 1), (1e9, 1), (0, 1e-200), (0, 1e90)])
def test_a_trend_and_two_equal_sines_come_apart(offset, scale):
    truth = {None: offset + T / 150, 12: sine(12), 50: sine(50)}
    values = scale * (sum(truth.values()) + noise(0.2))
    result = decompose(values)
    assert len(result.groups) == 3
    for group in result.groups:
        part = truth[group.period and round(group.period)]
        assert np.sqrt(np.mean((group.values / scale - part) ** 2)) < 0.1
        assert group.share == pytest.approx(part.var() / (values / scale).var(), abs=0.05)
    whole = result.residual + sum(group.values for group in result.groups)
    assert whole / scale == pytest.approx(values / scale, abs=1e-5)


def test_the_default_reaches_the_papers_best_score_and_the_published_keep_their_order():
    auto, hg, gg1, gg2 = experiment(runs=4).mean(axis=0)
    assert auto >= 0.91
    assert (hg, gg1, gg2) == pytest.approx((0.71, 0.79, 0.83), abs=0.04)  # an independent run
    assert hg < gg1 < gg2


def test_a_long_series_is_decomposed():
    t = np.arange(100_000)
    (group,) = decompose(sine(288, t) + noise(2, len(t))).groups
    assert group.period == pytest.approx(288, rel=0.002)
    assert np.abs(group.values - sine(288, t)).max() < 0.1


def test_noise_has_no_groups():
    assert decompose(noise(1)).groups == []


@pytest.mark.parametrize("level", [0, 0.1])
def test_a_constant_is_its_own_trend(level):
    (group,) = decompose(np.full(50, level)).groups
    assert group.period is None
    assert (group.values == level).all()


def test_gaps_are_bridged_and_counted():
    values = sine(50)
    values[::13] = np.nan
    result = decompose(values)
    assert result.filled == 47
    assert result.groups[0].values == pytest.approx(sine(50), abs=0.02)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, 2], {}, "values must hold at least 8"),
        (np.zeros(200_001), {}, "values must number at most 200,000"),
        (T, {"window": 600}, "window must be from 2 to 599"),
        (T, {"components": 0}, "components must be from 1 to 100"),
        (T, {"grouping": "best"}, "grouping must be one of auto, hg, gg1, gg2"),
    ],
)
def test_what_does_not_fit_says_what_is_needed(values, options, message):
    with pytest.raises(ValueError, match=message):
        decompose(values, **options)
