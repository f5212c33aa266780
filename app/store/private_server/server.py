"""A Redis of the service's own, on a Unix socket, with its files in the data folder."""

import fcntl
import logging
import os
import select
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO
from urllib.parse import quote

from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from app.common.errors import UnavailableError
from app.store.redis.connection import too_old

log = logging.getLogger(__name__)

_LONGEST_SOCKET_PATH = 100
_STOP_WAIT = 30.0
_LINES_QUOTED = 4  # the cause often comes a few lines before the end


@contextmanager
def private_redis(folder: Path, fsync: str, on_loss: Callable[[], None]) -> Iterator[str]:
    """Run the server for as long as the context lasts, and give its URL.

    `on_loss` is called, from another thread, if the server is gone and will not come back.
    """
    program = shutil.which("redis-server") or shutil.which("valkey-server")
    if program is None:
        raise UnavailableError(
            "neither redis-server nor valkey-server is on PATH: install one "
            "(`sudo apt-get install redis-server`, `brew install redis`), or give --redis-url"
        )
    folder = folder.resolve()
    with ExitStack() as stack:
        lock = stack.enter_context(_claim(folder))
        path, logfile = folder / "redis.sock", folder / "redis.log"
        if len(os.fsencode(path)) > _LONGEST_SOCKET_PATH:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.name
        settings = {
            "port": "0",
            "unixsocket": path,
            "unixsocketperm": "600",
            "dir": folder,
            "logfile": logfile.name,
            "appendonly": "yes",
            "appendfsync": fsync,
            "save": "",
            "rdbcompression": "no",  # snapshots are compressed already
            "maxmemory-policy": "noeviction",
        }
        flags = [str(part) for name, value in settings.items() for part in (f"--{name}", value)]
        script = Path(__file__).with_name("supervisor.py")
        supervisor = subprocess.Popen(
            [sys.executable, "-I", script, str(lock), program, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[lock],
            start_new_session=True,  # Ctrl-C must not stop Redis before the service
        )
        lifeline, exits = supervisor.stdin, supervisor.stdout
        assert lifeline is not None
        assert exits is not None
        stack.callback(supervisor.wait)
        stack.callback(lifeline.close)
        if (version := _wait_until_loaded(path, exits)) is None:
            raise UnavailableError(f"{program} did not start. {_last_words(logfile)}")
        if complaint := too_old(version):
            raise UnavailableError(f"{complaint} Upgrade {program}, or give --redis-url.")

        def watch() -> None:
            with exits:
                for status in exits:
                    log.warning("Redis ended with status %d: see %s", int(status), logfile)
            if not lifeline.closed:
                on_loss()

        threading.Thread(target=watch, daemon=True).start()
        yield f"unix://{quote(str(path))}"


@contextmanager
def _claim(folder: Path) -> Iterator[int]:
    """Keep the folder to this service. Gives the lock for its Redis to inherit."""
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            ours = stack.enter_context(open(folder / "serve.lock", "w"))
            servers = stack.enter_context(open(folder / "redis.lock", "w"))
        except OSError as error:
            raise UnavailableError(f"cannot write to {folder}: {error.strerror}") from error
        if not _lock(ours, wait=0):
            raise UnavailableError(
                f"another `knickpoint serve` is already using the data folder {folder}: "
                "stop it, or give another --data-dir"
            )
        if not _lock(servers, wait=_STOP_WAIT):  # a killed service's Redis may still be stopping
            raise UnavailableError(f"an earlier Redis is still using the data folder {folder}")
        yield servers.fileno()


def _lock(file: IO[str], wait: float) -> bool:
    deadline = time.monotonic() + wait
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.05)
        else:
            return True


def _wait_until_loaded(path: Path, exits: IO[bytes]) -> str | None:
    """The server's version once it has read its files, or None if it ends instead."""
    with Redis(unix_socket_path=str(path), protocol=2, retry=Retry(NoBackoff(), 0)) as client:
        while not select.select([exits], [], [], 0.01)[0]:
            with suppress(RedisError):
                info = client.info()
                if not info["loading"]:
                    return str(info["redis_version"])
    return None


def _last_words(logfile: Path) -> str:
    try:
        lines = logfile.read_text(errors="replace").splitlines()[-_LINES_QUOTED:]
    except OSError:
        lines = []
    if not lines:
        return f"It wrote nothing to {logfile}."
    words = "\n  ".join([f"{logfile} ends:", *lines])
    if "Can't handle RDB format version" in words:
        return f"Its data was written by a newer Redis: install one at least as new. {words}"
    return words
