"""Guarding a benchmark: `scan` fails a build, and names the commit."""

import hashlib
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import knickpoint
from app.cli.main import cli
from app.common.errors import BadInputError

COMMITS = [hashlib.sha1(bytes([run])).hexdigest()[:9] for run in range(120)]
SEEDS = range(40)


def timings(start, size=0.03, end=None, runs=60, seed=0):
    slower = (np.arange(runs) >= start) & (np.arange(runs) < (end or runs))
    return (100 * (1 + np.random.default_rng(seed).normal(0, 0.005, runs) + size * slower)).round(3)


def history(values):
    return {"commit": COMMITS[: len(values)], "ms": values}


def scan(values, *flags):
    rows = "".join(f"{commit},{value}\n" for commit, value in zip(COMMITS, values, strict=False))
    arguments = ["scan", "--label", "commit", *flags]
    return CliRunner().invoke(cli, arguments, f"commit,ms\n{rows}", catch_exceptions=False)


@pytest.mark.parametrize("start", [20, 40, 57])
def test_a_step_of_3_percent_is_nearly_always_laid_to_its_commit(start):
    scans = [knickpoint.scan(history(timings(start, seed=s)), label="commit") for s in SEEDS]
    named = [[alarm["start_label"] for alarm in found.lasting] for found in scans]
    assert sum(COMMITS[start] in commits for commits in named) >= 0.9 * len(SEEDS)


def test_no_step_fails_no_build():
    for seed in SEEDS:
        knickpoint.scan(history(timings(0, size=0, seed=seed)), fail_on_change=True)


def test_a_regression_exits_with_3_only_when_asked_and_names_its_commit():
    values = timings(40, size=0.1)
    failed = scan(values, "--fail-on-change", "--json")
    assert (scan(values).exit_code, failed.exit_code) == (0, 3)
    assert json.loads(failed.stdout)["start_label"] == COMMITS[40]
    assert f"at commit {COMMITS[40]}" in failed.stderr.splitlines()[-1]


@pytest.mark.parametrize(("row", "status"), [(40, 3), (41, 0), (-20, 3), (-19, 0), (-500, 3)])
def test_a_change_from_before_since_row_passes(row, status):
    assert scan(timings(40, 0.1), "--fail-on-change", "--since-row", str(row)).exit_code == status


@pytest.mark.parametrize(("size", "status"), [(0.1, 3), (-0.1, 0)])
def test_direction_lets_a_speed_up_pass(size, status):
    assert scan(timings(40, size), "--fail-on-change", "--direction", "up").exit_code == status


@pytest.mark.parametrize("flags", [[], ["--direction", "up"]])
def test_a_regression_that_was_mended_passes(flags):
    result = scan(timings(50, 0.1, end=70, runs=120), "--fail-on-change", *flags)
    assert (result.exit_code, COMMITS[50] in result.stdout) == (0, True)


def test_another_detectors_change_lasts_until_an_alarm_undoes_it():
    noise, rows = np.random.default_rng(0).normal(size=6_000), np.arange(6_000)
    values = noise * np.where((rows >= 2_000) & (rows < 4_000), 4, 1)
    cusum = {"kind": "cusum", "false_alarm_every": 1e7}
    assert knickpoint.scan(values[:4_000], detectors=cusum).lasting
    whole = knickpoint.scan(values, detectors=cusum)
    assert (len(whole.alarms), whole.lasting) == (2, [])


def test_labels_follow_rows_that_are_sorted_split_and_skipped():
    rows = [
        {"time": 1_700_000_000 + 3_600 * run, "build": 900 + run, "test": test, "ms": value}
        for test, values in {"parse": timings(40, 0.1), "render": timings(30, 0.1) / 9}.items()
        for run, value in enumerate(values)
    ]
    rows = (rows + rows[:5])[::-1]
    found = knickpoint.scan({name: [row[name] for row in rows] for name in rows[0]}, label="build")
    frame = found.to_frame().set_index("stream")
    assert frame["start_label"].to_dict() == {"parse": "940", "render": "930"}


def test_the_library_raises_with_what_it_found():
    data = history(timings(40, 0.1))
    with pytest.raises(knickpoint.ChangeError, match=COMMITS[40]) as caught:
        knickpoint.scan(data, label="commit", fail_on_change=True, since_row=-20)
    assert caught.value.scan.lasting[0]["start_index"] == 40
    assert knickpoint.scan(data, fail_on_change=True, since_row=-19).alarms


def test_a_wrong_flag_is_named():
    assert scan([1, 2], "--since-row", "3").exit_code == 2
    with pytest.raises(BadInputError, match=r"--direction: .*'up'"):
        scan([1, 2], "--direction", "slower")
    with pytest.raises(ValueError, match="label: the file has no 'sha'; it has 'commit', 'ms'"):
        knickpoint.scan(history([1, 2]), label="sha")
