"""Each stage of `auto` alone, against a formula, a library or a slow obvious version."""

import calendar as gregorian
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from detectors.auto import clock, robust
from detectors.auto.describe.messages import duration
from detectors.auto.expect import calendar, correlation, profile, states
from detectors.auto.expect.search import Search
from detectors.auto.follow import excursion, locate
from detectors.auto.measure import charts, measures, scores
from detectors.auto.measure.measures import MEASURES, RANGE
from detectors.auto.remember import appointments, bars, peaks
from tests.support.streams import DAY, HOUR, MONDAY, noise, since, sine


def test_taming_pulls_in_only_what_lies_far_out():
    x = np.r_[np.linspace(0, 1, 200), 1e9, np.nan]
    tame = robust.tamed(x, 0.02)
    np.testing.assert_array_equal(tame[:200], x[:200])
    assert 1 < tame[200] < 1.5
    assert np.isnan(tame[201])


# Expect


def test_the_place_in_the_month_is_the_gregorian_calendars():
    for days in [*range(-800, 1_500), *range(47_400, 47_700)]:  # 2100 is no leap year
        day = date(1970, 1, 1) + timedelta(days)
        length = gregorian.monthrange(day.year, day.month)[1]
        assert calendar.day_of_month(days) == (day.day - 1, length - day.day)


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


# Measure


@pytest.mark.parametrize("law", [stats.norm(), stats.lognorm(1), stats.t(3), stats.uniform()])
def test_scores_are_normal_whatever_the_distribution(law):
    known, rng = scores.Scores(), np.random.default_rng(0)
    scores.fit(known, np.sort(law.rvs(4_000, random_state=rng)))
    assert stats.kstest(scores.of(known, law.rvs(20_000, random_state=rng)), "norm")[0] < 0.03


def test_a_chart_is_the_largest_log_likelihood_ratio_over_starts():
    bank, z = charts.Charts(), noise(300) + since(250, 300)
    for value in z:
        charts.step(bank, value, 0.0)
    for family, place, law in [(charts.HIGHER, 2, (1, 1)), (charts.LOUDER, 2, (0, 2))]:
        ratios = stats.norm(*law).logpdf(z) - stats.norm.logpdf(z)
        assert bank.sums[family, place] == pytest.approx(max(ratios[::-1].cumsum().max(), 0))


def test_running_means_are_exponential_averages():
    now, x = measures.Measures(), noise(500)
    for value in x:
        measures.of_value(now, value, False)
    gains = [2 / (span + 1) for span in measures.SPANS]
    expected = [lfilter([gain], [1, gain - 1], x)[-1] for gain in gains]
    assert now.now[RANGE : measures.DEPARTURE : 2] == pytest.approx(expected)


# Remember


def remembered(runs, usual=np.inf):
    """The memory of a measure that has risen to each of these peaks, and fallen back."""
    memory, now = peaks.Peaks(), np.zeros(MEASURES)
    peaks.forget(memory, 0, MEASURES)
    for peak in runs:
        for value in (peak, 0.0):
            memory.recent[RANGE] = value
            peaks.end_block(memory, now, np.full(MEASURES, usual), now, -1)
    return memory


def test_the_highest_peaks_are_kept_and_incidents_apart_from_them():
    runs = np.random.default_rng(0).exponential(size=300).astype(np.float32)
    memory = remembered([*runs, 50, 70], usual=20.0)
    np.testing.assert_array_equal(memory.ordinary[RANGE], np.sort(runs)[::-1][:16])
    assert memory.outstanding[RANGE, :3].tolist() == [70, 50, -np.inf]


@pytest.mark.parametrize(("outages", "routine"), [(2, False), (3, True)])
def test_it_takes_three_incidents_to_raise_the_bar(outages, routine):
    memory, limits = remembered([*np.linspace(1, 2, 50), *[50] * outages], 20.0), bars.Bars()
    limits.strictness, limits.youth, limits.often, limits.gross_often = 1.0, 1.0, 3, 3
    bars.update(limits, memory, True)
    assert (limits.bar[RANGE] > 50) == routine
    assert limits.bar[RANGE] > 2


def test_fading_lowers_an_exponential_tail_by_the_log_of_what_is_dropped():
    memory = remembered(10 - np.log(np.arange(1, 40)))
    for _ in range(100):
        peaks.fade(memory, 0.005)
    assert memory.ordinary[RANGE, 7] == pytest.approx(10 - np.log(8) - 0.5, abs=0.08)


@pytest.mark.parametrize(
    ("ago", "kept"),
    [((7, 14), True), ((1, 2), True), ((1, 3), True), ((7, 15), False), ((7,), False)],
)
def test_an_appointment_needs_two_of_the_last_such_times(ago, kept):
    past, now = appointments.Appointments(), MONDAY + 40 * DAY + 3 * HOUR
    for days in ago:
        appointments.note(past, now - days * DAY + 600, 10, 40.0)
    assert bool(appointments.allowance(past, now, 1.0)) == kept
    assert appointments.allowance(past, now, -1.0) is None
    assert appointments.allowance(past, now + 5 * HOUR, 1.0) is None


# Follow


def test_a_step_and_a_ramp_are_placed_and_told_apart():
    step, ramp = 4 * since(140, 200), 0.2 * np.maximum(np.arange(200) - 139, 0)
    for truth, kind in ((step, "level"), (ramp, "trend")):
        best = max(locate.shifts(truth + noise(200), np.zeros(0), 0.0, 0))
        assert (best.type, best.age) == (kind, pytest.approx(60, abs=3))


def test_a_step_is_placed_through_the_lags():
    x, weights = lfilter([1], [1, -0.9], noise(200)) + 12 * since(170, 200), np.array([0.9])
    errors = np.nan_to_num(correlation.errors(x, weights))
    assert max(locate.shifts(errors, weights, 0.0, 0))[1:] == ("level", 30)


def test_an_excursion_is_over_only_after_several_ordinary_values():
    course = excursion.Course()
    course.side, course.size, course.ordinary, course.variance = 1.0, 30.0, 3.0, 1.0
    course.most = excursion.SURE / 6
    values = [30, 0, 0, 30, 30, 0, 0, 0, 0, 0, 0]
    over = [excursion.is_over(course, y, 1.0, 9 + t, True) for t, y in enumerate(values)]
    assert over == [False] * 10 + [True]


# Describe


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(1, "1 second"), (90, "90 seconds"), (480, "8 minutes"), (9e4, "25 hours"), (3e5, "3 days")],
)
def test_durations_read_as_a_person_would_say_them(seconds, words):
    assert duration(seconds) == words
