"""Each stage of `auto` alone, against a formula, a library or a slow obvious version."""

import calendar as gregorian
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from detectors.auto import Auto, AutoConfig, clock, layout, robust
from detectors.auto.episodes import returns
from detectors.auto.episodes.episode import Episode
from detectors.auto.explain import locate, rhythm
from detectors.auto.features import charts, days, measure, peaks, schedule
from detectors.auto.features.statistics import WIDTH, Distance, place
from detectors.auto.forecast import (
    calendar,
    correlation,
    profile,
    proposals,
    regime,
    scores,
    states,
)
from detectors.auto.forecast.model import Forecast, Model
from detectors.auto.forecast.search import Search
from detectors.auto.score import network
from detectors.auto.state import State
from detectors.words import duration
from tests.support.streams import DAY, HOUR, MONDAY, noise, since, sine


def test_taming_pulls_in_only_what_lies_far_out():
    x = np.r_[np.linspace(0, 1, 200), 1e9, np.nan]
    tame = robust.tamed(x, 0.02)
    np.testing.assert_array_equal(tame[:200], x[:200])
    assert 1 < tame[200] < 1.5
    assert np.isnan(tame[201])


@pytest.mark.parametrize("length", [3, 17, 1_001])
def test_sums_pass_over_missing_values(length):
    x = 50 + noise(length) + np.arange(length) / 10
    x[1::5] = np.nan
    known = np.flatnonzero(~np.isnan(x))
    assert robust.count(x) == len(known)
    assert robust.mean(x) == pytest.approx(np.nanmean(x), rel=1e-12)
    assert robust.deviation(x) == pytest.approx(np.nanstd(x, ddof=1), rel=1e-12)
    assert robust.line(x)[2] == pytest.approx(stats.linregress(known, x[known]).slope)


def test_normal_scores_give_ties_their_middle_rank():
    x = np.r_[np.nan, noise(300).round(1)]
    expected = stats.norm.ppf((stats.rankdata(x[1:]) - 0.5) / 300)
    found = robust.normal_scores(x)
    assert np.isnan(found[0])
    np.testing.assert_allclose(found[1:], expected - expected.mean(), rtol=0.015, atol=1e-3)


# Forecast


@pytest.mark.parametrize(("period", "bins"), [(24.0, 24), (7.3, 256), (2.0, 12)])
def test_a_profile_is_rendered_and_folded_by_phase(period, bins):
    cycle, times = noise(bins).astype(np.float32), np.arange(-100, 0)
    places = times * bins / period
    expected = np.interp(places, np.arange(bins), cycle, period=bins)
    np.testing.assert_allclose(profile.render(cycle, period, -100.0, 100), expected, atol=1e-5)
    nearest = np.floor(places + 0.5).astype(int) % bins
    sums, counts = profile.fold(np.where(times == -100, np.nan, expected), period, bins)
    np.testing.assert_array_equal(counts, np.bincount(nearest[1:], minlength=bins))
    np.testing.assert_allclose(sums, np.bincount(nearest[1:], expected[1:], bins))


def test_only_a_cycle_within_reach_repeats():
    cycle = np.sin(2 * np.pi * np.arange(1_000) / 200) + 0.3 * noise(1_000)
    assert proposals.repeats(cycle, 250.0)
    assert not proposals.repeats(cycle, 90.0)
    assert not proposals.repeats(noise(1_000), 250.0)


def test_the_place_in_the_month_is_the_gregorian_calendars():
    for number in [*range(-800, 1_500), *range(47_400, 47_700)]:  # 2100 is no leap year
        day = date(1970, 1, 1) + timedelta(number)
        length = gregorian.monthrange(day.year, day.month)[1]
        assert calendar.day_of_month(number) == (day.day - 1, length - day.day)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_wall_clock_seconds_are_the_zones(zone):
    times = MONDAY + 1_700.0 * np.arange(19_000)
    offsets = [datetime.fromtimestamp(t, ZoneInfo(zone)).utcoffset().total_seconds() for t in times]
    np.testing.assert_array_equal(clock.local(times, zone), times + offsets)


def test_burgs_method_recovers_an_autoregression():
    x = lfilter([1], [1, -1.2, 0.5], noise(20_000))
    assert correlation.burg(x, 8) == pytest.approx([1.2, -0.5], abs=0.02)


def test_errors_are_what_a_linear_filter_leaves():
    x, weights = noise(200), np.array([0.6, -0.3, 0.1])
    expected = lfilter(np.r_[1, -weights], [1], x)
    np.testing.assert_allclose(correlation.errors(x, weights)[3:], expected[3:])


@pytest.mark.parametrize(
    ("values", "weights", "expected"),
    [([], [0.5], []), ([2.0, 3.0], [0.5], [np.nan, 2.0]), ([2.0, 3.0], [], [2.0, 3.0])],
)
def test_the_first_error_is_missing_if_it_needs_lags(values, weights, expected):
    errors = correlation.errors.py_func  # compiled, it would not check its indices
    np.testing.assert_array_equal(errors(np.array(values), np.array(weights)), expected)


