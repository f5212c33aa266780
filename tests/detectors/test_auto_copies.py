import copy
import pickle

import pytest

import detectors
from tests.support.alarms import steps


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_goes_on_as_the_original_does(clone):
    values, detector = steps(changes=2), detectors.create({"kind": "auto"})
    detector.update(values[:200])
    assert clone(detector).update(values[200:]) == detector.update(values[200:]) != []
