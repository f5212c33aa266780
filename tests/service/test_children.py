"""A child process that goes past its limits, or dies, costs only its own request."""

import asyncio
import os
import sys
from functools import partial

import pytest

from app.api.children import Children
from app.common.errors import TooLargeError, UnavailableError

ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")


@pytest.mark.parametrize(
    ("work", "error", "cause"),
    [
        (partial(sum, range(10**12)), TooLargeError, "takes over 0.2 seconds"),
        pytest.param(partial(bytearray, 2**31), TooLargeError, "2 GiB of memory", marks=ON_LINUX),
        (partial(os._exit, 3), UnavailableError, "ended with status 3"),
        (partial(int, "x"), RuntimeError, "invalid literal"),
    ],
)
def test_the_next_call_gets_a_new_process(work, error, cause):
    async def run():
        children = Children()
        first = await children.run(os.getpid, 9)
        assert await children.run(os.getpid, 9) == first != os.getpid()
        with pytest.raises(error, match=cause):
            await children.run(work, 0.2)
        assert await children.run(os.getpid, 9) != first
        children.close()

    asyncio.run(run())
