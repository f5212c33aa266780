"""The shapes and forecast routes and commands."""

import json
import subprocess

import numpy as np
import pytest

from benchmarks.methods.periodic import bump, series, weekday
from tests.support.processes import COMMAND, body, environment

MONDAY = 1_704_067_200  # 2024-01-01
PHASE = (np.arange(24) + 0.5) / 24


@pytest.fixture(scope="module")
def hourly():
    """Eight weeks, with a new peak from the fifth on and 30 hours lost before that."""
    days = series(np.random.default_rng(0), 56, 24, weekends=True) + 20
    days[28:] += 8 * bump(PHASE, 0.52, 0.05)
    kept = np.delete(np.arange(days.size), np.s_[200:230])
    return days.ravel()[kept].round(3), MONDAY + 3_600 * kept


@pytest.fixture(scope="module")
def file(hourly, tmp_path_factory):
    path = tmp_path_factory.mktemp("shapes") / "load.csv"
    path.write_text("time,load\n" + "".join(f"{t},{v}\n" for v, t in zip(*hourly, strict=True)))
    return path


def run(*arguments):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=120)


def post(service, route, values, times=None, **fields):
    return service.ok(
        "POST", f"/v1/analysis/{route}", body(values, times) | {"period": 24} | fields
    )


def test_shapes_keep_the_phase_over_a_gap_and_count_the_values_given(service, hourly):
    reply = post(service, "shapes", *hourly)
    [change] = reply["changes"]
    assert (change["start_index"], change["start_time"]) == (28 * 24 - 30, "2024-01-29T00:00:00Z")
    assert change["p_value"] < 0.001
    assert [reply["day_names"][day] for day in reply["day_groups"][1]] == ["Sat", "Sun"]
    assert "30 missing" in reply["notes"][0]


def test_an_offset_moves_where_periods_begin(service):
    values = np.concatenate([np.zeros(2), np.tile([0, 1, 0, 0], 20), np.tile([0, 0, 0, 1], 20)])
    reply = post(service, "shapes", values, period=4, offset=2)
    assert [change["start_index"] for change in reply["changes"]] == [82]
    assert [shape["values"] for shape in reply["shapes"]] == [[0, 1, 0, 0], [0, 0, 0, 1]]


def test_the_forecast_goes_on_from_the_last_time(service, hourly):
    reply = post(service, "forecast", *hourly, horizon=24)
    assert reply["times"][::23] == ["2024-02-26T00:00:00Z", "2024-02-26T23:00:00Z"]
    truth = 20 + weekday(PHASE) + 8 * bump(PHASE, 0.52, 0.05)
    assert reply["values"] == pytest.approx(truth, abs=1.2)
    assert (np.array(reply["lower"]) < truth).all()
    assert (truth < np.array(reply["upper"])).all()


def test_regular_times_change_no_forecast(service, hourly):
    values, times = (part[300:] for part in hourly)
    timed, untimed = (post(service, "forecast", values, t, horizon=30) for t in (times, None))
    assert timed | {"times": None} == untimed


def test_holidays_are_dates(service):
    days = series(np.random.default_rng(0), 42, 24) + 20
    days[[8, 17, 32]] -= 15
    holidays = ["2024-01-09", "2024-01-18", "2024-02-02", "2024-02-13"]
    times = MONDAY + 3_600 * np.arange(days.size)
    reply = post(service, "forecast", days.ravel(), times, horizon=48, holidays=holidays)
    ordinary, holiday = np.reshape(reply["values"], (2, 24)).mean(axis=1)
    assert ordinary - holiday == pytest.approx(15, abs=1)


def test_uneven_times_are_taken_in_order_and_said_to_be(service):
    times = MONDAY + np.random.default_rng(0).integers(1, 1_000, 40).cumsum()
    reply = post(service, "forecast", [1, 5, 3, 2] * 10, times, period=4, horizon=2)
    assert (reply["values"], reply["times"]) == (pytest.approx([1, 5]), None)
    assert "not evenly spaced" in reply["notes"][0]


def test_a_stored_stream_can_be_the_source(service, stream):
    service.send(stream, [1, 5, 3, 2] * 20)
    request = {"stream": stream, "period": 4}
    assert service.ok("POST", "/v1/analysis/shapes", request)["labels"] == [0] * 20
    reply = service.ok("POST", "/v1/analysis/forecast", request | {"horizon": 3})
    assert reply["values"] == pytest.approx([1, 5, 3])


@pytest.mark.parametrize(
    ("route", "fields", "named"),
    [
        ("shapes", {"period": 50}, "values"),
        ("shapes", {"period": 1}, "period"),
        ("shapes", {"values": [None] * 100}, "values"),
        ("shapes", {"transform": "power"}, "transform"),
        ("shapes", {"window": 99}, "window"),
        ("shapes", {"times": list(range(100, 0, -1))}, "times"),
        ("shapes", {"times": [*range(99), 10**9]}, "times"),
        ("forecast", {"horizon": 5_000}, "horizon"),
        ("forecast", {"horizon": 1_000, "times": list(range(0, 10**9, 10**7))}, "horizon"),
        ("forecast", {"horizon": 1, "holidays": ["2024-01-01"]}, "holidays"),
    ],
)
def test_a_refusal_names_the_field(service, route, fields, named):
    request = {"values": [0] * 100, "period": 4} | fields
    reply = service.http.post(f"/v1/analysis/{route}", json=request)
    assert reply.status_code == 422
    assert reply.json()["detail"].startswith(f"{named}: ")


@pytest.mark.parametrize(("command", "fields"), [("shapes", {}), ("forecast", {"horizon": 24})])
def test_the_command_prints_the_routes_reply_and_draws_it(service, hourly, file, command, fields):
    picture = file.with_name(f"{command}.png")
    result = run(command, file, "--period", 24, "--json", "--plot", picture)
    assert json.loads(result.stdout) == post(service, command, *hourly, **fields)
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_shapes_command_speaks_plainly(file):
    lines = run("shapes", file, "--period", 24).stdout.splitlines()
    assert "Days with a shape of their own: Mon Tue Wed Thu Fri | Sat Sun" in lines
    assert lines[-1].startswith("The shape changed at index 642, 2024-01-29T00:00:00Z")


def test_the_forecast_command_prints_csv(file):
    header, *rows = run("forecast", file, "--period", 24, "--horizon", 2).stdout.splitlines()
    assert header == "time,value,lower,upper"
    assert [row[:20] for row in rows] == ["2024-02-26T00:00:00Z", "2024-02-26T01:00:00Z"]


def test_a_period_that_does_not_fit_the_file_says_what_is_needed(file):
    result = run("forecast", file, "--period", 1_000)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: the file must hold at least 3 periods of 1,000")
