"""`auto` remembers what is routine, never goes blind, and tells both ends of an excursion."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import detectors
from tests.support.streams import (
    MINUTE,
    SEEDS,
    alarms,
    auto,
    every,
    found,
    mostly,
    noise,
    since,
    sine,
)


def latency(length, seed=0, outages=()):
    """About 120, and about 400 in each outage, given by its start and length."""
    x = 120 + 8 * noise(length, seed)
    for start, lasts in outages:
        x[start : start + lasts] = 400 + 20 * noise(length, seed + 50)[start : start + lasts]
    return x


@pytest.mark.parametrize("seed", SEEDS)
def test_an_outage_is_told_while_it_lasts_and_its_end_refers_to_it(seed):
    alarm, clear = found(latency(1_000, seed, [(600, 8)]), after=100)
    assert (alarm.type, alarm.direction, alarm.start_index, alarm.index) == (
        "level",
        "up",
        600,
        602,
    )
    assert (clear.type, clear.direction, clear.start_index) == ("level", "down", 608)
    assert (alarm.ends, clear.ends) == (None, alarm.index)
    assert clear.index <= 620
    assert (alarm.before, alarm.after, clear.after) == pytest.approx((120, 400, 120), rel=0.1)


def test_a_lasting_fault_stays_open_and_the_status_says_so():
    detector = auto()
    (change,) = detector.update(latency(2_000, 0, [(600, 1_400)]), times=every(MINUTE, 2_000))
    assert change.opens
    status = detector.status()
    assert status.learnt["open"] == status.note
    assert status.note == "The level has been above its usual 120 since 10:00 UTC on 30 Dec."


@pytest.mark.parametrize(("then", "told"), [(0, []), (700, [("up", 1_300, None)])])
def test_an_adopted_level_is_left_in_silence_only_for_the_earlier_one(then, told):
    x, detector = latency(2_000, 0, [(600, 700)]) + then * since(1_300, 2_000), auto()
    detector.update(x[:900])
    detector.adopt()
    assert detector.status().learnt["open"] is None
    assert [(c.direction, c.start_index, c.ends) for c in detector.update(x[900:])] == told


@pytest.mark.parametrize("seed", SEEDS)
def test_the_second_and_third_outage_are_told_like_the_first(seed):
    starts = [700, 1_150, 1_900]
    changes = alarms(latency(2_200, seed, [(start, 20) for start in starts]), after=100)
    assert [(change.type, change.index) for change in changes] == [("level", s + 2) for s in starts]


@mostly(0.7)
def test_short_outages_are_routine_if_they_always_came_but_a_lasting_one_is_news(seed):
    starts = np.random.default_rng(seed).integers(60, 120, 13).cumsum()
    x = latency(1_900, seed, [*((start, 10) for start in starts), (1_600, 300)])
    assert alarms(x[:1_600], after=600) == []
    (change,) = alarms(x, after=1_600)
    assert (change.type, change.direction) == ("level", "up")
    assert change.index <= 1_660


@pytest.mark.parametrize("seed", SEEDS)
def test_a_burst_does_not_hide_the_step_that_follows_it(seed):
    x = latency(2_000, seed) + 50 * since(1_060, 2_000)
    x[1_000:1_005] += 1e5
    assert [change.start_index for change in alarms(x, after=900)] == [1_000, 1_060]


def test_an_outage_that_grows_is_told_again_and_ends_once():
    x = latency(1_500, 0, [(600, 400)])
    x[800:1_000] += 3_000
    first, second, clear = found(x, after=100)
    assert [change.start_index for change in (first, second, clear)] == [600, 800, 1_000]
    assert clear.ends == second.index


def test_a_return_to_the_level_of_a_fault_is_no_all_clear():
    x = latency(1_500, 0, [(600, 900)])
    x[800:820] += 3_000
    changes = found(x, after=100)
    assert [(c.direction, c.ends) for c in changes] == [("up", None), ("up", None), ("down", None)]


def bursty(seed, length):
    """Near 1, with a burst to about 100 every 60 values or so."""
    rng = np.random.default_rng(seed)
    x = rng.gamma(20, 0.05, length)
    for start in rng.integers(0, length, length // 60):
        x[start : start + rng.integers(1, 4)] = rng.uniform(60, 100)
    return x


@mostly(0.8)
def test_a_slight_change_that_is_still_open_hides_no_great_one(seed):
    x = bursty(seed, 3_000) + 25 * since(2_000, 3_000) + 90 * since(2_600, 3_000)
    assert any(change.opens for change in alarms(x[:2_600], after=2_000))
    (great,) = alarms(x[:2_630], after=2_600)
    assert (great.type, great.start_index) == ("level", pytest.approx(2_600, abs=3))
    assert great.index <= 2_615


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fault_that_only_subsides_is_told_so_and_gets_no_all_clear(seed):
    x = bursty(seed, 2_400) + 3_000 * since(2_000, 2_400) - 2_300 * since(2_020, 2_400)
    rose, fell = [change for change in found(x, after=2_000) if change.type != "spike"]
    assert (rose.direction, fell.direction, fell.ends) == ("up", "down", None)
    assert fell.index <= 2_035
    assert (fell.before, fell.after) == pytest.approx((3_000, 700), rel=0.1)


@pytest.mark.parametrize("left", [-20, 20])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_great_outage_gets_its_all_clear_though_the_level_is_a_little_off(seed, left):
    x = 120 + 8 * noise(1_200, seed) + 2_000 * (since(800, 1_200) - since(900, 1_200))
    outage, end, *later = found(x + left * since(900, 1_200), after=800)
    assert (end.ends, end.start_index) == (outage.index, 900)
    assert [(change.type, change.after > change.before) for change in later] == [
        ("level", left > 0)
    ]


@pytest.mark.parametrize("seed", range(6))
def test_a_line_goes_on_after_an_outage_from_where_it_has_got_to(seed):
    x = 0.2 * np.arange(600) + 3 * noise(600, seed) + 200 * (since(400, 600) - since(440, 600))
    outage, end = found(x, after=400)
    assert end.ends == outage.index


@pytest.mark.parametrize("lasts", [1, 40])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_stream_may_still_rest_at_its_floor_after_an_outage_below_it(seed, lasts):
    replicas = 5.0 + np.random.default_rng(seed).poisson(0.05, 2_400)
    replicas[2_000 : 2_000 + lasts] = 0
    assert [change.start_index for change in alarms(replicas, after=2_000)] == [2_000]


@pytest.mark.parametrize("part", [0.1, 0.5])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_between_two_readings_is_told_at_once_and_at_its_full_size(seed, part):
    busy = 0.02 + 0.005 * noise(330, seed) + np.append(np.zeros(300), [part, *[0.98] * 29])
    (change,) = found(busy, after=300, times=every(5, 330))
    assert (change.type, change.start_index) == ("level", 300)
    assert change.index <= 303
    assert change.after == pytest.approx(1, abs=0.02)


def test_an_idle_stream_has_not_fallen_when_it_rests_after_a_burst():
    burst = [1, 1, 0, 1, *[0] * 8, 1, 1]
    for at in range(190, 280, 4):
        x = np.concatenate([np.zeros(at), burst, np.zeros(100)])
        assert "down" not in [change.direction for change in alarms(x, times=every(5, len(x)))]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_clock_that_is_read_a_little_late_has_not_changed(seed):
    late = 0.002 * noise(600, seed) + 0.03 * since(300, 600)
    assert found(every(5, 600) + late, times=every(5, 600)) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_a_bursty_stream_at_rest_has_not_fallen(seed):
    x = np.r_[bursty(seed, 2_000), np.random.default_rng(seed).gamma(20, 0.05, 600)]
    assert [change for change in alarms(x, after=500) if change.type == "level"] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fault_that_flaps_like_clockwork_raises_nothing_when_it_stops(seed):
    x = latency(1_900, seed, [(start, 20) for start in range(300, 900, 60)])
    assert alarms(x, after=900, times=every(MINUTE, 1_900)) == []


def test_a_normal_that_rested_on_a_few_values_is_given_up():
    detector = auto()
    detector.update(latency(4_000, 0, [(50, 3_950)]))
    assert detector.status().learnt["open"] is None


def pump(seed, draw):
    """Off or on for a while, at 6 until the 5,000th value and then at `draw`."""
    rng = np.random.default_rng(seed)
    on = np.repeat(np.arange(100) % 2, rng.integers(50, 150, 100))[:5_600]
    return on * (np.where(since(5_000, 5_600), draw, 6) + rng.normal(0, 0.05, 5_600))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pumps_starts_are_routine_and_a_state_of_its_own_is_not(seed):
    assert len(alarms(pump(seed, 6), after=2_000)) <= 1
    change = alarms(pump(seed, 4), after=5_000)[0]
    assert (change.before, change.after) == pytest.approx((6, 4), abs=0.2)


@pytest.mark.parametrize("window", [1, 4])
@mostly(0.95, runs=60)
def test_a_young_streams_second_outage_is_told_like_its_first(seed, window):
    """A processor's idle share, as a rate over `window` scrapes, under two loads."""
    idle = 0.96 + 0.012 * np.convolve(noise(299 + window, seed), np.ones(window), "valid") / window
    starts = 50 + seed, 146 + seed
    for start in starts:
        idle[start - 1 : start + 24] *= [0.5, *[0] * 23, 0.5]
    changes = found(idle, times=every(5, len(idle)))
    for start in starts:
        (alarm,) = (one for one in changes if one.opens and start <= one.index < start + 23)
        assert alarm.index in [one.ends for one in changes]


