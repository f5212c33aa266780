"""How per-point loops are compiled, and the one rule for reading a raw value."""

import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from detectors.dispatcher import KernelDispatcher

F = TypeVar("F", bound=Callable[..., Any])

# Squares of values this large, and sums of those, still fit a float.
LARGEST = 1e100

_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py")))))


def kernel(function: F) -> F:
    """Compile on first use and keep the result on disk. No fastmath: it reorders sums."""
    return cached(function, nogil=True)


def short_kernel(function: F) -> F:
    """One that keeps the GIL: with other threads waiting, handing it over would take longer."""
    return cached(function)


def reduction(function: F) -> F:
    """A short kernel whose sums may be reordered, so that they are vectorised.

    Only for refits, whose arrays do not depend on batching. The per-value loop is compiled once
    for a batch and once for many streams, and the two must agree to the last digit.
    """
    return cached(function, fastmath={"reassoc"})


def cached(function: F, **options: bool | set[str]) -> F:
    # numba's cache misses a change to a callee in another file, and names its files after this.
    function.__qualname__ += f"_{_SOURCES}"
    if numba.config.DISABLE_JIT:
        return function
    dispatcher = KernelDispatcher(function, {"error_model": "numpy", **options})
    dispatcher.enable_caching()
    return cast(F, dispatcher)


@kernel
def clean(value: float) -> float:
    """NaN for a missing value; any other, held within what is safe to square."""
    if not math.isfinite(value):
        return math.nan
    return min(max(value, -LARGEST), LARGEST)
