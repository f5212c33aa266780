"""Runs files, backtests and analyses in child processes.

In a thread they would share the interpreter and the memory with collectors and alarms, and could
not be stopped.
"""

import asyncio
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import TypeVar, cast

from starlette.types import Receive

from app.api.child import Answer, Call, out_of_memory
from app.common.errors import BadInputError, KnickpointError, TooLargeError, UnavailableError

T = TypeVar("T")

_IDLE_SECONDS = 300
_MOST_AT_ONCE = 8  # threads that wait for children. Callers allow fewer
_PROGRAM = "from app.api.child import main; main()"
# Thread pools and Arrow's allocator reserve memory that would count towards the child's limit.
_FRUGAL = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}


class _Child:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        env = os.environ | _FRUGAL | {"PYTHONPATH": os.pathsep.join(sys.path)}
        env.pop("PROMETHEUS_MULTIPROC_DIR", None)
        with ours, theirs:
            command = [sys.executable, "-P", "-c", _PROGRAM, str(theirs.fileno())]
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, env=env, pass_fds=[theirs.fileno()]
            )
            self._connection = Connection(ours.detach())

    def ask(self, call: Call) -> Answer:
        """Blocks until it has answered or ended."""
        try:
            self._connection.send(call)
            answer: Answer = self._connection.recv()
        except (EOFError, OSError):
            return Answer(None, _why_ended(self.process.wait(), call), is_worn=True)
        return answer

    def end(self) -> None:
        """Its connection closes by itself, once no thread is using it."""
        self.process.kill()
        threading.Thread(target=self.process.wait, daemon=True).start()


def _why_ended(status: int, call: Call) -> KnickpointError:
    if status == -signal.SIGPROF:
        return TooLargeError(f"takes over {call.seconds:g} seconds of a processor", "body")
    if status == -signal.SIGABRT:  # as compiled libraries do when memory is refused
        return out_of_memory()
    return UnavailableError(f"the process that worked on it ended with status {status}")


class Children:
    """They are started when needed, and kept for a while."""

    def __init__(self) -> None:
        self._idle: dict[_Child, asyncio.TimerHandle] = {}
        self._threads = ThreadPoolExecutor(_MOST_AT_ONCE, "children")

    async def run(self, function: Callable[[], T], seconds: float) -> T:
        """`function` and its result must pickle. Cancelling this kills the process."""
        child, loop, keep = self._take(), asyncio.get_running_loop(), False
        try:
            answer = await loop.run_in_executor(self._threads, child.ask, Call(function, seconds))
            keep = not answer.is_worn
        finally:
            if keep:
                self._idle[child] = loop.call_later(_IDLE_SECONDS, self._end, child)
            else:
                self._end(child)
        if answer.error is not None:
            raise answer.error
        return cast(T, answer.result)

    def close(self) -> None:
        for child in list(self._idle):
            self._end(child)

    def _take(self) -> _Child:
        while self._idle:
            child, timer = self._idle.popitem()
            timer.cancel()
            if child.process.poll() is None:
                return child
        try:
            return _Child()
        except OSError as error:
            raise UnavailableError(f"no process could be started for it: {error}") from error

    def _end(self, child: _Child) -> None:
        if timer := self._idle.pop(child, None):
            timer.cancel()
        child.end()


async def while_connected(receive: Receive, work: Awaitable[T]) -> T:
    """Cancel the work if the client, whose body has been read, goes away."""
    working, gone = asyncio.ensure_future(work), asyncio.ensure_future(receive())
    try:
        await asyncio.wait([working, gone], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise BadInputError("the client went away before the reply")
        return working.result()
    finally:
        working.cancel()
        gone.cancel()
