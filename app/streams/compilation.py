"""A worker's compiling at start: how far it has got, and a second process that shares the work."""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import suppress

from app.streams import warm
from detectors import dispatcher

_HELPER = "from app.streams.compilation import help_compile; help_compile()"


class Compilation:
    def __init__(self, workers: int) -> None:
        self._may_share = _processors() >= 2 * workers
        self._started: set[str] = set()  # the kernels that either process has begun
        self._helper: subprocess.Popen[str] | None = None
        self._cancelled = False

    @property
    def progress(self) -> float:
        """The share of the kernels. It stays 0 while all come from the cache."""
        return len(self._started) / len(dispatcher.KERNELS)

    def run(self) -> None:
        """Blocks until every kernel can be called."""
        with dispatcher.on_compile(self._note):
            try:
                warm.compile_auto()
            finally:
                self._may_share = False
                if self._helper is not None:  # on a spare core it has ended by now
                    self._helper.kill()
                    self._helper.wait()
            warm.compile_rest()  # from the cache, as far as the helper got

    def cancel(self) -> None:
        """From another thread. `run` raises before its next kernel, and what is cached stays."""
        self._cancelled = True
        if self._helper is not None:
            self._helper.kill()

    def _note(self, kernel: str) -> None:
        if self._cancelled:
            raise CancelledError
        self._started.add(kernel)
        if self._may_share:
            self._may_share = False
            with suppress(OSError):
                self._start_helper()

    def _start_helper(self) -> None:
        self._helper = subprocess.Popen(
            [sys.executable, "-P", "-c", _HELPER],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # `run` would meet the same error, and log it
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            text=True,
        )
        threading.Thread(target=self._follow, args=(self._helper.stdout,), daemon=True).start()

    def _follow(self, lines: Iterable[str]) -> None:
        for line in lines:
            self._started.add(line.strip())


def help_compile() -> None:
    """The second process. If the worker dies, printing fails, and that ends it."""
    os.nice(19)  # if the core is not spare after all, the worker must not be slowed
    gc.set_threshold(100_000)  # the compiler makes millions of objects
    with dispatcher.on_compile(lambda kernel: print(kernel, flush=True)):
        warm.compile_rest()


def _processors() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
