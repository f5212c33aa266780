"""The `ssa` detector against Kononykhin's thesis and slides, and on streams they did not try."""

import numpy as np
import pytest

from detectors.ssa import Ssa, SsaConfig, subspace
from detectors.ssa.threshold import ceiling

T = np.arange(2_000)
# Share of first alarms within 15 of the change: by new period, at noise 0.2, 0.3, 0.4 and 0.5.
SLIDES = {
    3: (1, 0.995, 0.895, 0.745),
    4: (1, 0.98, 0.87, 0.745),
    5: (1, 0.98, 0.855, 0.72),
    6: (1, 0.995, 0.925, 0.82),
    7: (0.335, 0.325, 0.38, 0.34),
    8: (1, 1, 0.995, 0.92),
    9: (None, None, 1, 0.95),
}


def sine(period=10, t=T):
    return np.sin(2 * np.pi * t / period)


def noisy(signal, noise=0.1, seed=0):
    return signal + np.random.default_rng(seed).normal(0, noise, len(signal))


def ssa(**settings):
    return Ssa(SsaConfig(**settings))


def test_the_ceiling_matches_the_thesis():
    assert ceiling(0.1, 0.12, 71) == pytest.approx(0.9443373681, abs=1e-10)
    assert ceiling(0.1, 0.1, 70) == pytest.approx(0, abs=1e-12)


def test_given_frequency_and_noise_give_the_thesis_threshold():
    detector = ssa(frequency=0.1, amplitude=2, noise_variance=0.25)
    detector.update(noisy(2 * sine(), 0.5)[:200])
    floor = 0.25 / (2 + 0.25)
    expected = floor + 15 / 78 * (0.9443373681 - floor)
    assert detector.status().learnt["threshold"] == pytest.approx(expected)


def test_esprit_and_the_recurrence_are_exact_on_two_sines():
    values = sine(7.3)[:200] + 0.5 * sine(31)[:200]
    basis = subspace.leading_basis(subspace.lag_covariance(values[:150], 40), 4)
    assert subspace.esprit(basis) == pytest.approx([1 / 31, 1 / 7.3])
    assert subspace.recurrence(basis) @ values[-40:-1] == pytest.approx(values[-1])


@pytest.mark.parametrize("period", SLIDES)
def test_the_slides_grid_is_reproduced(period):
    signal, runs = np.where(T < 300, sine(), sine(period))[:316], 60
    for noise, share in zip((0.2, 0.3, 0.4, 0.5), SLIDES[period], strict=True):
        if share is not None:
            found = [ssa().update(noisy(signal, noise, [period, run])) for run in range(runs)]
            in_time = np.mean([bool(each) and each[0].index >= 300 for each in found])
            error = np.sqrt(share * (1 - share) * (1 / runs + 1 / 200))  # theirs had 200 runs
            assert in_time == pytest.approx(share, abs=0.02 + 3 * error)


@pytest.mark.parametrize(
    ("new", "kind", "opening", "measure", "before", "after"),
    [
        (sine(5), "pattern", "Period fell", "period", 10, 5),
        (sine(14), "pattern", "Period rose", "period", 10, 14),
        (3 * sine(), "pattern", "Amplitude rose", "amplitude", 4, 12),
        (-sine(), "pattern", "The oscillation of period 10", "period", 10, 10),
        (sine() + 1.5, "level", "Level rose", None, 50, 56),
        (0 * T, "pattern", "The oscillation of period 10 died away", "amplitude", 4, 0),
    ],
)
def test_a_change_is_one_alarm_told_in_the_users_units(new, kind, opening, measure, before, after):
    (change,) = ssa().update(50 + 4 * noisy(np.where(T < 1_000, sine(), new), 0.02))
    assert (change.type, change.summary[: len(opening)], change.measure) == (kind, opening, measure)
    assert (change.before, change.after) == pytest.approx((before, after), rel=0.05)
    assert abs(change.start_index - 1_000) <= 3


@pytest.mark.parametrize("function", ["row", "column", "diagonal", "symmetric"])
@pytest.mark.parametrize("noise", [0, 0.2])
def test_every_function_tells_each_change_once(function, noise):
    values = noisy(sine(np.select([T < 600, T < 1_300], [10.3, 6], 17)), noise)
    first, second = ssa(function=function, false_alarm_every=1e7).update(values)
    assert 600 <= first.index < 680
    assert 1_300 <= second.index < 1_380


