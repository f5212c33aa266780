"""The Redis that `serve` starts for itself lives exactly as long as the service."""

import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from redis import Redis

from app.common.errors import UnavailableError
from app.store.private_server.server import private_redis
from tests.faults.traffic import assert_told_once, changing, subscribe
from tests.support.processes import COMMAND, Service, environment, free_port, until


def family(service):
    return psutil.Process(service.process.pid).children(recursive=True)


def redis_of(service):
    (server,) = [p for p in family(service) if p.name() in ("redis-server", "valkey-server")]
    return server


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def refusal(*flags, **variables):
    command = [*COMMAND, "serve", "--port", str(free_port()), *map(str, flags)]
    env = environment() | variables
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr


@pytest.mark.parametrize("workers", [1, 2])
def test_no_way_of_ending_the_service_leaves_a_process_or_loses_data(tmp_path, workers):
    endings = [
        lambda pid: os.kill(pid, signal.SIGTERM),
        lambda pid: os.kill(pid, signal.SIGKILL),  # the first process alone, not its workers
        lambda pid: os.killpg(pid, signal.SIGINT),  # Ctrl-C
    ]
    with Service(tmp_path, workers=workers) as service:
        for count, end in enumerate(endings, 1):
            if count > 1:
                service.start()
            assert service.send("pump", [1.0])["count"] == count
            started = family(service)
            assert redis_of(service) in started
            end(service.process.pid)
            status = service.process.wait(30)
            assert status in (0, -signal.SIGKILL)
            until(lambda started=started: all(map(is_gone, started)), what=started)
    assert "Traceback" not in service.log()


def test_it_is_restarted_if_killed_and_shared_with_no_other_service(tmp_path, receiver):
    values = changing(2_000)
    folder = tmp_path / ("a path with spaces, too long for a Unix socket " * 2)
    with Service(tmp_path, data_dir=folder, fsync="always") as service:
        subscribe(service, receiver)
        service.send("pump", values[:1_000])
        assert f"already using the data folder {folder}" in refusal("--data-dir", folder)
        until(lambda: len(receiver.requests) == len(service.alarms()))

        redis_of(service).kill()
        until(lambda: "Redis ended with status -9" in service.log())
        service.wait()
        service.send("pump", values[1_000:])
        assert_told_once(service, receiver, "pump", values)

        # With nothing left to restart Redis, the service fails where its supervisor will see it.
        server = redis_of(service)
        server.parent().kill()
        assert service.process.wait(30) == 1
        until(lambda: is_gone(server))


def test_damaged_files_stop_the_start_with_redis_own_advice(tmp_path):
    files = tmp_path / "appendonlydir"
    files.mkdir()
    (files / "appendonly.aof.manifest").write_text("file appendonly.aof.1.incr.aof seq 1 type i\n")
    (files / "appendonly.aof.1.incr.aof").write_text("not a command\n")
    assert "-check-aof --fix" in refusal("--data-dir", tmp_path)
    assert (files / "appendonly.aof.1.incr.aof").read_text() == "not a command\n"


def test_a_backup_from_a_newer_redis_is_said_to_be_one(tmp_path):
    (tmp_path / "appendonly.aof").write_bytes(b"REDIS0099")
    with (
        pytest.raises(UnavailableError, match="written by a newer Redis"),
        private_redis(tmp_path, "no", print),
    ):
        pass


def test_it_starts_under_a_locale_that_is_not_installed(tmp_path, monkeypatch):
    """Redis 7.0 does not mind, so the server is started by a script that does, as later ones do."""
    strict = tmp_path / "redis-server"
    check = f"{sys.executable} -c 'import locale; locale.setlocale(locale.LC_COLLATE, \"\")'"
    strict.write_text(f'#!/bin/sh\n{check} && exec {shutil.which("redis-server")} "$@"\n')
    strict.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("LC_ALL", "xx_XX.UTF-8")
    with private_redis(tmp_path / "dätä", "no", print) as url, Redis.from_url(url) as client:
        assert client.ping()


def test_with_no_redis_to_start_it_says_how_to_get_one(tmp_path):
    assert "install redis-server" in refusal("--data-dir", tmp_path, PATH=str(tmp_path))


def test_a_malformed_redis_url_is_refused_without_being_quoted():
    said = refusal("--redis-url", "redis://:se/cret@127.0.0.1:1")
    assert "--redis-url" in said
    assert "cret" not in said
