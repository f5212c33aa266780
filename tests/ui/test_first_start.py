"""A service with nothing in numba's cache."""

import re

import psutil
from playwright.sync_api import expect

from tests.support.processes import Service, until


def test_the_first_start_shows_its_progress_and_can_be_stopped_midway(visit, tmp_path):
    service = Service(tmp_path)
    service.env["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    service.start(wait=False)
    try:
        until(lambda: re.search(r"compiling the detectors.*: \d+%", service.log()), 60)
        assert service.http.get("/healthz").json() == {"status": "alive"}
        refusal = service.http.get("/readyz")
        assert refusal.status_code == 503
        assert 0 < refusal.json()["progress"] < 1

        page = visit(service, expected="503")
        bar = page.get_by_role("progressbar", name="Compiling the detectors")
        expect(bar).to_be_visible()
        first = float(bar.get_attribute("value"))
        until(lambda: float(bar.get_attribute("value")) > first)
        expect(page.locator("#outage")).to_be_empty()
        page.close()
        processes = psutil.Process(service.process.pid).children(recursive=True)
    finally:
        service.stop()
    assert "ready after" not in service.log()
    assert "Traceback" not in service.log()
    assert psutil.wait_procs(processes, 10)[1] == []
