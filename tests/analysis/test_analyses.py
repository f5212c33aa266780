"""What the four analyses share: times, gaps, lengths in time, and saying what they cannot see."""

import numpy as np
import pytest

from app.analysis import meanings, options
from app.analysis.decomposition import decomposition_of
from app.analysis.forecast import forecast_of
from app.analysis.grid import grid_of
from app.analysis.heterogeneity import heterogeneity_of
from app.analysis.levels import step_notes
from app.analysis.shapes import shapes_of
from app.common.errors import BadInputError
from app.ingest.batch import Batch

ANALYSES = {
    "heterogeneity": (heterogeneity_of, options.HeterogeneityOptions),
    "decompose": (decomposition_of, options.DecomposeOptions),
    "shapes": (shapes_of, options.ShapesOptions),
    "forecast": (forecast_of, options.ForecastOptions),
}
every_analysis = pytest.mark.parametrize("name", ANALYSES)


def analyse(name, batch, **given):
    analysis, model = ANALYSES[name]
    return analysis(batch, model(**given))[1]


def daily(steps, per_day=24, noise=0.1):
    """A daily cycle with a second harmonic, at these steps from 2024-01-01."""
    phase = 2 * np.pi * steps / per_day
    values = 3 * np.sin(phase) + np.sin(2 * phase)
    values += np.random.default_rng(0).normal(0, noise, len(steps))
    return Batch(values, (1_704_067_200 + steps * (86_400 // per_day)) * 10**9)


GAPPED = np.delete(np.arange(40 * 24), np.s_[500:536])  # a day and a half: the phase turns over


@pytest.mark.parametrize("name", [*ANALYSES, "design"])
def test_a_command_has_a_flag_for_each_field_of_its_route(name):
    model = getattr(options, f"{name.title()}Options")
    fields = {field: info.description for field, info in model.model_fields.items()}
    assert fields == getattr(meanings, name.upper())
    for field, info in model.model_fields.items():
        if info.default is not None and "Default" in info.description:
            assert info.description.endswith(f"Default: {info.default}."), field


@every_analysis
def test_a_day_is_as_many_steps_as_the_times_say(name):
    batch = daily(GAPPED)
    np.testing.assert_equal(analyse(name, batch, period="1d"), analyse(name, batch, period=24))


@every_analysis
@pytest.mark.parametrize(
    ("times", "period", "refusal"),
    [
        (None, "1d", "period: cannot be 1d, as there are no times"),
        (np.arange(480) ** 2, "1d", "period: .* not evenly spaced"),
        (np.arange(480) * 3_600, "1h", r"period: must be at least 2 steps \(2 hours\)"),
        (np.arange(480) * 3_600, "1s", "period: is shorter than one step"),
        (np.arange(480) * 3_600, "30d", "period: must fit|values: must hold at least"),
        (np.arange(480, 0, -1) * 3_600, 24, "times: must be in order"),
    ],
)
def test_times_that_do_not_fit_are_refused_alike(name, times, period, refusal):
    batch = Batch(daily(np.arange(480)).values, None if times is None else times * 10**9)
    with pytest.raises(BadInputError, match=refusal):
        analyse(name, batch, period=period)


def test_a_period_is_rounded_only_a_little_and_with_a_word():
    batch = daily(np.arange(3_000))
    with pytest.raises(BadInputError, match=r"whole number of steps \(60 minutes\), not 2.5"):
        analyse("shapes", batch, period="150m")
    notes = analyse("forecast", batch, period="24h12m")["notes"]
    assert "move by 25 steps" in notes[0]  # 125 periods, each a fifth of a step too short


def test_a_decomposition_keeps_the_phase_over_a_gap():
    batch = daily(GAPPED)
    report = analyse("decompose", batch, period="1d")
    first, second = report["groups"][:2]
    assert (first["harmonic"], second["harmonic"], report["filled"]) == (1, 2, 36)
    assert np.std(first["values"] - 3 * np.sin(2 * np.pi * GAPPED / 24)) < 0.2
    whole = np.sum([report["residual"], *(group["values"] for group in report["groups"])], axis=0)
    assert whole == pytest.approx(batch.values)


def test_a_period_that_is_not_in_the_series_is_said_not_to_be():
    assert "No oscillation" in analyse("decompose", daily(GAPPED), period=17)["notes"][-1]


def test_a_gap_is_not_the_peak_of_heterogeneity():
    report = analyse("heterogeneity", daily(GAPPED))
    assert len(report["row"]) == len(GAPPED)
    assert all(peak["value"] < 0.01 for peak in report["peaks"].values())
    assert "36 steps (36 hours), before index 500, 2024-01-23T08:00:00Z" in report["notes"][2]
    assert np.shape(report["matrix"]) == (len(report["base_starts"]), len(report["test_starts"]))
    assert (np.diff(report["base_starts"]) > 0).all()


def test_a_long_period_is_averaged_down_and_the_change_still_placed():
    steps = np.arange(20 * 1_440)  # more values than are taken without averaging
    batch = daily(steps, per_day=1_440)
    batch.values[12 * 1_440 :] += 3 * np.sin(2 * np.pi * steps[12 * 1_440 :] / 288)
    report = analyse("heterogeneity", batch, period="1d")
    assert (report["window"], report["base"]) == (1_440, 2_880)
    row = np.array(report["row"], float)
    assert np.nanmax(row[: 12 * 1_440]) < 0.01
    assert row[14 * 1_440 :] == pytest.approx(9 / 19, abs=0.02)  # the new sine's share of energy


@pytest.mark.parametrize("name", ["heterogeneity", "decompose"])
def test_a_series_that_is_mostly_gap_is_closed_up_not_bridged(name):
    office_hours = np.flatnonzero(np.arange(60 * 24) % 24 < 8)
    report = analyse(name, daily(office_hours))
    assert (report["filled"], "too many to bridge" in report["notes"][0]) == (0, True)


def test_heterogeneity_says_when_there_is_no_pattern_to_compare():
    noise = Batch(np.random.default_rng(0).normal(size=600))
    assert "little pattern" in analyse("heterogeneity", noise)["notes"][0]
    assert analyse("heterogeneity", daily(np.arange(600)))["notes"] == []


@pytest.mark.parametrize(
    ("start", "end"), [(20, 1_000), (500, 1_000), (985, 1_000), (400, 430), (300, 700)]
)
def test_a_fall_is_told_where_it_begins(start, end):
    values = np.random.default_rng(start).normal(91, 0.5, 1_000)
    values[start:end] -= 66
    (note,) = step_notes(grid_of(Batch(values)), "")
    assert note.startswith(f"The level fell from 91 to 25 at index {start}.")


def test_noise_slopes_spikes_and_cycles_are_not_told_as_steps():
    rng, t = np.random.default_rng(0), np.arange(2_000.0)
    calm = [t, t**2, 0 * t, 100.0 * (t == 700), 1.0 * (t % 168 < 120), 1.0 * (t % 24 < 8)]
    calm += [np.sin(2 * np.pi * t / period) for period in np.geomspace(3, 4_000, 60)]
    calm += [1.0 * (t % period < 0.4 * period) for period in range(20, 600, 20)]
    calm += [rng.standard_t(2, size) for size in range(50, 2_000, 50)]
    assert [n for n, values in enumerate(calm) if step_notes(grid_of(Batch(values)), "")] == []
