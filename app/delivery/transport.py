"""Connections that go only where the guard allows."""

from contextlib import suppress
from functools import cache
from ssl import SSLContext

import httpx

from app.delivery.guard import Address, Guard

_ADDRESSES_IN_TIME = 3


@cache
def tls() -> SSLContext:
    context = httpx.create_ssl_context()
    context.load_default_certs()  # the system's too, where a company's own authority is
    return context


class GuardedTransport(httpx.AsyncHTTPTransport):
    """For one host only, since connections are pooled by address and not by name."""

    def __init__(self, guard: Guard, connect_within: float | None = None) -> None:
        """The first few addresses share `connect_within`. Else each has the request's timeout."""
        super().__init__(verify=tls(), trust_env=False)
        self._guard, self._connect_within = guard, connect_within

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        *others, last = await self._guard.resolve(request.url.raw_host.decode())
        if self._connect_within is not None:
            each = self._connect_within / min(len(others) + 1, _ADDRESSES_IN_TIME)
            request.extensions["timeout"] = request.extensions["timeout"] | {"connect": each}
        for address in others:
            with suppress(httpx.ConnectError, httpx.ConnectTimeout):
                return await super().handle_async_request(_to(address, request))
        return await super().handle_async_request(_to(last, request))


def _to(address: Address, request: httpx.Request) -> httpx.Request:
    """The Host header and the certificate's check stay those of the name."""
    return httpx.Request(
        request.method,
        request.url.copy_with(host=str(address)),
        headers=request.headers,
        stream=request.stream,
        extensions={**request.extensions, "sni_hostname": request.url.raw_host.decode()},
    )
