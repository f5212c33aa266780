"""What `detectors.dispatcher` changes in numba, so that a new numba cannot undo it unnoticed."""

import numpy as np
import pytest

from detectors.dispatcher import KernelDispatcher, on_compile


def uncached(function):
    return KernelDispatcher(function, {})


def test_a_helper_is_compiled_once_whatever_constants_it_is_given():
    @uncached
    def scaled(values, factor, offset=1):
        return values * factor + offset

    @uncached
    def total(values):
        return (scaled(values, 2) + scaled(values, factor=3)).sum()

    compiled = []
    with on_compile(compiled.append):
        assert total(np.arange(4.0)) == 5 * 6 + 8
    assert [name.rpartition(".")[2] for name in compiled] == ["total", "scaled"]
    assert scaled.signatures == []  # it got no machine code of its own
    assert scaled(np.ones(1), 5, 2).tolist() == [7]


def test_a_helpers_error_reaches_python():
    @uncached
    def checked(value):
        if value < 0:
            raise ValueError("negative")
        return value

    @uncached
    def twice(value):
        return 2 * checked(value)

    assert twice(4) == 8
    with pytest.raises(ValueError, match="negative"):
        twice(-1)
