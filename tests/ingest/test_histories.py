"""Benchmark histories, as the tools keep them."""

import io
import json
import zipfile

import numpy as np
import pytest

from app.common.errors import BadInputError
from app.ingest.files import ReadOptions, read_path, read_table
from tests.ingest.known import A, B, T, assert_holds, both, iso, read, unix

COMMITS = [f"{(run + 1) * 2654435761 % 2**32:08x}c" for run in range(len(T))]


def of_pytest(run, figures):
    stats = [(name, {"min": value / 2, "median": value, "rounds": 9}) for name, value in figures]
    return {
        "machine_info": {"cpu": {"count": 8}},
        "commit_info": {"id": COMMITS[run]},
        "benchmarks": [{"group": None, "name": name, "stats": own} for name, own in stats],
        "datetime": iso(T[run]),
    }


def of_google(run, figures):
    results = []
    for name, value in figures:
        plain = {"name": name, "run_name": name, "time_unit": "us", "iterations": 99}
        results += [plain | {"real_time": value + error} for error in (-1, 0, 5)]
        for kind, figure in (("median", value), ("stddev", 0.1)):
            results.append(plain | {"name": f"{name}_{kind}", "aggregate_name": kind})
            results[-1]["real_time"] = figure
    return {"context": {"date": iso(T[run]), "num_cpus": 8}, "benchmarks": results}


def of_hyperfine(_, figures):
    return {"results": [{"command": n, "mean": 1, "median": v, "times": [v]} for n, v in figures]}


def of_jmh(_, figures):
    return [
        {"benchmark": "parse", "mode": "avgt", "params": {"size": name}}
        | {"primaryMetric": {"score": value, "scoreUnit": "ms/op"}}
        for name, value in figures
    ]


TOOLS = {
    of_pytest: both("a", "b"),
    of_google: both("a", "b"),
    of_hyperfine: both("a", "b", None),
    of_jmh: both("parse/avgt/a", "parse/avgt/b", None),
}


def runs(tool):
    return {
        f"{run}.json": json.dumps(tool(run, [("a", a), ("b", b)]), indent=1)
        for run, (a, b) in enumerate(zip(A, B, strict=True))
    }


def saved(folder, files):
    (folder / "machine").mkdir()
    for name, text in files.items():
        (folder / "machine" / name).write_text(text)
    return folder


@pytest.mark.parametrize("tool", TOOLS)
def test_runs_in_a_folder_a_zip_or_a_pipe_give_a_stream_for_each_benchmark(tool, tmp_path):
    files = runs(tool)
    table = read_path(saved(tmp_path, files), ReadOptions(), "run")
    assert_holds(table, TOOLS[tool])
    assert_holds(read_path(tmp_path / "machine", ReadOptions()), TOOLS[tool])
    assert next(iter(table.labels.values())).cells[10] == "machine/10.json"

    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in sorted(files):
            archive.writestr(name, files[name])
    assert_holds(read(packed.getvalue()), TOOLS[tool])
    assert_holds(read("".join(files.values())), TOOLS[tool])
    assert_holds(read("\n".join(text.replace("\n", "") for text in files.values())), TOOLS[tool])


def test_a_first_run_is_a_history_too(tmp_path):
    table = read_path(
        saved(tmp_path, {"0.json": runs(of_pytest)["0.json"]}), ReadOptions(), "commit"
    )
    assert_holds(table, both("a", "b", T[:1], A[:1], B[:1]))


def test_a_broken_run_or_a_missing_benchmark_costs_only_itself(tmp_path):
    files = runs(of_pytest)
    files["3.json"], files["95.json"] = json.dumps(of_pytest(3, [("a", A[3])])), '{"machine'
    table = read_path(saved(tmp_path, files), ReadOptions(), "commit")
    assert_holds(table, both("a", "b", T[:-1], A[:-1], [*B[:3], np.nan, *B[4:-1]]))
    assert table.labels["b"].cells.tolist() == COMMITS[:-1]
    assert "Left out 'machine/95.json' as not valid JSON." in table.notes
    with pytest.raises(BadInputError, match=r"the JSON that starts on line [\d,]+ is not valid"):
        read("\n".join(files.values()))


@pytest.mark.parametrize("start", ["window.BENCHMARK_DATA = ", "const data="])
def test_a_script_that_only_holds_json(start):
    entries = [
        {
            "commit": {"author": {"name": "ann" if a > 41 else "bo"}, "id": commit},
            "date": unix(t, 1000),
            "benches": [{"name": "parse", "value": a, "range": "± 2", "unit": "ns/iter"}],
        }
        for commit, t, a in zip(COMMITS, T, A, strict=True)
    ]
    script = f"{start}{json.dumps({'entries': {'Suite': entries}}, indent=2)};\n"
    table = read_table(script.encode(), label="commit")
    assert_holds(table, {"benches.parse.value": (A, T)})
    assert table.labels["benches.parse.value"].cells.tolist() == COMMITS


def test_a_folder_of_tables_is_read_as_a_zip_is(tmp_path):
    rows = [f"{iso(t)},{a}\n" for t, a in zip(T, A, strict=True)]
    files = {"1.csv": "".join(["time,a\n", *rows[:50]]), "2.csv": "".join(["time,a\n", *rows[50:]])}
    assert_holds(read_path(saved(tmp_path, files), ReadOptions()), {"a": (A, T)})