@mostly(0.75, runs=40)
def test_a_latency_that_doubles_with_its_noise_is_one_step(seed):
    x = 120 * np.exp(0.25 * noise(700, seed)) * (1 + since(600, 700))
    assert [change.type for change in found(x, 600, every(MINUTE, 700))] == ["level"]


def test_a_young_flat_series_raises_a_spike():
    (change,) = found([7] * 40 + [90_000] + [7] * 5)
    assert (change.type, change.start_index, change.before, change.after) == ("spike", 40, 7, 9e4)


def test_a_value_that_is_far_out_is_undecided_until_the_next_ones_come():
    detector = auto()
    assert detector.update([*latency(500), 900]) == []
    assert "last value is far out" in detector.status().learnt["undecided"]


def test_severity_grows_with_the_change_and_not_with_the_units():
    def severity(size, scale=1.0):
        return found(scale * (noise(1_100) + size * since(1_000, 1_100)), after=1_000)[0].severity

    assert 1 <= severity(1.5) < 1.5 < severity(20) < severity(200) <= 100
    assert severity(20, scale=1e6) == pytest.approx(severity(20))


def test_an_all_clear_that_the_settings_exclude_is_withheld():
    x = latency(1_000, 0, [(600, 30)])
    assert [change.ends for change in auto(direction="up").update(x)] == [None]
    _, clear = auto(direction="up").advance(x, np.empty((len(x), 4)))
    assert (clear.withheld, clear.ends) == (True, 602)


