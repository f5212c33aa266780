"""A real Prometheus scrapes one node exporter under many names, some of which come and go, and
writes through nginx to two replicas, of which one is killed. Takes twenty minutes.
"""

import json
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx

from app.ingest.naming import stream_id
from benchmarks.performance.rig import resident_mb, show
from tests.faults.nginx import Nginx
from tests.support.processes import Redis, Service, path_of, until
from tests.support.prometheus import NodeExporter, Prometheus

LASTING, PASSING = 8, 4  # names; one of the passing ones is replaced every minute
_EVERY = "500ms"  # so that the lasting streams' histories are full by halfway
_EXPIRY = "150s"
_LEVEL = 1.05  # the most that memory may grow in the last quarter
_PATIENCE = 20  # seconds


def _name(prometheus: Prometheus, exporter: NodeExporter, names: list[str]) -> None:
    targets = [{"targets": [exporter.address], "labels": {"instance": name}} for name in names]
    written = prometheus.folder / "targets.new"
    written.write_text(json.dumps(targets))
    written.replace(prometheus.folder / "targets.json")


def _compare(prometheus: Prometheus, service: Service, name: str) -> tuple[int, int, int]:
    """Of a name no longer scraped: its series, their samples, and the series that differ."""
    query = {"query": f'{{instance="{name}"}}[1d]'}
    reply = httpx.get(f"{prometheus.url}/api/v1/query", params=query, timeout=60, trust_env=False)
    found = reply.json()["data"]["result"]
    assert found, f"Prometheus has nothing of {name}"
    sent = {stream_id(s["metric"].pop("__name__"), s["metric"]): len(s["values"]) for s in found}
    last = int(max(one["values"][-1][0] for one in found))
    until(lambda: _own(prometheus, "queue_highest_sent") >= last, 600, "the sender's queue")
    differing, deadline = dict(sent), time.monotonic() + _PATIENCE
    while differing and time.monotonic() < deadline:  # some of its shards may still be behind
        for stream in list(differing):
            differing[stream] = service.http.get(path_of(stream)).json().get("count")
            if differing[stream] == sent[stream]:
                del differing[stream]
        time.sleep(bool(differing))
    for stream, count in list(differing.items())[:1]:
        show(stream, f"{count} stored of {sent[stream]}")
    return len(sent), sum(sent.values()), len(differing)


def _own(prometheus: Prometheus, *starts: str) -> float:
    """The sum of some of Prometheus' own metrics of remote write."""
    lines = httpx.get(f"{prometheus.url}/metrics", trust_env=False).text.splitlines()
    names = tuple(f"prometheus_remote_storage_{start}" for start in starts)
    return sum(float(line.split()[-1]) for line in lines if line.startswith(names))


def _without_log(redis: Redis) -> float:
    """Redis' megabytes, less the alarms and incidents, which grow until --keep-alarms."""
    logs = (redis.client.memory_usage(key, samples=0) for key in redis.client.keys("kp:{log}:*"))
    return (redis.client.info()["used_memory"] - sum(filter(None, logs))) / 2**20


def soak(minutes: int = 20) -> None:
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as running:
        folder, start = Path(temporary), running.enter_context
        redis, exporter = start(Redis(folder / "redis")), start(NodeExporter(folder / "node"))
        kept, killed = (start(Service(folder / name, redis_url=redis.url)) for name in "ab")
        kept.ok("PUT", "/v1/rules", {"rules": [{"expire_after": _EXPIRY}]})
        nginx, prometheus = start(Nginx(folder / "nginx", [kept, killed])), Prometheus(folder / "p")
        # The tests' short deadline has Prometheus drop samples whenever it changes its shards.
        prometheus.command.remove("--storage.remote.flush-deadline=1s")
        job = {"job_name": "node", "file_sd_configs": [{"files": ["targets.json"]}]}
        writing = {
            "url": f"{nginx.url}/api/v1/write",
            "queue_config": {"batch_send_deadline": "1s"},
        }
        prometheus.configure(
            {
                "global": {"scrape_interval": _EVERY},
                "scrape_configs": [job],
                "remote_write": [writing],
            }
        )
        lasting = [f"lasting-{number}" for number in range(LASTING)]
        passing = [f"passing-{number}" for number in range(minutes + PASSING)]
        _name(prometheus, exporter, [])
        start(prometheus)
        until(lambda: "Replaying WAL" in prometheus.log())
        compared, sizes, began = [], [], time.monotonic()
        for minute in range(minutes):
            _name(prometheus, exporter, lasting + passing[minute : minute + PASSING])
            time.sleep(30)
            if minute == minutes // 2:
                killed.kill()
                time.sleep(15)
                killed.start()
            time.sleep(max(began + 60 * (minute + 1) - time.monotonic(), 0))
            if minute:
                compared.append(_compare(prometheus, kept, passing[minute - 1]))
            sizes.append([*map(resident_mb, (kept, killed)), _without_log(redis)])
            streams = sum(1 for _ in redis.client.scan_iter("*:stream:*", 5_000))
            memory = "replicas {:.0f} and {:.0f} MB; Redis {:.1f} MB".format(*sizes[-1])
            show(f"minute {minute + 1}", f"{streams:,} streams; {memory}")
        _name(prometheus, exporter, [])
        time.sleep(10)
        rest = lasting + passing[minutes - 1 : minutes - 1 + PASSING]
        compared += [_compare(prometheus, kept, name) for name in rest]
        series, samples, differing = map(sum, zip(*compared, strict=True))
        show("Prometheus' own counts", f"{samples:,} samples in {series:,} series")
        show("series whose stored count differs", f"{differing:,}")
        given_up = _own(prometheus, "samples_failed", "samples_dropped")
        show("samples that Prometheus gave up on", f"{given_up:,.0f}")
        show("alarms", f"{len(kept.alarms()):,}")
        for replica in (kept, killed):
            assert "Traceback" not in replica.log(), replica.log()
        assert not differing
        for earlier, last in zip(sizes[-1 - minutes // 4], sizes[-1], strict=True):
            assert last < _LEVEL * earlier, "memory has not levelled off"
