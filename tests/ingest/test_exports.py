import bz2
import gzip
import json
import lzma
import sys
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.files import ReadOptions, Tail, read_table
from app.ingest.files.format import nested
from tests.ingest.exports import EXPORTS
from tests.ingest.known import (
    DAYS,
    GAPPED,
    WHOLE_A,
    WHOLE_B,
    A,
    B,
    N,
    T,
    assert_holds,
    both,
    gaps,
    lines,
    read,
    zipped,
)

PLAIN = lines("time,a,b", "{t:%F %T},{a},{b}")
FRAME = pd.DataFrame({"a": A, "b": B}, index=pd.DatetimeIndex(T))


def column(cells, **options):
    return read("\n".join(["v", *map(str, cells)]), separator="none", **options).columns["v"]


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_series_with_no_option(name):
    data, streams = EXPORTS[name]
    assert_holds(read(data), streams)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_a_frame_in_any_of_pandas_layouts(orient):
    assert_holds(read(FRAME.to_json(orient=orient, date_format="iso")), both("a", "b"))


def test_the_summary_says_what_was_understood():
    assert read(EXPORTS["Open-Meteo"][0]).summary() == (
        "Read 96 rows from 2024-03-04 18:00:00 to 2024-03-05 17:45:00 UTC, as 2 streams: "
        "'temperature' in °C, 'wind' in km/h."
    )


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["855", "1.51 K", "2 Mil"], [855, 1510, 2e6], ""),
        (["640 ms", "1.45 s", "2 min", "1m30s"], [640, 1450, 120_000, 90_000], "ms"),
        (["0 B", "512MiB", "1.5GiB"], [0, 512, 1536], "MiB"),
        (["900 req/s", "1.2K req/s"], [900, 1200], "req/s"),
        (["950m", "2"], [950, 2000], "m"),
        (["950k", "1.2m"], [950, 1200], "k"),
        (["950 m", "1.2 km"], [950, 1200], "m"),
        (["512B", "3k"], [512, 3000], "B"),
        (["950M", "1.2B"], [950, 1200], "M"),
        (["$950", "$1.2K"], [950, 1200], "$"),
        (["300 K", "301", "302 K"], [300, 301, 302], "K"),
        (["1.2 s", "1.4 s"], [1.2, 1.4], "s"),
    ],
)
def test_units_that_change_become_the_first(cells, values, unit):
    batch = column(cells)
    assert (batch.values.tolist(), batch.unit) == (pytest.approx(values), unit)


def test_the_unit_can_be_chosen_or_ignored():
    assert column(["640 ms", "1.45 s"], unit="s").values.tolist() == [0.64, 1.45]
    assert column(["1.2 s", "1.4 s"], unit="ms").values.tolist() == [1200, 1400]
    assert column(["5 ms", "2 kg"], unit="none").values.tolist() == [5, 2]
    assert column([5, 2], unit="bar").unit == "bar"
    with pytest.raises(BadInputError, match="is in 'ms', which is no 'kg'"):
        column(["5 ms", "2 ms"], unit="kg")


def test_a_column_of_units_scales_the_values_beside_it():
    data = lines(
        "time,value,unit",
        lambda t, a, b: f"{t:%F %T},{a / 1000 if a > 50 else a},{'s' if a > 50 else 'ms'}",
    )
    assert_holds(read(data), {"value": (A, T)})


def test_a_growing_file_keeps_its_first_unit():
    tail = Tail(ReadOptions())
    tables = [*tail.read(b"1.5 s\n"), *tail.read(b"900 ms\n"), *tail.read(b"800 ms\n")]
    assert [table.only()[1].values[0] for table in tables] == pytest.approx([1.5, 0.9, 0.8])


@pytest.mark.parametrize("mark", [-999.99, -9999, -99.9, 9999, 32767, 9.96921e36, -1, "MM", "<1"])
def test_a_mark_is_missing_and_that_is_said(mark):
    table = read(lines("time,v", "{t:%F %T},{a}", a=gaps([a - 25 * (a > 55) for a in A], mark)))
    assert np.isnan(table.columns["v"].values).tolist() == np.isnan(GAPPED).tolist()
    assert "as missing" in table.notes[0]


