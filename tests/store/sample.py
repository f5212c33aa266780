"""A saved sample of everything that is stored.

`python -m tests.store.sample` writes the present format's. Once that is released, it must stay.
"""

import base64
import json
import tempfile
from pathlib import Path

import numpy as np

from app.store.redis import records
from tests.support.alarms import Receiver
from tests.support.incidents import act, incidents
from tests.support.processes import Redis, Service, path_of, until

FOLDER = Path(__file__).with_name("samples")
KINDS = [{"kind": "auto"}, {"kind": "ssa"}, {"kind": "cusum"}, {"kind": "shape", "period": 12}]
STREAM, COUNT = "pump/7", 1_503


def observations(start, end):
    """A cycle that grows and speeds up at 1,000, and again at 2,500."""
    steps = np.arange(3_000)
    regime = np.searchsorted([1_000, 2_500], steps, side="right")
    values = 3.0**regime * np.sin(2 * np.pi * steps * 2**regime / 12)
    values += np.random.RandomState(0).normal(0, 0.1, len(steps))  # whose stream never changes
    return values.round(3)[start:end], (1_700_000_000 + 60 * steps)[start:end]


def write():
    with (
        tempfile.TemporaryDirectory() as folder,
        Receiver(lambda request: 410) as gone,
        Receiver(lambda request: 410 if b"acknowledged" in request.body else 200) as manager,
        Redis(Path(folder, "redis")) as redis,
        Service(Path(folder, "service"), redis_url=redis.url) as service,
    ):
        service.ok("PUT", "/v1/rules", {"rules": [{"streams": "pump/*", "history": 1_500}]})
        hook = service.ok("POST", "/v1/webhooks", {"url": gone.url, "headers": {"X-Team": "a"}})
        pager = {"url": manager.url, "format": "alertmanager", "events": "incidents"}
        pager = service.ok("POST", "/v1/webhooks", pager)
        window = {"streams": "db/*", "start": "2150-01-03T22:00", "duration": "4h", "weekly": True}
        service.ok("POST", "/v1/maintenance", window)
        service.ok("POST", "/v1/annotations", {"text": "New seal", "time": 1_700_059_000})
        service.ok(
            "PUT",
            path_of(STREAM),
            {"detectors": KINDS, "labels": {"site": "north"}, "resolve_after": "5000w"},
        )
        service.send(STREAM, *observations(0, COUNT - 3), headers={"Idempotency-Key": "first"})
        service.ok("PUT", path_of(STREAM), {"silence_after": "5000w"})  # a snapshot
        service.send(STREAM, *observations(COUNT - 3, COUNT))  # and an entry after it
        until(lambda: service.ok("GET", f"/v1/webhooks/{hook['id']}")["disabled"])
        incident = act(service, until(lambda: incidents(service))[0], "acknowledge", "On it.")
        service.send("fan", np.repeat([1.0, 9.0, 1.0], [100, 10, 100]) + np.arange(210) % 3 / 10)
        act(service, until(lambda: incidents(service, stream="fan"))[0], "noise", "A test run.")
        # Disabled, so that whoever loads the sample calls no address.
        until(lambda: service.ok("GET", f"/v1/webhooks/{pager['id']}")["disabled"])
        history = service.ok("GET", f"{path_of(STREAM)}/history")
        assert history["indices"][-1] == COUNT - 1
        paths = ["/v1/rules", "/v1/alarms", "/v1/webhooks", f"/v1/webhooks/{hook['id']}/deliveries"]
        paths += ["/v1/incidents", f"/v1/incidents/{incident['id']}", "/v1/maintenance"]
        paths += [f"/v1/webhooks/{pager['id']}/deliveries", "/v1/annotations", "/v1/noise"]
        sample = {
            "replies": {path: service.ok("GET", path) for path in paths},
            "keys": {
                key.decode(): base64.b64encode(redis.client.dump(key)).decode()
                for key in sorted(redis.client.scan_iter())
            },
        }
    FOLDER.mkdir(exist_ok=True)
    with open(FOLDER / f"format-{records.FORMAT}.json", "w") as file:
        json.dump(sample, file, indent=1)


if __name__ == "__main__":
    write()
