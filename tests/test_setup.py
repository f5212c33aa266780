"""The files that set the service up agree with the service."""

import os
import re
import subprocess
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from app.runtime.settings import Settings
from tests.support.processes import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
VARIABLES = {f"KNICKPOINT_{name.upper()}" for name in Settings.model_fields}


def locked(name):
    lines = (ROOT / "requirements" / f"{name}.txt").read_text().splitlines()
    pins = [re.match(r"(\S+)==(\S+)", line) for line in lines if not line.startswith("#")]
    return {pin.groups() for pin in pins}


@pytest.mark.parametrize("lock", ["service", "test"])
def test_the_locks_hold_every_dependency_within_its_range(lock):
    for text in PROJECT["dependencies"] + PROJECT["optional-dependencies"].get(lock, []):
        wanted = Requirement(text)
        versions = [v for name, v in locked(lock) if name == canonicalize_name(wanted.name)]
        assert versions, f"{text}: run scripts/lock"
        assert all(version in wanted.specifier for version in versions), f"{text}: run scripts/lock"


def test_the_image_gets_the_versions_that_are_tested():
    assert locked("service") <= locked("test")


def test_compose_sets_only_real_settings_and_publishes_only_on_loopback():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert set(services["knickpoint"]["environment"]) <= VARIABLES
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert [port.partition(":")[0] for port in ports] == ["127.0.0.1"]


def test_the_manual_lists_every_setting_and_no_other():
    manual = (ROOT / "docs" / "operating.md").read_text()
    assert set(re.findall(r"KNICKPOINT_[A-Z_]+", manual)) - {"KNICKPOINT_TEST_SERVER"} == VARIABLES


@pytest.mark.parametrize(
    ("offered", "refused"), [("5:6.0.16-1ubuntu1", True), ("5:7.0.15-1", False), ("(none)", False)]
)
def test_a_redis_that_is_too_old_is_not_installed(tmp_path, offered, refused):
    apt_cache = tmp_path / "apt-cache"
    apt_cache.write_text(f"#!/bin/sh\necho 'redis-server:\n  Candidate: {offered}'\n")
    apt_cache.chmod(0o755)
    command = ["bash", "-euc", ". scripts/setup.sh; check_apt_redis"]
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    done = subprocess.run(command, cwd=ROOT, env=path, capture_output=True, text=True, timeout=30)
    assert (done.returncode, "apt offers Redis 6" in done.stderr) == (refused, refused)
