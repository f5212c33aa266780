"""Lines of a name and a payload, sent to a stream each."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from app.cli.main import cli
from app.common.errors import BadInputError
from tests.support.mosquitto import Mosquitto
from tests.support.processes import environment, path_of, until
from tests.support.recipes import recipe


def counts(service, prefix):
    return {s["id"]: s["count"] for s in service.streams() if s["id"].startswith(prefix)}


@pytest.fixture
def ruled(service):
    """The service with the manual's rule, and less patience."""
    rules, before = (
        yaml.safe_load(recipe("sensors.md", "yaml", "")),
        service.ok("GET", "/v1/rules"),
    )
    rules["rules"][0]["silence_after"] = "3s"
    service.ok("PUT", "/v1/rules", rules)
    yield
    service.ok("PUT", "/v1/rules", {"rules": before["rules"]})


@pytest.mark.usefixtures("ruled")
def test_the_recipe_gives_each_sensor_a_stream_and_a_silent_gateway_one_incident(service, tmp_path):
    with Mosquitto(tmp_path) as broker:
        line = recipe("sensors.md", "sh", "")
        line = line.replace("localhost", f"127.0.0.1 -p {broker.port}")
        env = environment(url=service.url)
        env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
        broker.publish("plant/gateway/state", "online", retain=True)
        broker.publish("plant/pump1/flow", 32.0, retain=True)
        with subprocess.Popen(
            line, shell=True, env=env, stderr=subprocess.PIPE, text=True, start_new_session=True
        ) as pipe:
            try:
                until(lambda: counts(service, "plant/"))
                broker.publish("plant/pump1/flow", 32.1, 31.9)
                broker.publish("plant/pump1/temp", 79.1, "sensor fault", 79.3)
                broker.publish("plant/hall 2", json.dumps({"rh": 41, "air": {"co2": 610}}))
                expected = {"plant/pump1/flow": 3, "plant/pump1/temp": 2}
                expected |= {"plant/hall 2/rh": 1, "plant/hall 2/air.co2": 1}
                until(lambda: counts(service, "plant/") == expected)
                until(lambda: sum(i["stream_count"] for i in incidents(service)) == 4)
            finally:
                os.killpg(pipe.pid, signal.SIGTERM)
            notes = pipe.stderr.read()
        assert [incident["group"] for incident in incidents(service)] == ["plant-gateway"]
        assert "'sensor fault'" in notes


def incidents(service):
    found = service.ok("GET", "/v1/incidents", params={"newest": True})["incidents"]
    return [incident for incident in found if incident["group"].startswith(("plant/", "plant-"))]


@pytest.fixture
def send(service, tmp_path, monkeypatch):
    def run(text, *flags):
        (path := tmp_path / "input.txt").write_text(text)
        with path.open("rb") as file:
            monkeypatch.setattr("app.cli.source.Source.open", lambda _: file)
            arguments = ["send", "--url", service.url, *flags]
            return CliRunner().invoke(cli, arguments, catch_exceptions=False)

    return run


def test_plain_names_need_no_stream_and_go_under_one_that_is_given(service, send, stream):
    send(f"{stream}.flow 32.1\n{stream}.temp 79.1\n{stream}.flow 32.4\n")
    assert counts(service, f"{stream}.") == {f"{stream}.flow": 2, f"{stream}.temp": 1}
    send("flow 32.1\ntemp 79.1\n", "--stream", stream)
    send("hall/rh 40\n", "--stream", stream)
    names = [f"{stream}/{name}" for name in ("flow", "temp", "hall/rh")]
    assert counts(service, f"{stream}/") == dict.fromkeys(names, 1)
    assert {service.ok("GET", path_of(name))["group"] for name in names} == {stream}


@pytest.mark.parametrize("word", ["temp:", "c{:x}f", "2026/01/{:02}"])
def test_words_that_name_no_streams_leave_one_series(service, send, stream, word):
    rows = "".join(f"{word.format(day)} {day % 7}.5\n" for day in range(1, 29))
    send(rows, "--stream", stream)
    assert service.ok("GET", path_of(stream))["count"] == 28


def test_numbers_alone_still_need_a_stream(send):
    with pytest.raises(BadInputError, match="--stream: is needed"):
        send("1.5\n2.5\n")


def test_a_name_that_cannot_be_an_id_costs_only_its_lines(service, send, stream):
    result = send(f"{stream}/{'x' * 300} 1\n{stream}/good 2\n")
    assert counts(service, f"{stream}/") == {f"{stream}/good": 1}
    assert "must be 1 to 256 characters" in result.stderr


def test_a_running_total_makes_a_new_stream_a_counter_and_leaves_an_old_one(service, send, stream):
    rows = "\n".join(map(str, np.random.default_rng(0).poisson(50, 100).cumsum()))
    service.send(f"{stream}-old", [1])
    for name, flags in {"new": [], "old": [], "told": ["--no-counter"]}.items():
        send(rows, "--stream", f"{stream}-{name}", *flags)
        assert service.ok("GET", path_of(f"{stream}-{name}"))["counter"] == (name == "new")
