"""Annotations on a running service."""

import asyncio
import subprocess

import pytest

from app.common import limits
from app.incidents.annotations import Annotation
from app.store.redis.connection import Connection
from app.store.repositories.annotations import Annotations
from tests.support.incidents import FIRST_TIME, STEP, Fleet, act, the_incident
from tests.support.processes import COMMAND, environment, path_of


def test_an_annotation_that_comes_late_still_explains_its_incident(service, stream):
    service.ok("PUT", path_of(stream), {"labels": {"service": stream}})
    Fleet(service, [stream]).send(20, [stream])
    plain = act(service, the_incident(service, stream=stream), "resolve")
    options = ["--label", f"service={stream}", "--time", str(FIRST_TIME + 295 * STEP)]
    command = [*COMMAND, "annotate", "Release 41", *options, "--url", service.url]
    said = subprocess.run(command, env=environment(), capture_output=True, text=True, check=True)

    def listed(**query):
        return service.ok("GET", "/v1/annotations", params=query)["annotations"]

    (added,) = listed(stream=stream)
    assert (added["time"], added["id"] in said.stdout) == ("2023-11-15T03:08:20Z", True)
    again = {name: added[name] for name in ("text", "time", "labels")}
    assert service.ok("POST", "/v1/annotations", again) == added
    assert added not in listed(stream="another") + listed(since="2023-11-15T03:09:00Z")
    found = the_incident(service, stream=stream)
    assert found["annotations"] == [added]
    assert found["title"] == f"{plain['title']}, 5 minutes after 'Release 41'"
    service.ok("DELETE", f"/v1/annotations/{added['id']}")
    assert service.ok("GET", f"/v1/incidents/{found['id']}") == plain
    assert service.http.delete(f"/v1/annotations/{added['id']}").status_code == 404


@pytest.mark.parametrize(
    "fields", [{"text": ""}, {"text": "a\nb"}, {"url": "javascript:alert(1)"}, {"time": "noon"}]
)
def test_a_bad_annotation_is_refused(service, fields):
    reply = service.http.post("/v1/annotations", json={"text": "Deploy"} | fields)
    assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, *fields)


def test_past_the_limit_the_oldest_annotation_goes(redis_server, monkeypatch):
    monkeypatch.setattr(limits, "ANNOTATIONS", 3)

    async def kept():
        redis = Connection(redis_server.url)
        workers = [Annotations(redis), Annotations(redis)]
        for time in (2, 1, 3, 5, 4):
            await workers[time % 2].add(Annotation(str(time), time, "Deploy", {}, None))
        await redis.close()
        return [annotation.time for annotation in workers[0].items]

    assert asyncio.run(kept()) == [3, 4, 5]
