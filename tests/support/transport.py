"""A transport for an httpx client that threads share."""

import threading
from collections import defaultdict
from functools import partial

import httpx


class PerThreadTransport(httpx.BaseTransport):
    """Plain HTTP, with a connection pool for each thread. It can be used again after `close`.

    A shared pool may close a connection as idle just as another thread takes it up:
    https://github.com/encode/httpcore/issues/1110
    """

    def __init__(self):
        # Loading certificates would be most of the cost of each pool.
        self._pools = defaultdict(partial(httpx.HTTPTransport, verify=False))

    def handle_request(self, request):
        return self._pools[threading.get_ident()].handle_request(request)

    def close(self):
        for pool in list(self._pools.values()):
            pool.close()
