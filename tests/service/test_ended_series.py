"""Series that go stale, and feeds of nothing but missing values."""

import numpy as np
import pytest

from tests.support.incidents import incidents, the_incident
from tests.support.processes import path_of, until
from tests.support.remote_write import SNAPPY, STALE, remote_write

START = 1_700_000_000_000


class Pod:
    """One series, a value a minute, in a group of its own."""

    def __init__(self, service, name):
        self.service, self.name, self.rows = service, name, 0
        self.id, self._rng = f'load{{instance="{name}"}}', np.random.default_rng(0)

    def send(self, *values):
        samples = [(value, START + 60_000 * (self.rows + i)) for i, value in enumerate(values)]
        self.rows += len(values)
        body = remote_write(({"__name__": "load", "instance": self.name}, samples))
        self.service.ok("POST", "/api/v1/write", content=body, headers=SNAPPY)

    def run(self, rows, level):
        self.send(*self._rng.normal(level, 1, rows))

    def view(self):
        return self.service.ok("GET", path_of(self.id))


def test_a_stale_series_lets_its_incident_go_and_opens_another_if_it_returns_unwell(service):
    pods = well, unwell = Pod(service, "comes-back-well"), Pod(service, "comes-back-unwell")
    for pod in pods:
        pod.run(300, 10)
        pod.run(10, 50)
    opened = [the_incident(service, group=pod.name, state="open") for pod in pods]
    for pod in pods:
        pod.send(STALE)
        view = pod.view()
        assert (view["status"], view["changed"], view["count"]) == ("watching", False, 310)
    for pod, incident in zip(pods, opened, strict=True):
        ended = the_incident(service, group=pod.name, state="resolved")
        assert (ended["id"], ended["resolution"]) == (incident["id"], "settled")
    well.run(20, 10)
    unwell.run(20, 50)
    assert the_incident(service, group=unwell.name, state="open")["id"] != opened[1]["id"]
    assert incidents(service, group=well.name, state="open") == []
    assert [pod.view()["changed"] for pod in pods] == [False, True]
    assert len(service.alarms(unwell.id)) == 1


def test_a_marker_makes_no_stream_and_one_that_was_overtaken_ends_none(service):
    pod = Pod(service, "overtaken")
    pod.send(STALE)
    assert service.http.get(path_of(pod.id)).status_code == 404
    pod.run(300, 10)
    pod.run(10, 50)
    pod.rows -= 2
    pod.send(STALE)
    assert pod.view()["changed"]


@pytest.mark.parametrize("before", [[], [1, 2]])
def test_a_feed_of_nulls_is_silent_once_and_until_it_has_a_value(service, stream, before):
    service.ok("PUT", path_of(stream), {"silence_after": "0.5s"})
    service.send(stream, before)
    until(lambda: service.send(stream, [None])["status"] == "silent", 10)
    assert service.send(stream, [None, None])["status"] == "silent"
    (alarm,) = until(lambda: service.alarms(stream))
    assert alarm["message"].startswith("Only missing values have arrived for ")
    assert alarm["start_time"] == service.ok("GET", path_of(stream))["missing_since"]
    assert service.send(stream, [None, 3])["status"] == "learning"
