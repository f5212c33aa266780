"""A service that is ready never stops in the middle of a request to compile."""

import subprocess
import sys

PROGRAM = """
import gc

import numpy as np
from numba.core.registry import CPUDispatcher

import detectors
from app.streams.warm import compile_detectors
from benchmarks.quality.situations import SITUATIONS, START
from benchmarks.quality.streams import CHANGES, QUIET, RESTLESS
from tests.store.upgrade_sample import FORMATS, observations, read


def compiled():
    kernels = [one for one in gc.get_objects() if issubclass(type(one), CPUDispatcher)]
    return {(one.__name__, str(kind)) for one in kernels for kind in one.signatures}


def live(values, times=None, **settings):
    # As in the service, where a stream is saved and loaded on its way.
    detector = detectors.create({"kind": "auto", **settings})
    for part in np.array_split(np.arange(len(values)), 3):
        detector.update(values[part], times=None if times is None else times[part])
        detector.status()
        detector = detectors.load(detector.save())
    detector.adopt()


compile_detectors()
ready = compiled()
assert ready
rng, steps = np.random.default_rng(0), np.arange(2_700)
streams = [family(rng, np.arange(700.0)) for family in QUIET.values()]
streams += [case.make(rng, len(steps)) for case in CHANGES.values()]
streams += [family(rng, steps // 150) for family in RESTLESS.values()]
for values in streams:
    live(values)
    live(values, START + 300.0 * steps[: len(values)])
live(np.where(steps // 900 == 1, np.nan, np.sin(steps / 2)), period=4 * np.pi)
pump = np.r_[np.repeat(50 * (steps[:100] % 2), rng.integers(10, 60, 100)), np.full(100, 25)]
live(pump + rng.normal(size=len(pump)))  # it comes to rest between its two states
for case in (make(rng) for make in SITUATIONS):
    live(case.values, START + case.seconds, timezone=case.timezone)
for version in FORMATS:
    for name, old in read(version)["detectors"].items():
        detectors.load(old).update(observations(name)[0])
print(sorted(name for name, _ in compiled() - ready))
"""


def test_warming_up_reaches_every_kernel_that_a_stream_can(pytestconfig):
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
    assert (done.stdout.strip(), done.returncode) == ("[]", 0), done.stderr
