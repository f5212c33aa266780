"""A child process of a worker. It runs the functions that it is sent, one at a time, within limits.

Its argument is the file descriptor of a socket to the worker.
"""

import os
import resource
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from app.common import limits
from app.common.errors import KnickpointError, TooLargeError

_NICENESS = 5
_WORN_BYTES = 2**29  # a process that has grown to this is replaced, to free its memory


class Call(NamedTuple):
    function: Callable[[], object]
    seconds: float  # of a processor, after which SIGPROF ends the process


class Answer(NamedTuple):
    result: object
    error: Exception | None
    is_worn: bool


def out_of_memory() -> TooLargeError:
    return TooLargeError(f"needs over {limits.CHILD_BYTES // 2**30} GiB of memory", "body")


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the worker decides when to stop
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    _give_way()
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    with Connection(int(sys.argv[1])) as worker, suppress(EOFError, OSError):
        while True:
            worker.send(_answer(worker.recv()))


def _give_way() -> None:
    """To the worker and Redis, when processors or memory are short."""
    os.nice(_NICENESS)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError, OSError):  # a lower limit is in force, or this is not Linux
        resource.setrlimit(resource.RLIMIT_DATA, (limits.CHILD_BYTES, limits.CHILD_BYTES))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)


def _answer(call: Call) -> Answer:
    result, error = None, None
    signal.setitimer(signal.ITIMER_PROF, call.seconds)
    try:
        result = call.function()
    except KnickpointError as refusal:
        error = refusal
    except MemoryError:
        return Answer(None, out_of_memory(), is_worn=True)
    except Exception:
        return Answer(None, RuntimeError(traceback.format_exc()), is_worn=True)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return Answer(result, error, _peak_bytes() > _WORN_BYTES)


def _peak_bytes() -> int:
    """On Linux, `getrusage` would count the worker's memory, from before the `exec`."""
    with suppress(OSError):
        return 1_024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
