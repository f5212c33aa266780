"""A name is resolved once, by the guard, and its addresses are tried in order."""

import asyncio
import socket
from ipaddress import ip_address

import httpx

from app.delivery.guard import Guard
from app.delivery.sender import Sender


class TwoAddresses(Guard):
    async def resolve(self, host):
        return [ip_address("127.0.0.2"), ip_address("127.0.0.1")]


def test_a_webhook_whose_first_address_refuses_is_sent_to_the_next_under_its_name(receiver):
    url = httpx.URL(receiver.url).copy_with(host="localhost")

    async def post():
        async with Sender(TwoAddresses(), None).new_client() as client:
            return await client.post(url, content=b"{}")

    with socket.socket() as refusing:
        refusing.bind(("127.0.0.2", url.port))
        assert asyncio.run(post()).is_success
    (request,) = receiver.requests
    assert (request.headers["host"], request.body) == (f"localhost:{url.port}", b"{}")
