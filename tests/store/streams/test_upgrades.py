"""What any release stored opens whole, and what a later one stored is left alone."""

import base64
import json

import pytest

from app.ingest.batch import Batch
from app.store.redis import keys, records
from app.store.wal import snapshots
from app.streams.config import StreamConfig
from app.streams.engine import backtest, observe
from detectors import saved
from tests.store.sample import COUNT, FOLDER, KINDS, STREAM, observations
from tests.support.alarms import steps
from tests.support.incidents import act, incidents
from tests.support.processes import Service, path_of, until


def holds(new, old):
    """Whether a reply has all that it once had. It may have gained fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("version", range(1, records.FORMAT + 1))
def test_a_saved_sample_of_each_format_opens_whole_and_goes_on(version, redis_server, tmp_path):
    sample = json.loads((FOLDER / f"format-{version}.json").read_text())
    for key, dump in sample["keys"].items():
        redis_server.client.restore(key, 0, base64.b64decode(dump))
    with Service(tmp_path, redis_url=redis_server.url) as service:
        for path, old in sample["replies"].items():
            assert holds(service.ok("GET", path), old), path
        for alarm in service.alarms():
            assert (alarm["severity"] >= 1, "ends" in alarm) == (True, True)
        for incident in incidents(service, state="acknowledged"):  # the engine has it too
            assert act(service, incident, "resolve")["stream_count"] == incident["stream_count"]
            assert incidents(service, state="resolved")
        (view,) = service.ok("GET", "/v1/streams", params={"label": "site=north"})["streams"]
        assert (view["count"], view["history"], view["silence_after"]) == (COUNT, 1_500, "5000w")
        history = service.ok("GET", f"{path_of(STREAM)}/history", params={"limit": 1_500})
        assert history["values"] == observations(COUNT - 1_500, COUNT)[0].tolist()
        alarm = sample["replies"]["/v1/alarms"]["alarms"][0]
        assert service.ok("GET", f"/v1/alarms/{alarm['id']}/chart")["indices"][-1] == alarm["index"]
        assert service.send(STREAM, [1], headers={"Idempotency-Key": "first"})["accepted"] == 0
        alarms = service.send(STREAM, *observations(COUNT, 3_000))["alarms"]
        assert min(alarm["index"] for alarm in alarms) >= 2_500
        assert {alarm["detector"] for alarm in alarms} == {spec["kind"] for spec in KINDS}
        if version == records.FORMAT:
            assert "rebuilding" not in service.log()


def test_a_newer_key_layout_is_refused(redis_server, tmp_path):
    redis_server.client.hset(keys.SERVICE, "layout", keys.LAYOUT + 1)
    service = Service(tmp_path, redis_url=redis_server.url).start(wait=False)
    try:
        until(lambda: "upgrade Knickpoint" in service.log(), 120)
        reply = service.http.post("/v1/streams/a/observations", json={"value": 1})
        assert (reply.status_code, "upgrade Knickpoint" in reply.text) == (503, True)
        assert redis_server.client.keys() == [keys.SERVICE]
    finally:
        service.stop()


def test_a_detector_whose_old_state_is_of_no_use_is_rebuilt_from_the_history():
    values = steps(length=500)
    stream, _ = backtest(Batch(values[:500]), StreamConfig(), 0)
    detector = stream.watchers[0].detector
    detector.save = lambda: saved.pack(detector.config.model_dump(), 0, {"other": "shape"})
    stream = snapshots.unpack("backtest", snapshots.pack(stream))
    _, whole = backtest(Batch(values), StreamConfig(), 0)
    assert observe(stream, Batch(values[500:]), 0).alarms == whole.alarms != []
