"""What is one series, what is several, and what is none."""

import io
import json

import numpy as np
import pyarrow
import pytest
from pyarrow import parquet

import knickpoint
from app.common import limits
from app.common.errors import BadInputError, TooLargeError
from app.ingest.files import read_table
from tests.ingest.known import DAYS, A, B, N, T, assert_holds, both, iso, lines, read, unix

THREE_AT_A_TIME = [T[row // 3] for row in range(N)]
SIZES = [2**power for power in range(3, 15)]


def dealt(cells, seed=1):
    """Three different ones for each time, by chance."""
    random = np.random.default_rng(seed)
    return iter(cell for _ in range(N) for cell in random.choice(cells, 3, replace=False))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("author name", ["ann", "bo", "cy", "di", "ed"]),
        ("id", range(80, 90)),
        ("queue length", range(30)),
        ("remark", [f"{a}{b}" for a in "abcdef" for b in "uvwxyz"]),
    ],
)
def test_a_column_that_happens_to_part_the_rows_of_a_time_splits_nothing(name, cells):
    cell = dealt(cells)
    text = lines(f"time,{name},a", lambda t, a, b: f"{iso(t)},{next(cell)},{a}", THREE_AT_A_TIME)
    assert read(text).columns["a"].values.tolist() == A


def test_readings_under_one_stamp_each_get_a_time():
    rows = [f"  {row % 3} {80 + row * row % 7} {a}" for row, a in enumerate(A)]
    blocks = [f"{T[at]:%c}\n  r id cs\n" + "\n".join(rows[at : at + 4]) for at in range(0, N, 4)]
    batch = read("\n".join(blocks)).columns["cs"]
    assert (batch.values.tolist(), batch.times.tolist()) == (A, [unix(t, 10**9) for t in T])


def test_the_name_splits_the_rows_though_some_runs_share_a_time():
    times = [T[row - (row % 4 == 3)] for row in range(N)]
    author = dealt(["ann", "bo", "cy", "di"])

    def run(t, a, b):
        who = next(author)
        return f"{iso(t)},{who},parse,{a}\n{iso(t)},{who},render,{b}"

    assert_holds(read(lines("time,author,test,ms", run, times)), both("parse", "render", times))


def test_the_name_is_preferred_to_a_unit_that_parts_the_rows_as_well():
    text = lines("time,unit,what,value", "{t:%F %T},ms,wait,{a}\n{t:%F %T},kB,size,{b}")
    assert_holds(read(text), both("wait", "size"))


def test_names_split_rows_that_have_no_times():
    order = np.random.default_rng(2).permutation(["flow", "temp"] * N)
    values = {"flow": iter(A), "temp": iter(B)}
    mixed = "\n".join(f"{name},{next(values[name])}" for name in order)
    assert_holds(read(mixed), both("flow", "temp", None))
    blocks = [f"parse,{a}" for a in A] + [f"render,{b}" for b in B]
    assert_holds(read("\n".join(["name,ms", *blocks])), both("parse", "render", None))


def test_further_items_of_an_order_leave_gaps_and_no_streams():
    rows = ["Order,Paid,Placed,Net,Gross,Item name,Item price"]
    for number, (t, a, b) in enumerate(zip(T, A, B, strict=True), 500):
        rows.append(f"#{number},{iso(t)},{iso(t)},{a},{a},{'Lamp' if a > 40 else 'Rug'},{a}")
        rows += [f"#{number},,{iso(t)},,,Bulb,{b}"] * (number % 2)
    gross = read("\n".join(rows)).columns["Gross"].values
    assert (gross[~np.isnan(gross)].tolist(), len(gross)) == (A, len(rows) - 1)


@pytest.mark.parametrize("mark", [",", ";", "\t", " "])
def test_rows_whose_names_begin_with_a_hash_are_data(mark):
    text = lines("# Messages a day\nchannel,day,n", "#ops,{t:%F},{a}\nbots,{t:%F},{b}", DAYS)
    assert_holds(read(text.replace(",", mark)), both("#ops", "bots", DAYS))
    tickets = lines("ticket,day,n", lambda t, a, b: f"#{t:%j},{t:%F},{a}", DAYS)
    assert_holds(read(tickets.replace(",", mark)), {"n": (A, DAYS)})


def test_rows_that_are_commented_out_stay_out():
    text = lines("day,a", "#{t:%F},999\n#{t:%F},998\n{t:%F},{a}", DAYS)
    assert_holds(read(text), {"a": (A, DAYS)})


@pytest.mark.parametrize("total", ["Total,5001.5,700", "Account total,5001,700", "Sum:,5001.5,"])
def test_a_row_of_totals_under_the_header_is_skipped(total):
    table = read(lines(f"day,a,b\n{total}", "{t:%F},{a},{b}", DAYS))
    assert_holds(table, both("a", "b", DAYS))
    assert table.notes == ["Skipped 1 total row: line 2."]


def test_a_series_called_total_is_kept():
    text = lines("kind,day,n", "Total,{t:%F},{a}\nNew,{t:%F},{b}", DAYS)
    assert_holds(read(text), both("Total", "New", DAYS))


