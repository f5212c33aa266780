"""Schemathesis, against the service's own description of itself."""

import subprocess
import sys

from tests.support.processes import Service


def test_no_generated_request_gets_a_5xx_or_an_undescribed_reply(tmp_path):
    # The allow-list refuses every generated webhook, so nothing is ever called.
    with Service(tmp_path, webhook_allow="nothing.invalid") as service:
        checks = "not_a_server_error,response_schema_conformance,content_type_conformance"
        options = {
            "--checks": checks,
            "--phases": "examples,fuzzing",
            "--max-examples": "20",
            "--seed": "1",
            "--suppress-health-check": "all",
            # Two never end, and the other takes no input.
            "--exclude-path-regex": "^/v1/((alarms|incidents)/stream|demo)$",
            "--request-timeout": "60",
        }
        command = [sys.executable, "-c", "from schemathesis.cli import schemathesis as s; s()"]
        arguments = [part for pair in options.items() for part in pair]
        run = subprocess.run(
            [*command, "run", f"{service.url}/openapi.json", *arguments],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stdout[-8_000:] + run.stderr
        assert "Traceback" not in service.log()
