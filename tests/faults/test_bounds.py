"""The batch executor's tests again, with every index through a raw address checked.

numba's cache does not know whether a kernel was compiled with checks, and compiling all of them
afresh takes minutes. So a process of its own compiles only those that the addresses reach, loads
the rest from the cache, and saves nothing there.
"""

import os
import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from numba.core.caching import Cache

from app.ingest.batch import Batch
from app.ingest.samples import Samples
from app.ingest.times import SECOND
from app.streams.batch_executor import BatchExecutor
from app.streams.config import StreamConfig
from app.streams.engine import backtest
from tests.support.processes import ROOT

_TESTS = "tests/streams/test_batch_executor.py"


def take_one(shortened=None):
    """`shortened` is where an array's length stands in the slot. The array itself stays whole."""
    executor, times = BatchExecutor(), np.arange(2) * SECOND
    stream, _ = backtest(Batch(np.zeros(1), times[:1]), StreamConfig(), 0)
    slot = executor.assign(stream, 1)
    if shortened:
        column, place = shortened
        executor._slots[column][slot, place] = 0
    sample = Samples([stream.id], np.zeros(1, np.uint8), np.zeros(1), times[1:], None)
    executor.take(np.array([slot]), sample, 0)


def main():
    with patch.object(Cache, "save_overload"):
        with patch.object(Cache, "load_overload", return_value=None):
            take_one()
        for shortened in (("intake", 1), ("detector", 2)):
            with pytest.raises(IndexError):
                take_one(shortened)
        return pytest.main(["-q", "-p", "no:cacheprovider", "-k", "0", _TESTS])


def test_compiled_code_stays_within_the_arrays_whose_addresses_it_has():
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0"}
    command = [sys.executable, "-m", "tests.faults.test_bounds"]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | checked, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


if __name__ == "__main__":
    sys.exit(main())