@pytest.mark.parametrize(("zone", "hour"), [("CEST+0200", 10), ("EST-05:00", 17), ("GMT+1", 11)])
def test_a_zone_given_by_name_and_by_offset_counts_once(zone, hour):
    table = read(lines("time,a", f"{{t:%F}} 12:00:00 {zone},{{a}}", DAYS))
    assert_holds(table, {"a": (A, [day.replace(hour=hour) for day in DAYS])})


@pytest.mark.parametrize(
    ("names", "units"),
    [
        ("Wh (A),Wh (total)", ["Wh", ""]),
        ("Voltage (A),Voltage (B)", ["", ""]),
        ("Import kWh (B),Current (A)", ["kWh", "A"]),
        ("Input (A),Input (V)", ["A", "V"]),
        ("Current (A) [mA],Current (B) [mA]", ["mA", "mA"]),
    ],
)
def test_a_phase_is_no_unit(names, units):
    table = read(lines(f"time,{names}", "{t:%F %T},{a},{b}"))
    assert [batch.unit for batch in table.columns.values()] == units


def benchmarks(head, row, kinds=("Sort", "Find", "Copy")):
    rows = [row.format(kind=k, size=size, ns=size * 1.7) for k in kinds for size in SIZES]
    return "\n".join(filter(None, [head, *rows]))


LISTS = {
    "several families": benchmarks("name,real_time", "BM_{kind}/{size},{ns}"),
    "one family": benchmarks("name,real_time", "BM_{kind}/{size},{ns}", ["Sort"]),
    "a column of parameters": benchmarks("Benchmark,Size,Score", "{kind},{size},{ns}"),
    "one date for all": benchmarks("date,case,ns", "2024-05-01,{kind} of {size},{ns}").replace(
        "case", "name"
    ),
    "with statistics": benchmarks(
        "name,statistic,ns", "BM_{kind}/{size},mean,{ns}\nBM_{kind}/{size},stddev,0.{size}"
    ),
    "go test": benchmarks("", "Benchmark{kind}/{size}-8   1000   {ns} ns/op"),
    "JSON": json.dumps(
        {"results": [{"command": f"sort -S {size}", "mean": size / 99} for size in SIZES]}
    ),
}


@pytest.mark.parametrize("name", LISTS)
def test_a_list_of_different_benchmarks_is_refused_unless_it_is_asked_for(name):
    with pytest.raises(BadInputError, match=r"list of different things.*--time-column"):
        read(LISTS[name])
    assert read(LISTS[name], time_column="none").columns


@pytest.mark.parametrize(
    ("head", "label"),
    [
        ("name", "run-{:03}".format),
        ("name", lambda row: f"{row * 2654435761 % 2**32:08x}"),
        ("version", lambda row: f"v{row // 9}.{row % 9}.0"),
        ("subject", lambda row: f"Fix {'abcdefghijkl'[row % 12]} in {'stuvwxyz'[row // 12]}"),
        ("name", lambda row: ["ann", "bo", "cy", "di", "ed", "flo", "gus"][row * row % 11 % 7]),
    ],
)
def test_a_history_without_times_is_a_series(head, label):
    text = "\n".join([f"{head},ms", *(f"{label(row)},{a}" for row, a in enumerate(A))])
    assert_holds(read(text), {"ms": (A, None)})


def delta_parquet(columns, encoding):
    options = {"use_dictionary": False, "column_encoding": {"host": encoding}}
    parquet.write_table(pyarrow.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.parametrize("most", [None, 10_000])
@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_with_text_in_a_delta_encoding(encoding, most):
    data = delta_parquet({"time": T + T, "host": ["a"] * N + ["b"] * N, "v": A + B}, encoding)
    assert_holds(read_table(data, None, most), both("a", "b"))


def test_text_that_a_delta_encoding_repeats_counts_towards_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "BODY_BYTES", 2**20)
    data = delta_parquet({"host": ["x" * 50_000] * N, "v": A}, "DELTA_BYTE_ARRAY")
    with pytest.raises(TooLargeError, match="unpacks to more than"):
        read_table(data, None, 10_000)


def test_the_rate_of_a_running_total_is_watched_unless_that_is_refused(service):
    rate = np.random.default_rng(3).normal(50, 2, 400) + 30 * (np.arange(400) >= 250)
    meter = rate.cumsum()
    meter[100:] -= meter[99]  # it was replaced
    found = knickpoint.scan({"kWh": meter, "volts": rate[::-1]})
    (alarm,) = (alarm for alarm in found.alarms if alarm["stream"] == "kWh")
    assert (alarm["start_index"], alarm["before"]) == (250, pytest.approx(50, abs=1))
    assert "Watching the rate of 'kWh', as of a running total; counter=" in found.notes[0]
    assert not any("running total" in note for note in knickpoint.scan(meter, counter=False).notes)

    body = {"content": "\n".join(map(str, meter)), "headers": {"Content-Type": "text/csv"}}
    reply = service.ok("POST", "/v1/backtest", **body)
    assert [each["start_index"] for each in reply["alarms"]] == [250]
    assert not service.ok("POST", "/v1/backtest?counter=false", **body)["notes"]


@pytest.mark.parametrize(
    "values", [np.arange(100) + 2.0 * (np.arange(100) % 9 == 0), np.arange(100) // 20, [0, 1] * 50]
)
def test_what_dips_or_seldom_rises_is_no_running_total(values):
    assert read("\n".join(["v", *map(str, values)])).totals() == []
