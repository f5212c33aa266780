"""What a source costs: a query of many series at each step, and a history."""

import tempfile
import time
from pathlib import Path

import httpx
import numpy as np

from app.ingest.times import SECOND, parse_time
from benchmarks.performance.rig import cpu_seconds, resident_mb, served, show
from tests.support.processes import until
from tests.support.prometheus import Prometheus
from tests.support.remote_write import SNAPPY, remote_write

_SERIES, _STEP, _HISTORY, _TIMED = 10_000, 5, 100, 12  # steps are short, to have many soon
_ROUND = 0.5  # seconds between two looks at the progress


def cost() -> None:
    with tempfile.TemporaryDirectory() as folder, served() as (service, redis):
        prometheus = Prometheus(Path(folder), "--web.enable-remote-write-receiver")
        prometheus.configure({})
        with prometheus:
            _fill(prometheus)
            query = {"name": "load", "query": "load"}
            source = {"url": prometheus.url, "every": _STEP, "history": _HISTORY * _STEP}
            began = time.monotonic()
            service.ok("PUT", "/v1/rules", {"sources": [source | {"queries": [query]}]})

            def done() -> float:
                time.sleep(_ROUND)
                stamp = service.ok("GET", "/v1/sources")["sources"][0]["queries"][0]["until"]
                return parse_time(stamp) / SECOND if stamp else 0

            until(lambda: done() > time.time() - 2 * _STEP, 600)
            rate = _SERIES * _HISTORY / (time.monotonic() - began)
            show(f"history of {_SERIES:,} new series", f"{rate:,.0f} values a second")
            servers = {"the service": service, "Redis": redis, "Prometheus": prometheus}
            first, before = done(), {name: cpu_seconds(one) for name, one in servers.items()}
            until(lambda: done() >= first + _TIMED * _STEP, 600)
            for name, server in servers.items():
                each = (cpu_seconds(server) - before[name]) / _TIMED
                show(f"a step of {_SERIES:,} series: {name}", f"{each:.2f} s of one core")
            show("the worker's memory", f"{resident_mb(service):,.0f} MB")


def _fill(prometheus: Prometheus) -> None:
    """Noise for the history, and for the minutes to come."""
    rng, now = np.random.default_rng(0), int(time.time())
    stamps = (1_000 * (now + _STEP * np.arange(-_HISTORY, _HISTORY // 2))).tolist()
    for first in range(0, _SERIES, 500):
        series = [
            (
                {"__name__": "load", "service": f"s{number // 10}", "part": str(number % 10)},
                list(zip(rng.normal(100, 1, len(stamps)).round(3).tolist(), stamps, strict=True)),
            )
            for number in range(first, first + 500)
        ]
        url, body = f"{prometheus.url}/api/v1/write", remote_write(*series)
        httpx.post(url, content=body, headers=SNAPPY, trust_env=False).raise_for_status()
