"""Streams as the last release of each earlier format left them, as saved detectors and in Redis.

To write a sample, run this file with a checkout of that release as the PYTHONPATH.
"""

import gzip
import tempfile
import time
from pathlib import Path

import msgspec
import numpy as np

import detectors
from tests.support.processes import Redis, Service

FORMATS = (1, 2)
CHANGE_AT = 700
_IN_ENTRIES = 60  # values that were stored after the snapshot


def _noise(length, seed=1):
    return np.random.RandomState(seed).normal(50, 1, length).round(2)  # whose stream never changes


def _changed(size, lasts=1_000):
    return _noise(1_200) + size * np.isin(np.arange(1_200) - CHANGE_AT, range(lasts))


def _weeks(count, day):
    days = np.arange(count * 7 * day) / day
    busy = np.sin(np.pi * days) ** 4 * np.where(days % 7 < 5, 600, 150)
    return ((100 + busy) * _noise(len(days)) / 50).round()


def _with_gap(values, first, end):
    values[first:end] = np.nan
    return values


# Each stream's values, its seconds a value, and how many values the old release had. A pair for the
# last is a number of values after its first alarm: 1 if that has just been told, 0 if it is next.
STREAMS = {
    "young": (_noise(400), 60, 12),
    "mature": (_noise(9_000), 60, 8_000),
    "flat": (np.repeat([0.1, 0.3], [100, 900]), 60, 500),
    "two states": (np.random.RandomState(2).choice([0.1, 0.7], 1_500), 60, 900),
    "weekly, by the hour": (_weeks(9, 24), 3_600, 4 * 168 + 100),
    "weekly, by five minutes": (_weeks(6, 288), 300, 3 * 2_016 + 1_200),
    "weekly, with a gap": (_with_gap(_weeks(6, 288), 2_500, 2_900), 300, 3 * 2_016 + 1_200),
    "step, just told": (_changed(12), 60, ("alarm", 1)),
    "step, about to be told": (_changed(12), 60, ("alarm", 0)),
    "small step, just told": (_changed(1.2), 60, ("alarm", 1)),
    "small step, about to be told": (_changed(1.2), 60, ("alarm", 0)),
    "spike, just told": (_changed(15, lasts=1), 60, ("alarm", 1)),
    "spike, about to be told": (_changed(15, lasts=1), 60, ("alarm", 0)),
    "dip, about to be told": (_changed(-15, lasts=6), 60, ("alarm", 0)),
    "outage, told and not over": (_changed(-15, lasts=40), 60, CHANGE_AT + 30),
    # From format 2 on
    "long outage, not over": (_changed(-15, lasts=300), 60, CHANGE_AT + 200),
    "outage, over": (_changed(-15, lasts=100), 60, CHANGE_AT + 120),
    "outage, nearly over": (_changed(-15, lasts=100), 60, CHANGE_AT + 103),
    "stuck": (np.where(np.isin(np.arange(1_200), range(700, 900)), 50.0, _noise(1_200)), 60, 850),
    "louder": (50 + (_noise(1_200) - 50) * np.repeat([1, 6, 1], [700, 200, 300]), 60, 850),
}
# The direction of each alarm that is still to come, and whether it is an all-clear.
TO_COME = {name: [] for name in STREAMS} | {
    "step, about to be told": [("up", False)],
    "small step, about to be told": [("up", False)],
    "spike, about to be told": [("up", False)],
    "dip, about to be told": [("down", False), ("up", True)],
    "outage, told and not over": [("up", True)],
    "long outage, not over": [("up", True)],
    "outage, nearly over": [("up", True)],
    "stuck": [("up", True)],
    "louder": [("down", True)],
}


def observations(name, start=0, end=None):
    values, step, _ = STREAMS[name]
    return values[start:end], (1_700_438_400 + step * np.arange(len(values)))[start:end]


def path(version):
    return Path(__file__).with_name("samples") / f"upgrade-from-{version}.msgpack.gz"


def read(version):
    return msgspec.msgpack.decode(gzip.decompress(path(version).read_bytes()))


def write():
    sample = {"detectors": {}, "counts": {}, "told": {}}
    with (
        tempfile.TemporaryDirectory() as folder,
        Redis(Path(folder, "redis")) as redis,
        Service(Path(folder, "service"), redis_url=redis.url) as service,
    ):
        service.ok("PUT", "/v1/rules", {"rules": [{"resolve_after": "5000w"}]})
        for name, (values, _, count) in STREAMS.items():
            if isinstance(count, tuple):
                count = detectors.create({"kind": "auto"}).update(values)[0].index + count[1]
            detector = detectors.create({"kind": "auto"})
            sample["told"][name] = [change.index for change in detector.update(values[:count])]
            sample["detectors"][name], sample["counts"][name] = detector.save(), count
            snapshot = max(count - _IN_ENTRIES, 5)
            for start, end in ((0, snapshot), (snapshot, count - 1), (count - 1, count)):
                service.send(name, *observations(name, start, end))
        time.sleep(5)  # for the incident engine
        sample["keys"] = {key: redis.client.dump(key) for key in sorted(redis.client.scan_iter())}
    path(detector.format).write_bytes(gzip.compress(msgspec.msgpack.encode(sample), mtime=0))


if __name__ == "__main__":
    write()