def test_what_was_given_holds_only_until_the_first_change():
    detector = ssa(frequency=0.1, amplitude=1, noise_variance=0)
    values = np.where(T < 500, sine(), noisy(sine(5), 0.3))
    assert len(detector.update(values)) == 1
    assert detector.status().learnt["threshold"] > 0.09 / 0.59 + 0.1


@pytest.mark.parametrize("noise", [0.5, 0.7])
def test_false_alarm_every_is_kept_and_its_cost_is_told(noise):
    detector = ssa(false_alarm_every=10_000)
    count = len(detector.update(noisy(sine(t=np.arange(600_000)), noise)))
    assert 0.7 < 60 / count < 3
    strict, published = ssa(false_alarm_every=1e8), ssa()
    for each in (strict, published):
        each.update(noisy(sine(), noise)[:200])
    assert "max_delay of 15 cannot be met" in strict.status().note
    assert "Set false_alarm_every" in published.status().note


def test_false_alarm_every_costs_nothing_where_noise_is_low():
    values, detector = noisy(np.where(T < 1_000, sine(), sine(8))), ssa(false_alarm_every=1e6)
    assert detector.update(values) == ssa().update(values) != []
    assert detector.status().note is None


@pytest.mark.parametrize(
    "flat",
    [noisy(0 * T, 1), 0 * T + 3, T / 7, noisy(T / 50, 1), noisy(0 * T, 0.1).cumsum(), T**2],
    ids=["noise", "constant", "line", "noisy line", "random walk", "parabola"],
)
def test_with_no_oscillation_it_says_so_and_picks_one_up_later(flat):
    detector = ssa()
    assert detector.update(flat[:1_930]) == []
    assert not detector.watching
    assert detector.status().note.startswith("No oscillation")
    (change,) = detector.update(noisy(np.where(T < 1_000, sine(), sine(5))))
    assert 1_930 + 1_000 <= change.index <= 1_930 + 1_015


@pytest.mark.parametrize("missing", ["a third", "short gaps", "long gaps"])
def test_missing_values_raise_nothing_and_hide_nothing(missing):
    t = np.arange(30_000)
    values = noisy(sine(np.where(t < 29_500, 10.3, 6), t), 0.2)
    holes = {
        "a third": np.random.default_rng(1).random(len(t)) < 1 / 3,
        "short gaps": t % 97 < 15,
        "long gaps": t % 1_000 > 666,
    }
    values[holes[missing]] = np.nan
    (change,) = ssa().update(values)
    assert 29_500 <= change.index < 29_580


def test_a_change_during_a_long_gap_is_told_after_it():
    values = noisy(np.where(T < 1_000, sine(), sine(6)))
    values[800:1_200] = np.nan
    (change,) = ssa().update(values)
    assert 1_200 <= change.index < 1_300
    assert change.after == pytest.approx(6, rel=0.05)


def test_rank_auto_watches_the_weaker_of_two_sines():
    values = noisy(sine() + 0.8 * sine(np.where(T < 1_000, 4, 3)))
    detector = ssa(rank="auto")
    (change,) = detector.update(values)
    assert detector.status().learnt["rank"] == 4
    assert (change.before, change.after) == pytest.approx((4, 3), rel=0.05)


def test_the_band_holds_nearly_all_values():
    values, trace = 20 + 3 * noisy(sine(), 0.2), np.empty((len(T), 4))
    ssa().update(values, trace)
    _, _, lower, upper = trace[200:].T
    assert np.mean((lower < values[200:]) & (values[200:] < upper)) > 0.98
    assert np.mean(upper - lower) == pytest.approx(6 * 0.6, rel=0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": 100}, "window .100. must not exceed test"),
        ({"base": 300}, "base .300. must not exceed warmup"),
        ({"max_delay": 79}, "max_delay .79. must be less than test"),
        ({"base": 72, "rank": 4}, "rank .4. must be"),
        ({"function": "column", "base": 2_000, "warmup": 2_000}, "refits at every point"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        ssa(**settings)
