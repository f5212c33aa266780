"""Connections that go only where the guard allows."""

from contextlib import suppress

import httpx

from app.delivery.guard import Address, Guard
from app.delivery.sender import tls


class GuardedTransport(httpx.AsyncHTTPTransport):
    """For one host only, since connections are pooled by address and not by name."""

    def __init__(self, guard: Guard) -> None:
        super().__init__(verify=tls(), trust_env=False)
        self._guard = guard

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        *others, last = await self._guard.resolve(request.url.raw_host.decode())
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
