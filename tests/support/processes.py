"""Real servers for tests, all on loopback, each stopped by its own process id."""

import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

import httpx
import redis

from tests.support.transport import PerThreadTransport

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "app.cli"]

_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
_ports = deque(range(20_000 + _WORKER, 32_768, _WORKERS))
_ports.rotate(random.SystemRandom().randrange(len(_ports)))  # apart from another run's


def free_port():
    """A port that stays free while a server starts or is down.

    It is below the range from which the kernel hands out ports, and no other test process has it.
    """
    for _ in range(len(_ports)):
        _ports.rotate()
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", _ports[0]))
            return _ports[0]
    raise OSError("no port is free")


def until(condition, timeout=30, what=None):
    """Poll until `condition()` gives something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(0.05)
    return result


def environment(**variables):
    """The environment for a `knickpoint` process: no settings but those given."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("KNICKPOINT_")}
    ours = {f"KNICKPOINT_{name.upper()}": str(value) for name, value in variables.items()}
    return inherited | ours | {"PYTHONPATH": str(ROOT)}


class Process:
    """A server that can be killed and started again. As a context it is started and stopped."""

    def __init__(self, command, folder, env=None):
        self.command, self.folder, self.env = [str(part) for part in command], Path(folder), env
        self.folder.mkdir(parents=True, exist_ok=True)
        self.process = None

    def answers(self):
        raise NotImplementedError

    def hang_up(self):
        """Close our own connections, or they would warn in whichever test collects them."""

    def start(self, wait=True):
        with open(self.folder / "output.log", "ab") as output:
            self.process = subprocess.Popen(
                self.command,
                cwd=self.folder,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        if wait:
            self.wait()
        return self

    def wait(self):
        until(lambda: self.process.poll() is not None or self.answers(), 240, self.command)
        assert self.process.poll() is None, self.log()

    def stop(self):
        if self.process is not None and self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.process.terminate()
            try:
                self.process.wait(30)
            finally:
                self.kill()
        self.hang_up()

    def kill(self):
        """`kill -9` of the server and its workers."""
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def log(self):
        return (self.folder / "output.log").read_text()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_):
        self.stop()


class Redis(Process):
    """KNICKPOINT_TEST_SERVER names another program, such as valkey-server."""

    def __init__(self, folder, *flags):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis("127.0.0.1", self.port, protocol=2, retry=None)
        program = os.environ.get("KNICKPOINT_TEST_SERVER", "redis-server")
        listen = ["--bind", "127.0.0.1", "--port", self.port]
        as_private = ["--appendonly", "yes", "--save", "", "--rdbcompression", "no"]
        super().__init__([program, *listen, *as_private, *flags], folder)

    def answers(self):
        try:
            return self.client.ping()
        except redis.RedisError:
            return False

    def hang_up(self):
        self.client.connection_pool.disconnect()


class Sentinel(Process):
    """A lone Sentinel with a password, which knows `primary` as "main" and is quick to act."""

    def __init__(self, folder, primary, password):
        self.port = free_port()
        self.client = redis.Redis("127.0.0.1", self.port, password=password, protocol=2, retry=None)
        super().__init__([primary.command[0], "sentinel.conf", "--sentinel"], folder)
        (self.folder / "sentinel.conf").write_text(
            f"bind 127.0.0.1\nport {self.port}\nrequirepass {password}\n"
            f"sentinel monitor main 127.0.0.1 {primary.port} 1\n"
            "sentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 1500\n"
        )

    answers, hang_up = Redis.answers, Redis.hang_up

    def primary_port(self):
        return int(self.client.execute_command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "main")[1])


class Service(Process):
    """`knickpoint serve`. Keywords are its settings; `http` is a client with the full token."""

    def __init__(self, folder, *flags, **settings):
        self.port = settings.pop("port", None) or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        token = {"Authorization": f"Bearer {settings['token']}"} if "token" in settings else {}
        self._pool = PerThreadTransport()
        self.http = httpx.Client(
            base_url=self.url, headers=token, timeout=120, trust_env=False, transport=self._pool
        )
        command = [*COMMAND, "serve", "--port", self.port, *flags]
        super().__init__(command, folder, environment(**settings))

    def answers(self):
        try:
            return self.http.get("/readyz").is_success
        except httpx.TransportError:
            return False

    def hang_up(self):
        self._pool.close()  # unlike the client, it can be used again

    def ok(self, method, path, json=None, **options):
        """The JSON reply to a request that must succeed."""
        reply = self.http.request(method, path, json=json, **options)
        assert reply.is_success, reply.text
        return reply.json() if reply.content else None

    def send(self, stream, values, times=None, **options):
        return self.ok("POST", f"{path_of(stream)}/observations", body(values, times), **options)

    def backtest(self, values, times=None, **fields):
        return self.ok("POST", "/v1/backtest", body(values, times) | fields)["alarms"]

    def streams(self, **query):
        """Every page of the list: a filtered one may be short."""
        found = []
        while True:
            page = self.ok("GET", "/v1/streams", params=query)
            found += page["streams"]
            if page["next"] is None:
                return found
            query["after"] = page["next"]

    def alarms(self, stream=None):
        """The whole log, or one stream's part of it."""
        found, query = [], {"limit": 1_000} | ({"stream": stream} if stream else {})
        while (page := self.ok("GET", "/v1/alarms", params=query))["alarms"]:
            found += page["alarms"]
            query["after"] = page["next"]
        return found


def path_of(stream):
    return f"/v1/streams/{quote(stream, safe='')}"


def body(values, times=None):
    return {"values": plain(values), "times": None if times is None else plain(times)}


def plain(numbers):
    items = numbers.tolist() if hasattr(numbers, "tolist") else numbers
    return [None if item != item else item for item in items]
