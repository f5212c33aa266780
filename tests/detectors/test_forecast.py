import doctest

import numpy as np
import pytest

from benchmarks.methods.periodic import bump, series, weekday, weekend
from detectors.shape import TRANSFORMS, forecast, forecasting

PHASE = (np.arange(24) + 0.5) / 24
WEEK = np.concatenate([weekday(PHASE)] * 5 + [weekend(PHASE)] * 2) + 20


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_docstring_example_holds():
    results = doctest.testmod(forecasting)
    assert results.attempted > results.failed == 0


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("known", [24 * 35, 24 * 38 + 7])
def test_a_repeating_week_goes_on_from_wherever_it_stopped(transform, known):
    x = np.tile(WEEK, 9)
    result = forecast(x[:known], 24, 400, transform)
    # Undoing a shift or stretch in time and doing it again is not exact.
    off = np.abs(result.values - x[known : known + 400]).mean()
    assert off < (0.2 if "time" in transform else 1e-4)


def test_growth_is_carried_on():
    x = np.tile(WEEK, 8) + 0.05 * np.arange(8 * 168)
    assert forecast(x[: 6 * 168], 24, 2 * 168).values == pytest.approx(x[6 * 168 :], abs=1e-3)


def test_weekends_that_differ_only_in_level_are_kept_apart(rng):
    levels = np.where(np.arange(63) % 7 >= 5, 10, 50)[:, None]
    result = forecast((series(rng, 63, 24) + levels)[:56].ravel(), 24, 168)
    assert result.values == pytest.approx((weekday(PHASE) + levels[56:]).ravel(), abs=2)


def test_the_latest_shape_is_used_after_a_change(rng):
    days, peak = series(rng, 70, 24), 10 * bump(PHASE, 0.52, 0.05)
    days[60:] += peak
    result = forecast(days.ravel(), 24, 168)
    assert np.abs(result.values - np.tile(weekday(PHASE) + peak, 7)).mean() < 0.5


@pytest.mark.parametrize("at", [0, 500, -30, -1])
def test_gaps_and_a_wild_value_do_not_reach_the_forecast(rng, at):
    x = np.tile(WEEK, 8) + rng.normal(0, 0.3, 8 * 168)
    x[700:790] = x[::17] = np.nan
    x[at] = 1e308
    result = forecast(x, 24, 48)
    assert result.values == pytest.approx(WEEK[:48], abs=1.5)
    assert (result.upper - result.lower).max() < 10


def test_a_coming_holiday_looks_like_past_ones(rng):
    days = series(rng, 62, 24) + 20
    holidays = [9, 22, 38, 47, 61]
    days[holidays] = weekend(PHASE) + rng.normal(0, 1, (5, 24))
    indices = [day * 24 + step for day in holidays for step in range(24)]
    result = forecast(days[:60].ravel(), 24, 48, holidays=indices)
    expected = np.concatenate([weekday(PHASE) + 20, weekend(PHASE)])
    assert result.values == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("confidence", [0.6, 0.9])
def test_it_beats_last_week_and_its_intervals_hold_what_they_say(rng, confidence):
    ours, naive, held = [], [], []
    for known in range(40, 60):
        days = series(rng, known + 1, 24, weekends=True)
        result = forecast(days[:-1].ravel(), 24, 24, confidence=confidence)
        ours.append(np.abs(result.values - days[-1]))
        naive.append(np.abs(days[-8] - days[-1]))
        held.append((result.lower <= days[-1]) & (days[-1] <= result.upper))
    assert np.mean(ours) < 0.8 * np.mean(naive)  # knowing the truth would give 1 / √2
    assert np.mean(held) == pytest.approx(confidence, abs=0.07)


def test_intervals_widen_as_a_wandering_level_is_followed_further(rng):
    result = forecast(series(rng, 100, 24, "walk").ravel(), 24, 24 * 30)
    widths = (result.upper - result.lower).reshape(30, 24).mean(axis=1)
    assert widths[0] < widths[6] < widths[29]


def test_counts_are_not_forecast_below_zero(rng):
    assert forecast(series(rng, 30, 24, "sparse").round().ravel(), 24, 48).lower.min() == 0


@pytest.mark.parametrize("value", [0, -3.5, 1e9, 1e-300])
def test_a_constant_stays_constant(value):
    result = forecast(np.full(72, value), 24, 30)
    for part in (result.values, result.lower, result.upper):
        assert part.tolist() == [value] * 30


@pytest.mark.parametrize(
    ("values", "horizon", "message"),
    [
        (np.ones(71), 24, "3 periods of 24, which is 72 values, not 71"),
        (np.full(240, np.nan), 24, "not mostly missing"),
        (np.ones(240), 0, "horizon must be from 1 to 8,904"),
    ],
)
def test_what_cannot_be_forecast_says_what_is_needed(values, horizon, message):
    with pytest.raises(ValueError, match=message):
        forecast(values, 24, horizon)
