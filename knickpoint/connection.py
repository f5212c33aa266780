"""Requests that are tried again for as long as that may help."""

import logging
import random
import time
from email.utils import parsedate_to_datetime
from functools import partial
from http.cookiejar import CookieJar
from typing import Any

import httpx

from knickpoint.errors import ClientError, RefusedError, UnreachableError

log = logging.getLogger("knickpoint")

_WORTH_RETRYING = (408, 429, 502, 503, 504)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Connection:
    def __init__(self, url: str, token: str | None, timeout: float) -> None:
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
            valid = address.scheme in ("http", "https") and address.host
        except (httpx.InvalidURL, ValueError):
            valid = False
        if not valid or not 0 <= (address.port or 0) < 2**16:
            raise ClientError("the service's address must be like http://127.0.0.1:8000")
        token = (token or "").strip()
        if not token.isprintable():
            raise ClientError("the token must be printable text on one line")
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        trust_env = address.host not in _LOOPBACK  # a proxy's loopback is not ours
        self._new_client = partial(
            httpx.Client,
            base_url=address,
            headers={b"Authorization": b"Bearer " + token.encode()} if token else {},
            timeout=httpx.Timeout(timeout, connect=min(timeout, 5)),
            trust_env=trust_env,
            verify=httpx.create_ssl_context(trust_env=trust_env),
            cookies=CookieJar(),  # one for all, as a load balancer may set some
        )
        first = self._new_client()
        self._clients, self._idle = [first], [first]
        self.build_request = first.build_request

    def close(self) -> None:
        for client in self._clients:
            client.close()

    def send(
        self, request: httpx.Request, retry_for: float, stream: bool = False
    ) -> httpx.Response:
        """A successful response. The request must be safe to repeat, unless `retry_for` is 0."""
        deadline, pause = None, _FIRST_PAUSE
        while True:
            wait = pause * random.uniform(0.5, 1)
            try:
                response = self._send_once(request, stream)
                if response.is_success:
                    return response
                response.read()
            except httpx.RequestError as error:
                cause = str(error) or type(error).__name__
            else:
                cause = _detail(response)
                if response.status_code not in _WORTH_RETRYING:
                    raise RefusedError(cause, response.status_code)
                wait = max(wait, _retry_after(response))
            first = deadline is None
            deadline = deadline or time.monotonic() + retry_for
            if time.monotonic() + wait > deadline:
                raise UnreachableError(f"no service is available at {self.url}: {cause}")
            if first:
                log.info("waiting for %s: %s", self.url, cause)
            time.sleep(wait)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def json(self, response: httpx.Response) -> Any:
        try:
            return response.json() if response.content else None
        except ValueError:
            raise ClientError(f"{self.url} does not answer as a Knickpoint service") from None

    def _send_once(self, request: httpx.Request, stream: bool) -> httpx.Response:
        """Through a client that no other thread is sending with.

        A shared one may close a connection as idle just as another thread takes it up:
        https://github.com/encode/httpcore/issues/1110
        """
        try:
            client = self._idle.pop()
        except IndexError:
            client = self._new_client()
            self._clients.append(client)
        try:
            return client.send(request, stream=stream)
        finally:
            self._idle.append(client)


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, LookupError, TypeError):
        return f"{response.status_code} {response.reason_phrase}"


def _retry_after(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "0")
    try:
        return (
            int(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except ValueError:
        return 0
