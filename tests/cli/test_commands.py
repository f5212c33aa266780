import json
import os
import pty
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest
from typer.testing import CliRunner

from app.cli.main import cli
from app.common.errors import BadInputError
from tests.support.alarms import essence, steps
from tests.support.processes import COMMAND, Service, environment, free_port, path_of, until

VALUES = steps(2).round(3).tolist()
TIMES = [1_700_000_000 + 60 * i for i in range(len(VALUES))]


def run(*arguments, **options):
    """In this process, which saves loading the detectors each time."""
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False, **options)


@contextmanager
def started(*arguments, settings=None, **pipes):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | pipes
    command, env = [*COMMAND, *map(str, arguments)], environment(**settings or {})
    with subprocess.Popen(command, env=env, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def alarms_in(output):
    return [json.loads(line) for line in output.splitlines()]


def count(service, stream):
    return service.http.get(path_of(stream)).json().get("count", 0)


@pytest.fixture
def file(tmp_path, stream):
    path = tmp_path / f"{stream}.csv"
    rows = "".join(f"{t};{v};{-v}\n" for t, v in zip(TIMES, VALUES, strict=True))
    path.write_text(f"Plant 7\ntime;up $^$;down\n{rows}")
    return path


def test_help_loads_no_heavy_library():
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], "send", "--help"]
    result = subprocess.run(command, env=environment(), capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "httpx", "fastapi", "matplotlib"}


def test_scan_gives_the_services_alarms_for_each_column(service, file):
    result = run("scan", file, "--json")
    alarms = alarms_in(result.stdout)
    for name, values in {"up $^$": VALUES, "down": [-value for value in VALUES]}.items():
        own = [alarm for alarm in alarms if alarm["stream"] == name]
        assert (
            essence(own, timed=True) == essence(service.backtest(values, TIMES), timed=True) != []
        )
    assert "Skipped 1 title row" in result.stderr


def test_scan_takes_detectors_by_kind_or_as_json(service):
    flags = ["--detector", "ssa", "--detector", '{"kind": "cusum", "ratio": 3}']
    result = run("scan", "--json", *flags, "--false-alarm-every", 500, input=json.dumps(VALUES))
    detectors = [{"kind": "ssa"}, {"kind": "cusum", "ratio": 3}]
    expected = service.backtest(
        VALUES, detectors=[d | {"false_alarm_every": 500} for d in detectors]
    )
    assert essence(alarms_in(result.stdout)) == essence(expected) != []


def test_scan_says_when_it_had_too_little_to_judge():
    result = run("scan", input="1\n2\n3\n")
    assert result.stdout == ""
    assert "too few values" in result.stderr


def test_scan_says_what_it_read_and_shows_the_incidents(file):
    result = run("scan", file)
    assert f"Read {len(VALUES)} rows from 2023-11-14 22:13:20 to" in result.stderr
    assert f"; 2 streams changed on {file.stem}" in result.stdout


def test_no_flag_seems_to_take_a_value():
    for command in ("scan", "send", "watch"):
        shown = run(command, "--help").stdout
        assert "--json" in shown
        assert "bool" not in shown.lower()


def test_scan_reads_rows_dated_in_the_future():
    rows = "".join(f"{t + 2 * 10**9},{v}\n" for t, v in zip(TIMES, VALUES, strict=True))
    assert f"{len(VALUES)} observations" in run("scan", input=rows).stderr


@pytest.mark.filterwarnings("error")
def test_the_plot_shows_each_stream_with_its_name_as_text(file, tmp_path):
    run("scan", file, "--plot", tmp_path / "plot.svg")
    drawn = (tmp_path / "plot.svg").read_text()
    for text in ("up $^$: 2 alarms", "down: 2 alarms", "threshold", "start to alarm"):
        assert text in drawn


@pytest.mark.parametrize("rows", ["5\n", "5\n" * 99, "1e308\n-1e308\nNA\n" * 40])
@pytest.mark.filterwarnings("error")
def test_odd_series_can_be_plotted(tmp_path, rows):
    run("scan", "--plot", tmp_path / "plot.png", input=rows)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--detector", "magic"], "--detector kind: must be one of"),
        (["--detector", '{"kind": "cusum", "ration": 3}'], "--detector ration: is not a known"),
        (["--detector", "{oops"], "--detector: is not valid JSON"),
        (["--false-alarm-every", "1"], "--false-alarm-every: "),
        (["--date-order", "x"], "--date-order: "),
        (["--plot", "out.doc"], "--plot: "),
    ],
)
def test_a_bad_option_is_named(arguments, message):
    with pytest.raises(BadInputError, match=message):
        run("scan", *arguments, input="1\n2\n")


