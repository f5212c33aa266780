import gc
import signal
import warnings
import zlib

import pytest

from tests.support.alarms import Receiver
from tests.support.processes import Redis, Service

# A shell starts background jobs with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The quick folders come last, so that no process is left alone with a slow file."""
    quick = ("analysis", "detectors", "incidents", "ingest", "streams")
    items.sort(key=lambda item: item.path.parent.name in quick)


@pytest.fixture(autouse=True)
def _own_warnings_only(request):
    """A test that forbids warnings is not blamed for a socket that an earlier one left open."""
    if any("error" in mark.args for mark in request.node.iter_markers("filterwarnings")):
        with warnings.catch_warnings(action="ignore", category=ResourceWarning):
            gc.collect()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One running service with a private Redis, shared: use stream ids of your own."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture
def stream(request):
    """An id that no other test uses. It is the same in every run, as it sets snapshots' timing."""
    return f"stream-{zlib.crc32(request.node.nodeid.encode())}"


@pytest.fixture
def redis_server(tmp_path):
    with Redis(tmp_path / "redis") as running:
        yield running


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running
