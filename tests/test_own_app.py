"""The library and the command beside a project that has an `app` of its own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.alarms import steps

COMMAND = Path(sys.executable).with_name("knickpoint")
SCAN = "import knickpoint; assert knickpoint.scan('load.csv').alarms"
MINE = "import app; assert app.MINE"


@pytest.fixture
def project(tmp_path):
    (tmp_path / "load.csv").write_text("\n".join(map(str, steps(2))))
    return tmp_path


def run(folder, *command):
    env = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_scan_leaves_the_name_free_for_a_module_that_is_imported_later(project):
    (project / "app.py").write_text("MINE = True")
    run(project, sys.executable, "-c", f"{SCAN}; {MINE}; import detectors.cusum")


def test_scan_works_from_within_a_package_whose_modules_are_named_as_ours(project):
    (project / "app").mkdir()
    for name in ("__init__", "errors", "limits"):
        (project / "app" / f"{name}.py").write_text("MINE = True")
    mine = f"{MINE}; import app.errors; assert app.errors.MINE"
    run(project, sys.executable, "-c", f"{mine}; {SCAN}; {mine}")


def test_the_command_does_not_run_the_projects_app(project):
    (project / "app.py").write_text("raise SystemExit('the wrong app')")
    assert run(project, COMMAND, "--version").startswith("knickpoint ")