@pytest.mark.parametrize(("percent", "told"), [(10, 2), (50, 1), (500, 0)])
def test_min_change_percent_goes_by_the_usual_level(percent, told):
    x = 100 + noise(2_000) + 20 * since(700, 2_000) + 200 * since(1_400, 2_000)
    assert len(alarms(x, min_change_percent=percent)) == told


def restless(seed, length):
    """Bursts, steps, rests and gaps of every size, on a daily cycle."""
    rng = np.random.default_rng(seed)
    x = np.abs(50 + 20 * sine(length, 288) + rng.standard_t(3, length))
    for start in rng.integers(0, length, length // 150):
        stretch = slice(start, start + int(rng.lognormal(2, 1.5)) + 1)
        x[stretch] = [x[stretch] * rng.lognormal(0, 1.5), x[start], np.nan][rng.integers(5) // 2]
    return x.round(2)


QUICK = settings(max_examples=12, deadline=None, derandomize=True, database=None)


@QUICK
@given(seed=st.integers(0, 10_000), timed=st.booleans())
def test_figures_are_ones_that_the_stream_has_had(seed, timed):
    x = restless(seed, 4_000)
    changes = found(x, times=every(300, len(x)) if timed else None)
    assert changes
    for change in changes:
        low, high = sorted((change.before, change.after))
        if change.type in ("level", "spike"):
            seen = x[: change.index + 1]
            assert np.nanmin(seen) - 1e-9 <= low < high <= np.nanmax(seen) + 1e-9
        else:
            assert high - low >= 0.1 * max(abs(low), abs(high))
        assert change.direction == ("up" if change.after > change.before else "down")


@QUICK
@given(seed=st.integers(0, 10_000))
def test_alarms_never_come_in_a_storm(seed):
    at = np.array([change.index for change in alarms(restless(seed, 6_000))])
    assert (at[4:] - at[:-4]).min(initial=100) >= 12


@QUICK
@given(seed=st.integers(0, 10_000))
def test_each_all_clear_ends_one_earlier_alarm(seed):
    waiting = {}  # level, noise, stuck and pattern may be open together
    for change in found(restless(seed, 4_000), times=every(300, 4_000)):
        if change.ends is not None:
            alarm = waiting.pop(change.ends)
            assert (change.type, change.direction != alarm.direction) == (alarm.type, True)
        elif change.opens:
            waiting[change.index] = change


@QUICK
@given(seed=st.integers(0, 10_000), cuts=st.lists(st.integers(0, 3_000), max_size=20))
def test_batching_and_saving_change_nothing_with_times(seed, cuts):
    x, times = restless(seed, 3_000), every(600, 3_000)
    detector, changes = auto(timezone="America/New_York"), []
    for part, clock in zip(np.split(x, sorted(cuts)), np.split(times, sorted(cuts)), strict=True):
        changes += detector.update(part, times=clock)
        detector = detectors.load(detector.save())
    assert changes == found(x, times=times, timezone="America/New_York")


@QUICK
@given(seed=st.integers(0, 10_000), power=st.integers(-40, 40), offset=st.integers(-9_999, 9_999))
def test_scaling_and_shifting_change_nothing_in_a_restless_stream(seed, power, offset):
    x, times = np.round(restless(seed, 3_000) * 64), every(600, 3_000)  # whole, so nothing rounds
    plain, moved = found(x, times=times), found((x + offset) * 3 * 2.0**power, times=times)
    assert [(c.type, c.index, c.start_index) for c in moved] == [
        (c.type, c.index, c.start_index) for c in plain
    ]


def work(values):
    """In rows read. A step of the per-value loop takes as long as five."""
    detector = auto()
    detector.update(values)
    return detector._learnt.state.schedule.work + 5 * len(values)


@pytest.mark.parametrize(
    "kind", ["restless", "ever larger spikes", "stairs", "ever new cycles", "ever new noise"]
)
def test_no_stream_costs_ten_times_a_calm_one(kind):
    rng, n = np.random.default_rng(0), 20_000
    steps = np.arange(n)
    x = {
        "restless": restless(0, n),
        "ever larger spikes": noise(n) + (steps % 12 == 0) * 1.01**steps,
        "stairs": noise(n) + np.repeat(rng.lognormal(5, 3, n // 50), 50).cumsum(),
        "ever new cycles": noise(n) + 20 * np.sin(np.repeat(rng.uniform(0.3, 2, 50), 400).cumsum()),
        "ever new noise": noise(n) * np.repeat(rng.lognormal(0, 3, n // 100), 100),
    }[kind]
    assert work(x) <= 10 * work(noise(n))