@pytest.mark.parametrize(("pull", "wanders"), [(0.7, False), (1.0, True)])
def test_a_random_walk_is_told_from_a_stream_that_returns(pull, wanders):
    assert correlation.fit(lfilter([1], [1, -pull], noise(1_000)))[1] == wanders


@pytest.mark.parametrize("period", [24.0, 37.3])
def test_a_period_and_its_profile_are_found(period):
    truth = 3 * sine(2_000, period) + sine(2_000, period / 2)
    (season,) = Search(truth + noise(2_000), 1e-9, None, 500).run([]).seasons
    assert season.period == pytest.approx(period, rel=1e-3)
    assert np.std(profile.render(season.profile, season.period, -2_000.0, 2_000) - truth) < 0.15


def test_only_a_stream_with_operating_states_has_a_gap():
    known = states.States()
    states.fit(known, np.sort(noise(1_000)), 0.0)
    assert not known.gaps.any()
    states.fit(known, np.sort(noise(1_000) / 10 + 6 * since(500, 1_000)), 0.0)
    assert known.gaps[0] == pytest.approx([0.5, 5.5], abs=0.2)


@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(1), stats.t(3), stats.uniform()])
def test_scores_are_normal_whatever_the_distribution(law):
    known, rng = scores.Scores(), np.random.default_rng(0)
    scores.fit(known, np.sort(law.rvs(4_000, random_state=rng)))
    assert stats.kstest(scores.of(known, law.rvs(20_000, random_state=rng)), "norm")[0] < 0.03


@pytest.mark.parametrize(("added", "gain"), [(20, 0), (0, 1)])
def test_after_a_step_the_level_and_the_gain_are_those_of_least_squares(added, gain):
    model, changes = Model(), regime.Regime()
    model.level, model.swing, model.memory = 100, 20, 1e9
    model.scatter = model.noise = model.redundancy = 1
    season = 30 * sine(100, 100)
    values = (100 + season) * (1 + gain) + added + noise(100)
    regime.begin(changes, 1, 1.0)
    regime.step(changes, model, values[0] - 100, season[0], True)
    for value, height in zip(values[1:], season[1:], strict=True):
        departure = value - model.level - height - regime.gained(changes, height)
        regime.follow(changes, model, departure, height, 1.0)
    slope, level = np.polyfit(season, values, 1)
    assert (changes.gain, model.level) == pytest.approx((slope - 1, level), abs=0.02, rel=0.002)


# Features


def test_a_chart_is_the_largest_log_likelihood_ratio_over_starts():
    bank, z = charts.Charts(), noise(300) + since(250, 300)
    for value in z:
        charts.step(bank, value, 0.0)
    for family, size, law in [(charts.HIGHER, 2, (1, 1)), (charts.LOUDER, 2, (0, 2))]:
        ratios = stats.norm(*law).logpdf(z) - stats.norm.logpdf(z)
        assert bank.sums[family, size] == pytest.approx(max(ratios[::-1].cumsum().max(), 0))


def test_running_means_are_exponential_averages():
    features, model, x = measure.Features(), Model(), noise(500)
    model.noise = 1.0
    measure.set_gates(features, model, 1.0)
    for value in x:
        now = Forecast(value, value, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0, value, value, value)
        measure.take(features, model, now, np.nan, False)
    for span in (1, 4, 16, 64):
        expected = lfilter([2 / (span + 1)], [1, 2 / (span + 1) - 1], x)[-1]
        assert features.now[place(Distance.FORECAST, span)] == pytest.approx(expected)


def anchors_after(length, bursts):
    """Of a statistic whose peaks are 1, but for these by their rows."""
    memory = peaks.Peaks()
    for age in range(peaks.BLOCK, length, peaks.BLOCK):
        memory.newest[0, 0] = bursts.get(age, 1.0)
        peaks.end_block(memory, age)
    return memory.anchors[:, 0, 0]


def test_incidents_are_records_but_neither_usual_nor_a_habit():
    anchors = anchors_after(10_000, {4_000: 70, 6_400: 50, 9_600: 30})
    names = peaks.RECORD, peaks.RUNNER_UP, peaks.RECENT_RECORD, peaks.HIGH, peaks.HABIT
    assert anchors[list(names)].tolist() == [70, 50, 30, 1, 1]


def test_what_has_come_from_the_start_is_a_habit():
    assert anchors_after(10_000, dict.fromkeys(range(800, 10_000, 1_600), 40))[peaks.HABIT] == 40


def test_a_record_is_forgotten_in_the_end():
    assert anchors_after(120_000, {4_000: 70})[peaks.RECORD] == 1


