import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest

import knickpoint
from tests.support.alarms import essence, steps
from tests.support.processes import environment
from tests.support.recipes import recipe

VALUES = steps(2)
INDEX = pd.date_range("2024-03-01", periods=len(VALUES), freq="min", tz="Europe/Berlin")
SERIES = pd.Series(VALUES, INDEX, name="load")
UNIX = [int(time.timestamp()) for time in INDEX]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (SERIES, {}),
        (SERIES.astype("Float64").to_frame(), {}),
        (SERIES.rename_axis("when").reset_index(), {}),
        (SERIES.tz_localize(None), {"timezone": "Europe/Berlin"}),
        (SERIES[::-1], {}),
        (VALUES, {"times": UNIX}),
        (VALUES.tolist(), {"times": INDEX.to_pydatetime()}),
        ({"time": INDEX, "load": VALUES}, {}),
    ],
)
def test_any_form_of_the_data_gives_the_services_alarms(service, data, options):
    expected = essence(service.backtest(VALUES.tolist(), UNIX), timed=True)
    assert essence(knickpoint.scan(data, **options).alarms, timed=True) == expected != []


def test_a_file_gives_the_alarms_and_incidents_that_it_does_over_http(service, tmp_path):
    pd.DataFrame({"up": SERIES, "down": -SERIES}).to_csv(path := tmp_path / "plant.csv")
    reply = service.ok(
        "POST", "/v1/backtest", content=path.read_bytes(), headers={"Content-Type": "text/csv"}
    )
    found = knickpoint.scan(path)
    assert essence(found.alarms, timed=True) == essence(reply["alarms"], timed=True)
    ours, theirs = (
        [(i["opened_at"], i["stream_count"]) for i in each]
        for each in (found.incidents, reply["incidents"])
    )
    assert ours == theirs != []


def test_missing_values_and_settings_are_heeded(service):
    series = pd.Series(VALUES, dtype="Float64")
    series[7] = pd.NA
    found = knickpoint.scan(series, detectors="cusum", false_alarm_every=500, ratio=3)
    detectors = [{"kind": "cusum", "false_alarm_every": 500, "ratio": 3}]
    values = np.where(np.arange(len(VALUES)) == 7, np.nan, VALUES)
    assert essence(found.alarms) == essence(service.backtest(values, detectors=detectors))
    assert found.to_frame()["time"].isna().all()


def test_every_column_of_an_array_is_a_stream():
    found = knickpoint.scan(np.column_stack([-VALUES, VALUES]))
    assert "as 2 streams" in found.summary


def test_the_result_shows_as_a_frame_a_plot_and_a_page_with_names_as_text():
    found = knickpoint.scan(SERIES.rename("<b>$x$"))
    frame = found.to_frame()
    assert frame["time"].tolist() == [INDEX[alarm["index"]] for alarm in found.alarms]
    assert found.plot().axes[0].get_title("left").endswith(f"{len(frame)} alarms")
    page = found._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert found.alarms[0]["message"] in repr(found)
    assert knickpoint.scan([1.0, 2.0]).to_frame().empty


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([], {}, "holds no values"),
        ([1, 2], {"times": [1]}, "has 1 items, but there are 2 rows"),
        (SERIES, {"colum": "load"}, "colum"),
        (SERIES, {"column": "flow"}, "no 'flow'"),
        ({"day": ["01/02/2024", "01/03/2024"], "v": [1, 2]}, {}, "Set date_order= to"),
    ],
)
def test_bad_input_is_a_value_error_with_its_cause(data, options, message):
    with pytest.raises(ValueError, match=message):
        knickpoint.scan(data, **options)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (1, "load: undecided at the end: the last value is far out"),
        (30, "load: still open at the end: the level has been above its usual"),
    ],
)
def test_a_failure_at_the_end_of_the_data_is_noted_once(rows, note):
    values = np.random.default_rng(0).normal(100, 1, 1_000)
    values[-rows:] += 20
    (told,) = knickpoint.scan({"load": values}).notes
    assert told.startswith(note)


def test_plotting_leaves_the_users_own_style_alone():
    with matplotlib.rc_context({"font.size": 17}):
        assert knickpoint.scan(VALUES).plot()._repr_png_().startswith(b"\x89PNG")
        assert matplotlib.rcParams["font.size"] == 17


def test_the_example_in_the_docs_runs():
    names = {}
    exec(recipe("notebook.md", "python", ""), names)
    assert names["found"].incidents[0]["stream_count"] == 2


def test_scan_needs_no_pandas():
    code = "import sys, knickpoint; sys.modules['pandas'] = None; print(knickpoint.scan([1, 2]))"
    output = subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True)
    assert "No alarms in 2 observations" in output


def test_an_all_clear_is_not_drawn_as_another_change():
    values = np.random.default_rng(0).normal(size=500) + np.repeat([0, 0, 0, 20, 0], 100)
    words = [text.get_text() for text in knickpoint.scan(values).plot().axes[0].texts]
    assert words == ["level ↑", "back to normal"]
