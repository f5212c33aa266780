import numpy as np
import pytest

from benchmarks.methods.periodic import bump, series, weekday
from detectors.base import LOWER, SCORE, THRESHOLD, UPPER
from detectors.shape import TRANSFORMS, Shape, ShapeConfig

PHASE = (np.arange(24) + 0.5) / 24
NOON_PEAK = 8 * bump(PHASE, 12.5 / 24, 0.04)  # highest at the 13th step


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def changes_in(days, **settings):
    settings = {"period": days.shape[1], "false_alarm_every": 1e6} | settings
    return Shape(ShapeConfig(**settings)).update(days.ravel())


def test_a_new_peak_is_one_change_that_says_where_and_how_much(rng):
    days = series(rng, 120, 24) + 100
    days[50:] += NOON_PEAK
    [change] = changes_in(days)
    assert (change.type, change.direction, change.start_index) == ("pattern", "up", 50 * 24)
    assert change.index < 56 * 24
    usual = 100 + weekday(PHASE)[12]
    assert (change.before, change.after) == pytest.approx((usual, usual + 8), abs=2)
    assert "step 13 of 24" in change.summary
    assert (change.measure, change.period) == ("value", 24)
    assert change.statistic >= change.threshold


def test_a_long_period_names_a_stretch_of_steps():
    days = np.zeros((30, 480))
    days[20:, 100:110] = -5
    [change] = changes_in(days)
    assert (change.direction, change.before, change.after) == (
        "down",
        pytest.approx(0),
        pytest.approx(-5),
    )
    assert "steps 101 to 110 of 480" in change.summary


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_what_the_family_explains_is_no_change_but_a_new_peak_is(rng, transform):
    def moved(peak):
        late = {"time_shift": PHASE - 0.1, "time_stretch": 0.45 + (PHASE - 0.5) / 1.1}
        phase = late.get(transform, PHASE)
        x = 20 + weekday(phase) + peak * bump(phase, 0.52, 0.05) + rng.normal(0, 0.3, (15, 24))
        others = {"shift_scale": 3 * x, "polynomial": x + 9 * PHASE, "power": 2 * x**1.7}
        return others.get(transform, x + 50)

    before = 20 + weekday(PHASE) + rng.normal(0, 0.3, (35, 24))
    assert changes_in(np.vstack([before, moved(0)]), transform=transform) == []
    [change] = changes_in(np.vstack([before, moved(8)]), transform=transform)
    assert change.start_index == before.size
    if transform != "shift":
        assert len(changes_in(np.vstack([before, moved(0)]))) == 1


def test_weekends_are_learnt_and_raise_nothing(rng):
    detector = Shape(ShapeConfig(period=24, false_alarm_every=1e6))
    assert detector.update(series(rng, 140, 24, weekends=True, wander="shift").ravel()) == []
    groups = [profile["days"] for profile in detector.status().learnt["profiles"]]
    assert groups == [[0, 1, 2, 3, 4], [5, 6]]


@pytest.mark.parametrize("weekends_differed", [True, False])
def test_a_change_on_weekends_alone_is_one_change(rng, weekends_differed):
    days = series(rng, 140, 24, weekends=weekends_differed)
    days[(np.arange(140) >= 56) & (np.arange(140) % 7 >= 5)] += 3 * NOON_PEAK
    [change] = changes_in(days, false_alarm_every=1e5)
    assert change.start_index == 61 * 24


@pytest.mark.parametrize(("odd", "window", "alarms"), [(2, 3, 0), (5, 7, 0), (5, 3, 1)])
def test_a_profile_must_last_its_window(rng, odd, window, alarms):
    days = series(rng, 60, 24)
    days[50 : 50 + odd] += 3 * NOON_PEAK
    assert len(changes_in(days, window=window)) == alarms


@pytest.mark.parametrize("noise", ["normal", "t3", "sparse"])
def test_false_alarms_come_about_as_often_as_asked(rng, noise):
    # 25 are asked for; the bounds are a run of half to four times the length.
    assert 6 <= len(changes_in(series(rng, 2_500, 12, noise), false_alarm_every=1_200)) <= 50


def test_gaps_keep_the_phase_and_raise_nothing(rng):
    days = series(rng, 200, 24, weekends=True)
    days[30:50, 15:22] = np.nan  # the evening peak
    days.ravel()[1_500:3_333] = np.nan
    assert changes_in(days) == []
    days[170:] += NOON_PEAK
    assert [change.start_index for change in changes_in(days)] == [170 * 24]


def test_the_trace_holds_the_values_and_crosses_at_the_alarm(rng):
    days = series(rng, 70, 24, weekends=True)
    days[63:] += NOON_PEAK
    x, trace = days.ravel(), np.empty((days.size, 4))
    [change] = Shape(ShapeConfig(period=24)).update(x, trace)
    inside = ((trace[:, LOWER] <= x) & (x <= trace[:, UPPER]))[28 * 24 : 63 * 24]
    assert 0.95 < inside.mean() < 1
    assert np.flatnonzero(trace[:, SCORE] >= trace[:, THRESHOLD]).tolist() == [change.index]


def test_the_status_tells_progress_and_why_it_is_stuck():
    detector = Shape(ShapeConfig(period=4, transform="power"))
    detector.update([1, 2, 4, 3] * 7)
    assert detector.status().progress == 0.5
    detector.update([-1, -2, 0, -3])
    assert detector.status().progress == 0.5
    assert "above zero" in detector.status().note


def test_a_new_false_alarm_rate_keeps_what_was_learnt(rng):
    detector = Shape(ShapeConfig(period=24))
    detector.update(series(rng, 20, 24).ravel())
    assert detector.adjusted(ShapeConfig(period=24, false_alarm_every=500)).watching
    assert detector.adjusted(ShapeConfig(period=12)) is None


def test_a_period_that_the_family_would_explain_whole_is_refused():
    with pytest.raises(ValueError, match="period must be at least 5"):
        ShapeConfig(period=4, transform="polynomial", degree=3)