def test_one_odd_day_does_not_widen_the_range_of_days_but_two_do():
    def beyond(odd_days):
        known = days.Days()
        for hour in range(6 * 24):
            days.take(known, MONDAY + hour * HOUR, 50.0 * (hour // 24 in odd_days))
        return days.take(known, MONDAY + 6.0 * DAY, 40.0)

    assert (beyond({2}), beyond({2, 4}), beyond({1, 2, 3, 4})) == ((40, 40), (0, 40), (0, -10))


@pytest.mark.parametrize(
    ("ago", "kept"),
    [((7, 14), True), ((1, 2), True), ((1, 3), True), ((7, 15), False), ((7,), False)],
)
def test_a_schedule_needs_two_of_the_last_such_times(ago, kept):
    past, now = schedule.Bursts(), MONDAY + 40.0 * DAY + 3 * HOUR
    for back in ago:
        schedule.note(past, now - back * DAY + 600, 10.0, 40.0)
    assert schedule.allowance(past, now, 1.0) == ((60, 17) if kept else (0, 0))
    assert schedule.allowance(past, now, -1.0) == (0, 0)
    assert schedule.allowance(past, now + 5 * HOUR, 1.0) == (0, 0)


# Score, episodes and explanations


def test_a_step_and_a_ramp_are_placed_and_told_apart():
    step, ramp = 4 * since(140, 200), 0.2 * np.maximum(np.arange(200) - 139, 0)
    for truth, kind in ((step, "level"), (ramp, "trend")):
        best = max(locate.shifts(truth + noise(200), np.zeros(0), 0.0, 0))
        assert (best.type, best.age) == (kind, pytest.approx(60, abs=3))


def test_a_step_is_placed_through_the_lags():
    x, weights = lfilter([1], [1, -0.9], noise(200)) + 12 * since(170, 200), np.array([0.9])
    errors = np.nan_to_num(correlation.errors(x, weights))
    assert max(locate.shifts(errors, weights, 0.0, 0))[1:] == ("level", 30)


def test_an_episode_is_over_only_after_several_ordinary_values():
    level = Episode()
    level.side, level.size, level.ordinary, level.variance = 1.0, 30.0, 3.0, 1.0
    values = [30.0, 0.0, 0.0, 30.0, 30.0, *[0.0] * 6]
    over = [returns.of_level(level, y, 1.0, 1.0, 9 + t, 2.0) for t, y in enumerate(values)]
    assert over == [False] * 10 + [True]


def test_the_row_function_minds_a_new_period_and_not_a_new_phase():
    old = rhythm.of(sine(400, 20) + noise(400) / 10, 20)
    slipped, faster = (x + noise(60, 1) / 10 for x in (sine(67, 20)[7:], sine(60, 12)))
    assert rhythm.heterogeneity(old.basis, slipped) < old.usual
    assert rhythm.heterogeneity(old.basis, faster) > 10 * old.usual


def test_the_networks_slopes_are_its_derivatives():
    news, hidden = network.fitted()[network.NEWS], np.zeros(network.HIDDEN, "f4")
    inputs, steps = noise(WIDTH).astype("f4") / 2, np.eye(WIDTH, dtype="f4") / 100
    sides = [[network.evaluate(news, inputs + k * one, hidden) for one in steps] for k in (1, -1)]
    assert network.slopes(news, inputs) == pytest.approx(np.subtract(*sides) * 50, abs=2e-3)


def test_a_saved_record_is_read_by_names_whatever_has_been_added_moved_or_dropped():
    old = np.dtype([("gone", "i8"), ("inner", [("peaks", "f4", (2, 2))]), ("count", "i8")])
    new = np.dtype([("count", "f8"), ("added", "i8"), ("inner", [("peaks", "f4", (2, 3))])])
    data = np.array([(1, ([[2, 3], [4, 5]],), 6)], old).tobytes()
    (read,) = np.frombuffer(layout.convert(layout.describe(old), data, new), new)
    assert (read["count"], read["added"]) == (6, 0)
    assert read["inner"]["peaks"].tolist() == [[2, 3, 0], [4, 5, 0]]


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(1, "1 second"), (90, "90 seconds"), (480, "8 minutes"), (9e4, "25 hours"), (3e5, "3 days")],
)
def test_durations_read_as_a_person_would_say_them(seconds, words):
    assert duration(seconds) == words


def test_a_later_release_will_know_the_present_layout():
    """If not, call `layout.keep(State.layout)`, and commit the file."""
    assert layout.named(layout.name_of(State.layout)) == layout.describe(State.layout)


@pytest.mark.parametrize("swing", [0, 5])
def test_no_search_for_cycles_comes_before_a_refit_is_due(swing, monkeypatch):
    searches, run = [], Search.run
    monkeypatch.setattr(Search, "run", lambda *args: searches.append(1) or run(*args))
    detector, announced = Auto(AutoConfig()), 0
    for value in swing * np.sin(2 * np.pi * np.arange(3_000) / 24) + noise(3_000):
        is_due, before = detector.until_refit == 0, len(searches)
        detector.update([value])
        assert is_due or len(searches) == before
        announced += is_due
    assert searches
    assert announced < 100
