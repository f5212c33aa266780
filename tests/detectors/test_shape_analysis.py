import doctest
from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.methods.periodic import bump, series, weekday, weekend
from detectors.shape import TRANSFORMS, analyse_shapes, analysis, compare_shapes, detector
from detectors.shape.changes import _derivative

PHASE = (np.arange(24) + 0.5) / 24
PEAK = 6 * bump(PHASE, 0.52, 0.05)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def starts(result):
    return [change.start_index // result.period for change in result.changes]


@pytest.mark.parametrize("module", [analysis, detector])
def test_the_docstring_examples_hold(module):
    results = doctest.testmod(module)
    assert results.attempted > results.failed == 0


@pytest.mark.parametrize(
    ("transform", "name", "make"),
    [
        ("shift", "level", lambda k: weekday(PHASE) + k),
        ("shift_scale", "scale", lambda k: k * weekday(PHASE) + 3),
        ("polynomial", "trend_1", lambda k: weekday(PHASE) + k * np.linspace(-1, 1, 24)),
        ("power", "exponent", lambda k: 2 * (1 + weekday(PHASE)) ** k),
        ("time_shift", "lag", lambda k: weekday(PHASE - (k - 1))),
        ("time_stretch", "stretch", lambda k: weekday(0.5 + (PHASE - 0.5) / k)),
    ],
)
def test_each_family_recovers_its_parameter(transform, name, make):
    given = np.array([0.9, 0.95, 1, 1.05, 1.1])
    result = analyse_shapes(np.concatenate([make(k) for k in given]), 24, transform)
    found = result.parameters[name]
    relative = found / found[2] if name in ("scale", "exponent") else found - found[2] + 1
    assert relative == pytest.approx(given, abs=0.005)
    assert result.shapes[0].values == pytest.approx(make(1), abs=0.2)


def test_the_mean_and_the_medoid_are_as_defined(rng):
    days = series(rng, 9, 24)
    shapes = days - days.mean(axis=1, keepdims=True)
    medoid = min(shapes, key=lambda shape: ((shapes - shape) ** 2).sum())
    for average, expected in (("mean", shapes.mean(axis=0)), ("medoid", medoid)):
        assert analyse_shapes(days.ravel(), 24, average=average).shapes[0].shape == pytest.approx(
            expected
        )


def test_the_two_group_test_follows_its_formula(rng):
    first, second = series(rng, 6, 24), series(rng, 9, 24) + PEAK / 5

    def rho(pairs):
        return np.array([np.linalg.norm(a - a.mean() - b + b.mean()) for a, b in pairs])

    between = rho(product(first, second))
    one, two = rho(combinations(first, 2)), rho(combinations(second, 2))
    excess = between.mean() - (one.mean() + two.mean()) / 2
    error = np.sqrt(between.var() / 54 + (one.var() / 15 + two.var() / 36) / 4)
    assert compare_shapes(first, second) == pytest.approx(norm.sf(excess / error))


@pytest.mark.parametrize("split", [3, 15])
def test_the_two_group_test_keeps_its_size(rng, split):
    p_values = [compare_shapes(*np.split(series(rng, 30, 24), [split])) for _ in range(600)]
    assert 0.002 < np.mean(np.array(p_values) < 0.05) < 0.06


def test_the_filtered_derivative_is_the_difference_of_two_means(rng):
    shapes = rng.normal(size=(20, 5))
    heights = _derivative(shapes, np.arange(20), np.array([4]))[0]
    for t in range(4, 17):
        difference = shapes[t : t + 4].mean(axis=0) - shapes[t - 4 : t].mean(axis=0)
        assert heights[t] == pytest.approx(2 * difference @ difference)


@pytest.mark.parametrize("window", [None, 14])
def test_a_small_change_is_found_beside_a_large_one_and_weekends(rng, window):
    right = 0
    for _ in range(8):  # each stretch between changes has its own small chance of a false one
        days = series(rng, 126, 24, weekends=True, wander="shift")
        days[42:] += 5 * PEAK
        days[84:] += np.roll(PEAK, 11)
        result = analyse_shapes(days.ravel(), 24, window=window)
        weeks = [profile.days for profile in result.shapes]
        right += starts(result) == [42, 84] and weeks == [[0, 1, 2, 3, 4], [5, 6]] * 3
    assert right >= 6


@pytest.mark.parametrize("noise", ["normal", "t3", "bursts"])
def test_changes_are_seldom_found_where_there_are_none(rng, noise):
    runs = [analyse_shapes(series(rng, 42, 24, noise, True).ravel(), 24) for _ in range(30)]
    assert sum(bool(run.changes) for run in runs) <= 3


def test_weekends_are_told_from_weekdays_and_an_odd_day_from_both(rng):
    days = series(rng, 56, 24, weekends=True, wander="shift")
    days[10, 3] = 1e308
    days[17] = np.nan
    days[24, 5:11] = np.nan
    result = analyse_shapes(days.ravel(), 24)
    expected = [None if day in (10, 17) else int(day % 7 >= 5) for day in range(56)]
    assert (result.labels, result.odd, result.skipped) == (expected, [10], [17])
    assert result.day_groups == [[0, 1, 2, 3, 4], [5, 6]]
    assert result.clusters[1].shape == pytest.approx(weekend(PHASE) - weekend(PHASE).mean(), abs=1)
    assert result.changes == []


def test_a_long_cloud_of_shapes_is_one_cluster(rng):
    days = rng.uniform(1, 3, (100, 1)) * weekday(PHASE) + rng.normal(0, 0.1, (100, 24))
    assert len(analyse_shapes(days.ravel(), 24).clusters) == 1


def test_the_family_that_best_parts_known_groups_is_chosen(rng):
    groups = ["a", "b"] * 15
    days = np.array([weekday(PHASE) + PEAK * (group == "b") for group in groups])
    days = rng.uniform(1, 4, (30, 1)) * days + rng.normal(0, 0.2, days.shape)
    result = analyse_shapes(days.ravel(), 24, "auto", groups=groups)
    assert result.transform == "shift_scale"
    assert result.comparisons[0].groups == ("a", "b")
    assert result.comparisons[0].p_value < 1e-6


@pytest.mark.parametrize("transform", [*TRANSFORMS, "auto"])
@pytest.mark.parametrize("day", [np.full(24, 0.1), 1e9 + weekday(PHASE), 1e-300 * weekday(PHASE)])
def test_a_series_that_only_repeats_has_one_shape(transform, day):
    result = analyse_shapes(np.tile(day, 30), 24, transform)
    assert (result.changes, result.labels) == ([], [0] * 30)
    assert result.clusters[0].values == pytest.approx(day)


@pytest.mark.parametrize(
    ("values", "arguments", "message"),
    [
        (np.ones(50), {}, "at least 4 periods of 24, which is 96 values, not 50"),
        (np.full(240, np.nan), {}, "not mostly missing"),
        (np.ones(24 * 3_001), {}, "at most 3,000 periods"),
        (np.ones(240), {"period": 2.5}, "period must be a whole number"),
        (np.zeros(240), {"transform": "power"}, "above zero"),
        (np.ones(240), {"transform": "spin"}, "one of shift"),
        (np.ones(240), {"window": 6}, "window must be from 2 to 5"),
        (np.ones(240), {"groups": "ab"}, "each of the 10 periods"),
        (np.ones(240), {"groups": "aaaaaaaaab"}, "'b' has fewer"),
    ],
)
def test_what_cannot_be_analysed_says_what_is_needed(values, arguments, message):
    with pytest.raises(ValueError, match=message):
        analyse_shapes(values, **{"period": 24} | arguments)
