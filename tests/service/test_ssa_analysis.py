"""The design, heterogeneity and decomposition routes and commands."""

import json

import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from app.cli.main import cli
from app.common.errors import BadInputError

T = np.arange(400)
SHIFTED = np.sin(2 * np.pi * T * np.where(T < 300, 0.1, 0.2)).tolist()
TWO_SINES = (3 * np.sin(2 * np.pi * T / 40) + np.sin(2 * np.pi * T / 8)).tolist()
SIZES = {"base": 100, "test": 100, "window": 50, "rank": 2}


def command(*arguments, values=()):
    text = "value\n" + "\n".join(map(str, values))
    return CliRunner().invoke(cli, list(map(str, arguments)), text, catch_exceptions=False).stdout


def faulty_field(reply):
    assert reply.status_code == 422
    return reply.json()["errors"][0]["field"]


def test_route_and_command_design_the_published_chart(service):
    design = service.ok("GET", "/v1/design/cusum?ratio=0.5&false_alarm_every=1000")
    expected = {"threshold": 8.70, "mean_delay": 40.8, "baseline_size": 5387}
    assert design == pytest.approx(expected, rel=0.01)
    flags = ("--ratio", 0.5, "--false-alarm-every", 1000)
    assert json.loads(command("design", *flags, "--json")) == pytest.approx(design)
    assert f"{design['mean_delay']:.1f} observations" in command("design", *flags)


def test_a_design_in_time_is_that_for_as_many_observations(service):
    counted = service.ok("GET", "/v1/design/cusum?false_alarm_every=43200")
    for cadence in ("1m", "60"):
        timed = service.ok("GET", f"/v1/design/cusum?false_alarm_every=30d&cadence={cadence}")
        assert timed.items() > counted.items()
        assert timed["mean_delay_seconds"] == pytest.approx(60 * counted["mean_delay"])
    said = command("design", "--false-alarm-every", "30d", "--cadence", "1m")
    assert "43,200 observations (30 days)" in said
    with pytest.raises(BadInputError, match="--cadence: is needed"):
        command("design", "--false-alarm-every", "30d")


@pytest.mark.parametrize(
    "query",
    [
        *("ratio=1", "ratio=nan", "ratio=1e308", "false_alarm_every=0", "false_alarm_every=nan"),
        *("false_alarm_every=5m&cadence=1m", "cadence=0", "cadence=nan", "cadence=often"),
    ],
)
def test_a_design_that_cannot_be_names_its_field(service, query):
    assert faulty_field(service.http.get(f"/v1/design/cusum?{query}")) == query.split("=")[0]


def test_route_and_command_give_the_published_heterogeneity(service):
    reply = service.ok("POST", "/v1/analysis/heterogeneity", {"values": SHIFTED} | SIZES)
    flags = [f"--{name}={size}" for name, size in SIZES.items()]
    printed = json.loads(command("heterogeneity", *flags, "--json", values=SHIFTED))
    for result in (reply, printed):
        assert result["row"][:99] == [None] * 99
        assert result["row"][310] == pytest.approx(0.042795, abs=1e-6)
        assert np.shape(result["matrix"]) == (
            len(result["base_starts"]),
            len(result["test_starts"]),
        )


def test_a_stored_stream_is_decomposed_like_its_values(service, stream):
    service.send(stream, TWO_SINES)
    stored = service.ok("POST", "/v1/analysis/decompose", {"stream": stream})
    given = service.ok("POST", "/v1/analysis/decompose", {"values": TWO_SINES})
    printed = json.loads(command("decompose", "--json", values=TWO_SINES))
    for result in (stored, given, printed):
        assert [round(group["period"]) for group in result["groups"]] == [40, 8]
        assert [group["share"] for group in result["groups"]] == pytest.approx([0.9, 0.1], abs=0.01)


@pytest.mark.parametrize("route", ["heterogeneity", "decompose"])
@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"values": []}, "values"),
        ({"values": [None] * 100}, "values"),
        ({"values": SHIFTED, "window": 10**30}, "window"),
        ({"values": SHIFTED, "window": -1}, "window"),
    ],
)
def test_what_does_not_fit_names_its_field(service, route, body, field):
    assert faulty_field(service.http.post(f"/v1/analysis/{route}", json=body)) == field


@pytest.mark.parametrize("values", [[1e308, -1e308, 0, None] * 25, [5e-324, 0] * 50, [0] * 100])
def test_extreme_values_give_finite_answers(service, values):
    matrix = service.ok("POST", "/v1/analysis/heterogeneity", {"values": values})["matrix"]
    assert all(0 <= cell <= 1 for row in matrix for cell in row)
    groups = service.ok("POST", "/v1/analysis/decompose", {"values": values})["groups"]
    assert np.isfinite([[group["share"], *group["values"]] for group in groups]).all()


@pytest.mark.parametrize(
    ("name", "says"), [("heterogeneity", "diagonal"), ("decompose", "Period 8")]
)
def test_the_commands_summarise_and_draw(tmp_path, name, says):
    assert says in command(name, "--plot", tmp_path / "out.png", values=TWO_SINES)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["heterogeneity", "decompose", "shapes", "forecast"])
def test_each_command_and_route_take_a_period_in_time_and_tell_of_a_fall(service, tmp_path, name):
    hours = np.delete(np.arange(20 * 24), np.s_[100:130])
    values = (np.where(hours < 360, 91, 25) + np.sin(2 * np.pi * hours / 24)).round(3).tolist()
    times = (1_704_067_200 + 3_600 * hours).tolist()
    rows = "time,load\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True))
    flags = [name, "--period", "1d", "--json", "--plot", str(tmp_path / "out.png")]
    printed = CliRunner().invoke(cli, flags, rows, catch_exceptions=False)
    body = {"values": values, "times": times, "period": "1d"}
    reply = service.ok("POST", f"/v1/analysis/{name}", body)
    assert json.loads(printed.stdout).keys() == reply.keys()
    assert all(note in printed.stderr for note in [*reply["notes"], reply["cannot_see"]])
    assert "the times leave 30 missing" in printed.stderr
    assert "fell from 91 to 25 at index 330, 2024-01-16T00:00:00Z" in printed.stderr


def test_the_matrix_is_drawn_along_the_times(tmp_path):
    rows = "".join(f"{1_704_067_200 + 60 * n},{value}\n" for n, value in enumerate(SHIFTED))
    flags = ["heterogeneity", "--plot", str(tmp_path / "out.png")]
    CliRunner().invoke(cli, flags, f"time,value\n{rows}", catch_exceptions=False)
    dark = imread(tmp_path / "out.png")[..., :3].max(axis=2) < 0.2
    assert dark.mean() > 0.05  # the blocks where the two periods meet


def test_a_command_names_the_flag_to_mend():
    with pytest.raises(BadInputError, match="--window: must be from 2 to 399"):
        command("decompose", "--window", 400, values=TWO_SINES)