@pytest.mark.parametrize(
    "values",
    [
        [*WHOLE_B[:30], 99, 99, *[b // 5 for b in WHOLE_B[:30]], 99],  # a processor at its limit
        [990, 1003, 999, 1010, 999, 985],
        [-120, -99, -80, -99, -101],
        [3, -1, 0, 5, -1, 2, 7, 1, 4, -1, 6, 8, 9],
        [*B, 999, 999, 999],  # a jump that lasts
    ],
)
def test_a_reading_that_looks_like_a_mark_is_kept(values):
    assert column(values).values.tolist() == values


def test_marks_can_be_given_or_forbidden():
    assert column(gaps(A, -999), missing="none").values.tolist() == gaps(A, -999)
    np.testing.assert_array_equal(column(gaps(A, 0), missing="0").values, GAPPED)
    np.testing.assert_array_equal(column([1, "E4", 3], missing="E4,E5").values, [1, np.nan, 3])


LABELS = {
    "state": lambda t, a, b: "on" if b > 7 else "off",
    "label": lambda t, a, b: "anomaly" if b > 7.5 else "normal",
    "operator name": lambda t, a, b: ["Ann", "Bo", "Cy"][round(b * 100) % 3],
    "wt": lambda t, a, b: ["Mo", "Di", "Mi", "Do", "Fr", "Sa", "So"][t.weekday()],
    "release": lambda t, a, b: "v2" if a > 55 else "v1",
}


@pytest.mark.parametrize("name", LABELS)
def test_a_column_that_describes_one_series_does_not_split_it(name):
    data = lines(f"day,{name},v", lambda t, a, b: f"{t:%F},{LABELS[name](t, a, b)},{a}", DAYS)
    assert_holds(read(data), {"v": (A, DAYS)})


def test_readings_with_the_names_or_looks_of_ids_stay_streams():
    data = lines(
        "time,port,day,mem_total,errors", "{t:%F %T},{a},{b},16384257,0", T, WHOLE_A, WHOLE_B
    )
    assert list(read(data).columns) == ["port", "day", "mem_total", "errors"]


def test_exports_of_one_series_that_overlap_stay_one():
    data = "".join(
        lines("time,v", "{t:%F %T},{a}", T[p], A[p], B[p]) for p in (slice(70), slice(30, N))
    )
    assert list(read(data).columns) == ["v"]


@pytest.mark.parametrize(
    ("name", "option", "streams"),
    [
        ("ThingSpeak", {"column": "entry_id"}, ["entry_id"]),
        ("Graphite", {"column": "web-2"}, ["web-2"]),
        ("tables end to end", {"column": "b"}, ["b"]),
        ("tables end to end", {"table": "2"}, ["b"]),
        ("a zip of stations", {"table": "south"}, ["v"]),
        ("host and metric", {"stream_column": "metric,host"}, ["cpu/x", "ram/x", "cpu/y", "ram/y"]),
        ("tables under titles", {"stream_column": "none"}, ["flow"]),
        ("a column an hour", {"time_column": "date"}, ["meter", *(f"H{h}" for h in range(24))]),
        ("an inverter", {"header": "3"}, ["Counter", "Analog"]),
        ("ThingSpeak", {"header": "none", "column": "3"}, ["column 3"]),
    ],
)
def test_each_guess_yields_to_an_option(name, option, streams):
    assert list(read(EXPORTS[name][0], **option).columns) == streams


def test_times_can_be_said_outright():
    data = lines("y,m,d,h,n,v", "{t:%Y,%m,%d,%H,%M},{a}")
    assert_holds(read(data, time_column="y,m,d,h,n"), {"v": (A, T)})
    assert_holds(read(lines("t,v", "{t:%T},{a}"), date="2024-03-04"), {"v": (A, T)})
    assert_holds(read(lines("t,v", "{t:%b %e %T},{a}"), date="2024-03-04"), {"v": (A, T)})
    earlier = [t - timedelta(hours=2) for t in T]
    assert_holds(read(lines("t (EST),v", "{t:%F %T},{a}"), timezone="UTC+2"), {"v": (A, earlier)})


def test_hosts_pass_together_through_the_hour_that_happens_twice():
    times = [T[0].replace(month=10, day=26) + timedelta(minutes=15 * i) for i in range(N)]
    local = [t.astimezone(ZoneInfo("Europe/Berlin")) for t in times]
    data = lines("time,host,v", "{t:%F %T},x,{a}\n{t:%F %T},y,{b}", local)
    assert_holds(read(data, timezone="Europe/Berlin"), both("x", "y", times))


def test_json_with_no_series_in_it_is_refused():
    with pytest.raises(BadInputError, match="no series that can be told by its structure"):
        read(json.dumps({f"k{i}": {"n": i} for i in range(200)}))


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(x=data)]
)
def test_packed_files_are_read_within_the_limit(pack, monkeypatch):
    assert_holds(read(pack(PLAIN.encode())), both("a", "b"))
    monkeypatch.setattr(limits, "BODY_BYTES", len(PLAIN) - 1)
    with pytest.raises(TooLargeError, match="unpacks to more"):
        read_table(pack(PLAIN.encode()), most_values=10**6)


def test_the_files_of_a_zip_share_the_limits(monkeypatch):
    data = zipped(x=PLAIN, y=PLAIN)
    with pytest.raises(TooLargeError):
        read_table(data, most_values=3 * N)
    monkeypatch.setattr(limits, "BODY_BYTES", 2 * len(PLAIN) - 1)
    with pytest.raises(TooLargeError, match="unpacks to more"):
        read_table(data, most_values=10**6)


def test_json_of_countless_small_parts_is_refused(monkeypatch):
    monkeypatch.setattr(nested, "MOST_PARTS", 100)
    with pytest.raises(TooLargeError, match="parts"):
        read_table(json.dumps({f"k{i}": {"n": i} for i in range(200)}).encode(), most_values=10**6)


def test_parquet_keeps_values_zones_and_categories():
    frame = FRAME.tz_convert("Asia/Tokyo").assign(a=GAPPED, tags=[[1]] * N)
    assert_holds(read(frame.to_parquet()), both("a", "b", a=GAPPED))
    long = FRAME.reset_index(names="at").melt("at").astype({"variable": "category"})
    assert_holds(read(long.to_parquet()), both("a", "b"))


def test_parquet_is_refused_when_large_damaged_or_not_installed(monkeypatch):
    with pytest.raises(TooLargeError):
        read_table(pd.DataFrame({"v": np.zeros(10**5)}).to_parquet(), most_values=1_000)
    data = FRAME.to_parquet()
    with pytest.raises(BadInputError, match="not readable Parquet"):
        read(data[:-40])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(BadInputError, match=r"knickpoint\[parquet\]"):
        read(data)
