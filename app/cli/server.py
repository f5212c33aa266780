"""Starts the private Redis if one is needed, then the workers."""

import logging
import multiprocessing
import os
import resource
import signal
import socket
import sys
import tempfile
from contextlib import ExitStack, suppress
from typing import Any

import uvicorn
from pydantic import ValidationError
from uvicorn.supervisors import multiprocess

from app.common.errors import BadInputError, UnavailableError
from app.common.validation import first_fault
from app.runtime import logs, malloc
from app.runtime.settings import Settings, is_loopback
from app.store.private_server.server import private_redis
from app.store.redis.address import Address

log = logging.getLogger(__name__)

SERVER_OPTIONS: dict[str, Any] = {
    "ws": "none",
    "log_config": None,
    "access_log": False,  # a query can hold InfluxDB's password
    "proxy_headers": False,
    "server_header": False,
    "timeout_keep_alive": 75,
    "timeout_graceful_shutdown": 5,
    "timeout_worker_healthcheck": 60,
}
_OPEN_FILES = 65_536


def _names(setting: str) -> str:
    return f"--{setting.replace('_', '-')} (KNICKPOINT_{setting.upper()})"


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        fault = first_fault(error.errors())
        raise BadInputError(fault.cause, _names(str(fault.field))) from None


def _settings() -> Settings:
    settings = read_settings()
    if not (is_loopback(settings.host) or settings.has_token or settings.allow_unauthenticated):
        raise BadInputError(
            f"anyone who can reach {settings.host} could read and change everything: set "
            "KNICKPOINT_TOKEN, or give --allow-unauthenticated if that is what you want",
            "--host",
        )
    if settings.redis_url is not None:
        try:
            Address.of(settings.redis_url.get_secret_value())
        except BadInputError as error:
            raise BadInputError(error.cause, _names("redis_url")) from None
    if settings.rules is not None:
        from app.api import rulefile
        from app.delivery.guard import Guard

        rulefile.read(settings.rules).check(Guard(settings.webhook_allow))
    return settings


def _check_port(host: str, port: int) -> None:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise UnavailableError(f"cannot listen on {host}, --port {port}: {cause}") from error


def _allow_many_connections() -> None:
    """The usual limit of 1,024 open files would be used up by a thousand SSE clients."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def _pass_on_hangups() -> None:
    """A worker reloads the rules on SIGHUP. Uvicorn would restart each, and lose its cache."""

    def pass_on(*_: object) -> None:
        if pids := [worker.pid for worker in multiprocessing.active_children() if worker.pid]:
            os.kill(min(pids), signal.SIGHUP)

    multiprocess.SIGNALS.pop(signal.SIGHUP, None)
    signal.signal(signal.SIGHUP, pass_on)


def run() -> None:
    _pass_on_hangups()
    settings = _settings()
    logs.configure(settings.log_format)
    _allow_many_connections()
    malloc.share_among_threads()
    status = 0

    def give_up() -> None:
        nonlocal status
        log.error("stopping: the process that keeps the private Redis running was killed")
        status = 1
        os.kill(os.getpid(), signal.SIGTERM)

    # Uvicorn raises the signal again once it has stopped; leave through the `with` below.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(status))
    with ExitStack() as stack:
        if settings.redis_url is None:
            url = stack.enter_context(private_redis(settings.data_dir, settings.fsync, give_up))
            os.environ["KNICKPOINT_REDIS_URL"] = url
            log.info("keeping data in %s", settings.data_dir.resolve())
        _check_port(settings.host, settings.port)
        if settings.workers > 1:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="knickpoint-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        log.info("Knickpoint is at http://%s:%d", host, settings.port)
        uvicorn.run(
            "app.api.main:create_app",
            factory=True,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            **SERVER_OPTIONS,
        )
    sys.exit(status)
