import copy
import pickle

import numpy as np
import pytest

import detectors
from tests.support.alarms import steps


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_goes_on_as_the_original_does(clone):
    values, detector = steps(changes=2), detectors.create({"kind": "auto"})
    detector.update(values[:200])
    assert clone(detector).update(values[200:]) == detector.update(values[200:]) != []


@pytest.mark.parametrize("timed", [True, False])
def test_compacting_saves_memory_and_changes_no_result(timed):
    rng, steps = np.random.default_rng(0), np.arange(9_000)
    values = (5 * np.sin(steps / 60) + rng.normal(size=9_000) + 40 * (steps // 2_500 % 2)).round(1)
    values[4_000:4_200] = np.nan
    times = 900.0 * steps if timed else np.full(9_000, np.nan)
    plain, compacted = (detectors.create({"kind": "auto"}) for _ in range(2))
    found = []
    for part in np.split(steps, np.cumsum(rng.choice([1, 5, 30, 70], 300))):
        compacted.compact()
        found += (changes := plain.update(values[part], times=times[part]))
        assert compacted.update(values[part], times=times[part]) == changes
    compacted.compact()
    assert len(found) >= 3
    assert compacted.nbytes < 0.8 * plain.nbytes
    assert compacted.save() == plain.save()