def test_a_failure_is_one_line_and_no_traceback(tmp_path):
    absent = {"url": f"http://127.0.0.1:{free_port()}"}
    with started("watch", settings=absent) as watch, started("scan", tmp_path / "no.csv") as scan:
        for process, cause in ((scan, "no.csv"), (watch, "knickpoint serve")):
            (line,) = process.stderr.read().splitlines()
            assert (process.wait(), line[:7], cause in line) == (1, "Error: ", True)


def test_send_gives_scans_alarms_and_a_second_time_adds_nothing(service, file, stream):
    sent = run("send", file, "--json", "--url", service.url)
    scanned = run("scan", file, "--json")
    assert essence(alarms_in(sent.stdout), True) == essence(alarms_in(scanned.stdout), True)
    again = run("send", file, "--column", "down", "--url", service.url)
    assert f"{stream}/down: 0 observations stored" in again.stderr
    assert "skipped as late" in again.stderr
    assert count(service, f"{stream}/down") == len(VALUES)


def test_send_makes_a_files_columns_one_group_unless_one_was_chosen(service, tmp_path, stream):
    (tmp_path / "plant.csv").write_text("flow,speed m/s,in/out\n1.5,2.5,3.5\n2.5,1.5,0.5\n")
    service.ok("PUT", path_of(f"{stream}/in/out"), {"group": "chosen"})
    run("send", tmp_path / "plant.csv", "--stream", stream, "--url", service.url)
    columns = ("flow", "speed m/s", "in/out")
    groups = [service.ok("GET", path_of(f"{stream}/{name}"))["group"] for name in columns]
    assert groups == [stream, stream, "chosen"]


def test_send_keeps_times_from_around_1970(service, tmp_path, stream):
    (tmp_path / "old.csv").write_text("day,v\n1969-12-31,1\n1970-01-02,2\n")
    run("send", tmp_path / "old.csv", "--stream", stream, "--url", service.url)
    assert service.send(stream, [2], ["1970-01-02T00:00:00Z"])["skipped"]["duplicate"] == 1


def test_send_shows_its_progress_on_a_terminal_and_keeps_alarms_in_their_pipe(service, file):
    screen, terminal = pty.openpty()
    with started("send", file, "--json", "--url", service.url, stderr=terminal) as send:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how a terminal ends
            while data := os.read(screen, 4_096):
                shown += data
        os.close(screen)
        assert len(alarms_in(send.stdout.read())) == 4
    assert f"{2 * len(VALUES)}/{2 * len(VALUES)}".encode() in shown


def test_a_pipe_is_sent_as_it_comes_and_watched_across_a_restart(tmp_path):
    tokens = {"write_token": "the-write-token-0123", "read_token": "the-read-token-0123"}
    rows = [f"{t},{v}\n" for t, v in zip(TIMES, VALUES, strict=True)]
    with Service(tmp_path, token="the-full-token-0123", **tokens) as service:
        settings = {"url": service.url} | tokens
        with (
            started("watch", "--json", settings=settings) as watch,
            started("send", "--stream", "live", settings=settings) as send,
        ):
            assert "Watching" in watch.stderr.readline()
            print(
                "time,value\n",
                *rows[:400],
                rows[400][:5],
                sep="",
                end="",
                file=send.stdin,
                flush=True,
            )
            until(lambda: count(service, "live") == 400)
            service.stop()
            print(rows[400][5:], *rows[401:], sep="", end="", file=send.stdin, flush=True)
            service.start()
            assert f"live: {len(rows)} observations stored" in send.communicate()[1]
            expected = service.backtest(VALUES, TIMES)
            seen = [json.loads(watch.stdout.readline()) for _ in expected]
            assert essence(seen, timed=True) == essence(expected, timed=True) != []
            watch.send_signal(signal.SIGINT)
            assert f"--after {seen[-1]['cursor']}" in watch.communicate()[1]
        with started("watch", "--url", service.url) as stranger:
            assert "--token" in stranger.communicate()[1]


def test_the_demo_shows_an_alarm(service):
    with started("demo", "--json", "--url", service.url) as demo:
        assert json.loads(demo.stdout.readline())["stream"].startswith("demo/")


def test_send_marks_history_as_quiet_and_says_what_to_do_about_late_rows(service, tmp_path, stream):
    rows = [f"{time},{value}" for time, value in zip(TIMES, VALUES, strict=True)]
    (tmp_path / "past.csv").write_text("\n".join(["time,v", *rows]))
    send = ("send", tmp_path / "past.csv", "--stream", stream, "--url", service.url, "--json")
    first = run(*send, "--quiet")
    assert {alarm["muted"] for alarm in alarms_in(first.stdout)} == {True}
    assert "history must come first" not in first.stderr
    assert "history must come first" in run(*send).stderr


def test_watch_prints_incidents(service, stream):
    with started("watch", "--incidents", "--url", service.url) as watch:
        assert "Watching" in watch.stderr.readline()
        service.send(stream, VALUES[:320])
        assert " opened (severity " in next(line for line in watch.stdout if stream in line)
