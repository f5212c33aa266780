"""One attempt at one webhook, signed as Standard Webhooks says."""

import asyncio
import base64
import hmac
import re
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime

import httpx
import msgspec

from app.common.errors import BadInputError
from app.delivery.formats import body_of
from app.delivery.guard import Guard
from app.delivery.transport import GuardedTransport
from app.ingest.times import SECOND
from app.store.repositories.webhooks import Delivery, Webhook

TIMEOUT = 30.0  # for the whole attempt
_CONNECT_TIMEOUT = 10.0
_MOST_READ = 65_536
# Answers that say that the same request would never be taken.
_FINAL = {"slack": (400, 403, 404), "pagerduty": (400,)}
_SLACK_REASON = re.compile(rb"[a-z_]{1,64}")


@dataclass(slots=True)
class Attempt:
    status: int | None = None
    error: str | None = None  # never holds the URL or free text of the reply: they may be secret
    retry_after: float = 0
    final: bool = False


class Sender:
    def __init__(self, guard: Guard, public_url: str | None) -> None:
        self.guard = guard
        self.page = public_url and public_url.rstrip("/")

    def new_client(self) -> httpx.AsyncClient:
        """For `send` and `post`, and for one endpoint only."""
        transport = GuardedTransport(self.guard, connect_within=_CONNECT_TIMEOUT)
        # A proxy from the environment would choose the address itself, past the guard.
        return httpx.AsyncClient(transport=transport, trust_env=False, timeout=TIMEOUT)

    async def send(
        self, client: httpx.AsyncClient, webhook: Webhook, delivery: Delivery
    ) -> Attempt:
        content = body_of(webhook, delivery, self.page, time.time_ns())
        return await self.post(client, webhook, delivery.id, content)

    async def post(
        self, client: httpx.AsyncClient, webhook: Webhook, name: str, content: object
    ) -> Attempt:
        try:
            async with asyncio.timeout(TIMEOUT):
                return await self._post(client, webhook, name, msgspec.json.encode(content))
        except httpx.ConnectTimeout:
            return Attempt(error="could not connect: no answer")
        except (TimeoutError, httpx.TimeoutException):
            return Attempt(error=f"no answer within {TIMEOUT:g} seconds")
        except BadInputError as error:
            return Attempt(error=f"refused: {error.cause}")
        except (socket.gaierror, UnicodeError):
            return Attempt(error="the host's name was not found")
        except httpx.ConnectError as error:
            return Attempt(error=f"could not connect: {error}")
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            return Attempt(error=f"the connection failed ({type(error).__name__})")

    async def _post(
        self, client: httpx.AsyncClient, webhook: Webhook, name: str, body: bytes
    ) -> Attempt:
        url, now = httpx.URL(webhook.url), time.time_ns()
        headers = httpx.Headers({"content-type": "application/json", "user-agent": "Knickpoint"})
        headers.update(webhook.headers)
        headers.update(_signature(webhook.secret, name, now // SECOND, body))
        headers["host"] = url.netloc.decode()
        async with client.stream("POST", url, content=body, headers=headers) as reply:
            return await _judge(reply, webhook.format)


def _signature(secret: str, name: str, timestamp: int, body: bytes) -> dict[str, str]:
    key = base64.b64decode(secret.removeprefix("whsec_"))
    digest = hmac.digest(key, f"{name}.{timestamp}.".encode() + body, "sha256")
    return {
        "webhook-id": name,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
    }


async def _judge(reply: httpx.Response, kind: str) -> Attempt:
    # Reading a short body keeps the connection for the next alarm. The status alone decides.
    said = b""
    with suppress(httpx.HTTPError, TimeoutError):
        async with asyncio.timeout(1):
            async for chunk in reply.aiter_raw():
                said += chunk
                if reply.num_bytes_downloaded > _MOST_READ:
                    break
    if reply.is_success:
        return Attempt(reply.status_code)
    wait = _retry_after(reply.headers.get("retry-after", ""))
    error = f"the endpoint answered {reply.status_code}"
    if kind == "slack" and _SLACK_REASON.fullmatch(said):
        error += f": {said.decode()}"
    return Attempt(reply.status_code, error, wait, reply.status_code in _FINAL.get(kind, ()))


def _retry_after(text: str) -> float:
    if text.isascii() and text.isdigit():
        return float(text[:12])
    try:
        return max(0, parsedate_to_datetime(text).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0
