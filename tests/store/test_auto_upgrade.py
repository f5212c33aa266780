"""`auto` keeps what an earlier format had learnt, and tells each change once across an upgrade."""

import numpy as np
import pytest

import detectors
from tests.store.upgrade_sample import CHANGE_AT, FORMATS, TO_COME, observations, read
from tests.support.incidents import incidents, the_incident
from tests.support.processes import Redis, Service, path_of

OLD = {version: read(version) for version in FORMATS}
# Without times, format 2 had not found this week, and had an alarm open for it.
UNLEARNT = (2, "weekly, with a gap")
CASES = [(version, name) for version in FORMATS for name in OLD[version]["counts"]]
CASES.remove(UNLEARNT)
each_format = pytest.mark.parametrize("version", FORMATS)


def upgraded(version, name):
    return detectors.load(OLD[version]["detectors"][name])


def rest(version, name):
    return observations(name, OLD[version]["counts"][name])


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize(("version", "name"), CASES)
def test_a_saved_detector_tells_only_what_was_still_to_be_told(version, name, timed):
    values, times = rest(version, name)
    changes = upgraded(version, name).update(values, times=times if timed else None)
    assert [(change.direction, change.ends is not None) for change in changes] == TO_COME[name]
    told = OLD[version]["told"][name] + [change.index for change in changes]
    for change in changes:
        assert change.index >= OLD[version]["counts"][name]
        if change.ends is None:
            assert abs(change.start_index - CHANGE_AT) <= (10 if "small" in name else 0)
        else:
            assert change.ends in told


@pytest.mark.parametrize(("version", "name"), [case for case in CASES if "told" in case[1]])
def test_saving_and_batching_change_nothing_after_the_upgrade(version, name):
    values = np.append(np.nan, rest(version, name)[0][:80])
    detector, changes = upgraded(version, name), []
    for value in values:
        detector = detectors.load(detector.save())
        changes += detector.update([value])
    assert changes == upgraded(version, name).update(values)


def test_an_alarm_for_a_week_that_was_not_yet_known_gets_its_all_clear():
    values, times = rest(*UNLEARNT)
    changes = upgraded(*UNLEARNT).update(values, times=times)
    assert changes[0].ends == OLD[2]["told"][UNLEARNT[1]][-1]


@pytest.mark.parametrize(("version", "name"), [case for case in CASES if "weekly" in case[1]])
def test_a_week_is_known_at_once(version, name):
    week = 168 if "hour" in name else 2_016
    detector, (values, times) = upgraded(version, name), rest(version, name)
    assert week in detector.status().learnt["periods"]
    # The upgrade comes on a Friday morning, and the Saturday is as busy as that day.
    day, friday = week // 7, OLD[version]["counts"][name] % (week // 7)
    busy = np.append(values[: day - friday], observations(name, 0, day)[0])
    first = detector.update(busy, times=times[: len(busy)])[0]
    assert first.direction == "up"
    assert 0 < first.index - OLD[version]["counts"][name] - (day - friday) < day / 2


@each_format
@pytest.mark.parametrize("name", ["mature", "flat", "step, just told", "small step, just told"])
def test_a_new_change_soon_after_the_upgrade_is_told(version, name):
    values = rest(version, name)[0][:60] + 100 * (np.arange(60) >= 12)
    (change,) = upgraded(version, name).update(values)
    assert (change.type, change.start_index) == ("level", OLD[version]["counts"][name] + 12)


@each_format
def test_a_young_stream_keeps_what_it_has_seen(version):
    detector = upgraded(version, "young")
    detector.update(rest(version, "young")[0][:1])
    assert detector.status().learnt["level"] == pytest.approx(
        observations("young")[0][:13].mean(), abs=0.3
    )


@pytest.fixture(scope="module", params=FORMATS)
def replicas(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    with Redis(folder / "redis") as redis:
        for key, dump in OLD[request.param]["keys"].items():
            redis.client.restore(key, 0, dump)
        with (
            Service(folder / "one", "--workers", 1, redis_url=redis.url) as one,
            Service(folder / "other", "--workers", 1, redis_url=redis.url) as other,
        ):
            yield request.param, (one, other)


def test_stored_streams_tell_only_what_was_still_to_be_told(replicas):
    version, services = replicas
    was_open = {one["streams"][0]["stream"] for one in incidents(services[0], state="open")}
    for name in OLD[version]["counts"]:
        check_goes_on(version, name, services)
    assert "rebuilding" not in services[0].log() + services[1].log()
    ending = {name for name in was_open if TO_COME[name] and TO_COME[name][-1][1]}
    assert len(ending) == {1: 0, 2: 5}[version]  # format 1 had no incidents
    for name in ending:
        assert the_incident(services[0], stream=name, state="resolved")["resolution"] == "recovered"


def check_goes_on(version, name, services):
    (values, times), alarms = rest(version, name), []
    told = [alarm["index"] for alarm in services[0].alarms(name)]  # as the old release logged them
    for service in services:  # each holds the stream as the old release left it
        view = service.ok("GET", path_of(name))
        assert view["count"] == OLD[version]["counts"][name]
        assert (view["last_alarm"] or {}).get("index") == (told[-1] if told else None), name
    for turn, part in enumerate(np.split(np.arange(len(values)), [1, 2, 5, 20])):
        alarms += services[turn % 2].send(name, values[part], times[part])["alarms"]
    # With times, format 2 took the first weekends for changes, and some of those are still open.
    news = [alarm for alarm in alarms if not (alarm["ends"] and "weekly" in name)]
    # It also told a rise a few values sooner or later than it did without them.
    ahead = 0 if "weekly" in name else len(told) - len(OLD[version]["told"][name])
    due = [("up", False)] * -ahead + TO_COME[name][max(ahead, 0) :]
    assert [(alarm["direction"], bool(alarm["ends"])) for alarm in news] == due, name
    logged = services[0].alarms(name)
    assert [alarm["index"] for alarm in logged] == told + [alarm["index"] for alarm in alarms]
    assert {alarm["ends"] for alarm in logged} <= {None, *(alarm["id"] for alarm in logged)}
