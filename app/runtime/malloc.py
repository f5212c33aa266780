"""Has glibc use again, or give back, the memory that streams no longer need. Elsewhere, nothing."""

import ctypes
import os

_M_ARENA_MAX = -8
_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "malloc_trim")


def share_among_threads() -> None:
    """Before any thread starts. A stream is loaded by one and renewed bit by bit by others, which
    with heaps of their own would never fill the holes that this leaves.
    """
    if _IS_GLIBC:
        arenas = os.environ.setdefault("MALLOC_ARENA_MAX", "1")  # for the workers, if several
        _libc.mallopt(_M_ARENA_MAX, int(arenas) if arenas.isdecimal() else 1)


def trim() -> None:
    """Free memory that lies between blocks in use is otherwise kept."""
    if _IS_GLIBC:
        _libc.malloc_trim(0)
