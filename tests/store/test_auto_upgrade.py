"""`auto` goes on from what format 1 had learnt, and tells each change once across the upgrade."""

import numpy as np
import pytest

import detectors
from tests.store.upgrade_sample import CHANGE_AT, STREAMS, TO_COME, observations, read
from tests.support.processes import Redis, Service, path_of

OLD = read()


def upgraded(name):
    return detectors.load(OLD["detectors"][name])


def rest(name):
    return observations(name, OLD["counts"][name])


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("name", STREAMS)
def test_a_saved_detector_tells_only_what_was_still_to_be_told(name, timed):
    values, times = rest(name)
    changes = upgraded(name).update(values, times=times if timed else None)
    assert [(change.direction, change.ends is not None) for change in changes] == TO_COME[name]
    told = OLD["told"][name] + [change.index for change in changes]
    for change in changes:
        assert change.index >= OLD["counts"][name]
        if change.ends is None:
            assert abs(change.start_index - CHANGE_AT) <= (10 if "small" in name else 0)
        else:
            assert change.ends in told


@pytest.mark.parametrize("name", [name for name in STREAMS if "told" in name])
def test_saving_and_batching_change_nothing_after_the_upgrade(name):
    values = np.append(np.nan, rest(name)[0][:80])
    detector, changes = upgraded(name), []
    for value in values:
        detector = detectors.load(detector.save())
        changes += detector.update([value])
    assert changes == upgraded(name).update(values)


@pytest.mark.parametrize(
    ("name", "week"),
    [
        ("weekly, by the hour", 168),
        ("weekly, by five minutes", 2_016),
        ("weekly, with a gap", 2_016),
    ],
)
def test_a_week_is_known_at_once(name, week):
    detector, (values, times) = upgraded(name), rest(name)
    assert week in detector.status().learnt["periods"]
    # The upgrade comes on a Friday morning, and the Saturday is as busy as that day.
    day, friday = week // 7, OLD["counts"][name] % (week // 7)
    busy = np.append(values[: day - friday], observations(name, 0, day)[0])
    first = detector.update(busy, times=times[: len(busy)])[0]
    assert first.direction == "up"
    assert 0 < first.index - OLD["counts"][name] - (day - friday) < day / 2


@pytest.mark.parametrize("name", ["mature", "flat", "step, just told", "small step, just told"])
def test_a_new_change_soon_after_the_upgrade_is_told(name):
    values = rest(name)[0][:60] + 100 * (np.arange(60) >= 12)
    (change,) = upgraded(name).update(values)
    assert (change.type, change.start_index) == ("level", OLD["counts"][name] + 12)


def test_a_young_stream_keeps_its_progress():
    assert upgraded("young").status().progress == pytest.approx(12 / 30)


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    with Redis(folder / "redis") as redis:
        for key, dump in OLD["keys"].items():
            redis.client.restore(key, 0, dump)
        with (
            Service(folder / "one", "--workers", 1, redis_url=redis.url) as one,
            Service(folder / "other", "--workers", 1, redis_url=redis.url) as other,
        ):
            yield one, other


@pytest.mark.parametrize("name", STREAMS)
def test_a_stored_stream_tells_only_what_was_still_to_be_told(name, replicas):
    (values, times), alarms = rest(name), []
    for replica in replicas:  # each holds the stream as the old release left it
        assert replica.ok("GET", path_of(name))["count"] == OLD["counts"][name]
    for turn, part in enumerate(np.split(np.arange(len(values)), [1, 2, 5, 20])):
        alarms += replicas[turn % 2].send(name, values[part], times[part])["alarms"]
    assert [(alarm["direction"], bool(alarm["ends"])) for alarm in alarms] == TO_COME[name]
    logged = replicas[0].alarms(name)
    assert [alarm["index"] for alarm in logged] == OLD["told"][name] + [a["index"] for a in alarms]
    assert {alarm["ends"] for alarm in logged} <= {None, *(alarm["id"] for alarm in logged)}
    assert "rebuilding" not in replicas[0].log() + replicas[1].log()
