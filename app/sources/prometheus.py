"""One request to Prometheus' query API, for sources, `import` and `suggest` alike."""

import asyncio
import re
import socket
from collections.abc import Mapping
from typing import Generic, TypeVar

import httpx
import msgspec

from app.common import limits
from app.common.errors import BadInputError, UnavailableError
from app.common.text import one_line
from app.delivery.guard import Guard
from app.delivery.spec import masked
from app.delivery.transport import GuardedTransport, tls
from app.runtime.settings import is_loopback

T = TypeVar("T")
Labels = dict[str, str]

_TOO_MUCH = re.compile(r"too many|limit|exceed|timed out|timeout", re.IGNORECASE)
_WHOLE = {"partial_response": "false", "deny_partial_response": "1"}  # Thanos; VictoriaMetrics
_REMARKS = ("PromQL info", "PromQL warning")  # on the query, and not on what data was there
_LONGEST_GET = 2_000  # characters of a query: proxies refuse long addresses


class TooMuchError(BadInputError):
    """A shorter time might be answered."""


class TooSlowError(TooMuchError):
    pass


class PartialError(BadInputError):
    """Some of the data was out of the server's reach."""


class AccessError(BadInputError):
    """The address or the credentials are wrong, whatever is asked."""


class BusyError(UnavailableError):
    retry_after = 0


class Range(msgspec.Struct):
    metric: Labels
    values: list[tuple[float, float]] = []  # Unix seconds, and the value


class Matrix(msgspec.Struct):
    result: list[Range]


class _Reply(msgspec.Struct, Generic[T], rename="camel"):
    data: T
    warnings: list[str] | None = None
    is_partial: bool = False


class _Refusal(msgspec.Struct):
    error: str


class QueryApi:
    """Its errors name no secret: not the address' credentials, and no header."""

    def __init__(
        self, url: str, headers: Mapping[str, str], timeout: float, guard: Guard | None = None
    ) -> None:
        address = httpx.URL(url)
        self.url, self._timeout, self._params = masked(url).rstrip("/"), timeout, address.params
        self._http = httpx.AsyncClient(
            base_url=address.copy_with(query=None, fragment=None),
            headers={name.encode(): value.encode() for name, value in headers.items()},
            timeout=httpx.Timeout(None, connect=5),
            verify=tls(),
            # A proxy from the environment would choose the address itself, past the guard.
            trust_env=guard is None and not is_loopback(address.host),
            transport=GuardedTransport(guard) if guard else None,
        )

    async def close(self) -> None:
        await self._http.aclose()

    async def fetch(self, path: str, query: Mapping[str, str]) -> bytes:
        """The body of a successful reply, for `parse`."""
        try:
            async with asyncio.timeout(self._timeout):
                reply, body = await self._request(f"api/v1/{path}", {**query, **_WHOLE})
        except TimeoutError:
            raise TooSlowError(f"gave no answer in {self._timeout:g} seconds", self.url) from None
        except TooMuchError:
            raise
        except BadInputError as error:
            raise AccessError(f"is refused: {error.cause}", self.url) from None
        except (socket.gaierror, UnicodeError):
            raise BusyError("cannot be reached: its name was not found", self.url) from None
        except httpx.ConnectError as error:
            raise BusyError(f"cannot be reached: {error}", self.url) from None
        except (httpx.HTTPError, OSError) as error:
            raise BusyError(f"cannot be reached ({type(error).__name__})", self.url) from None
        if not reply.is_success:
            raise self._failure(reply, body)
        return body

    def parse(self, body: bytes, shape: type[T]) -> T:
        try:  # not strict, since values come as text
            reply = msgspec.json.decode(
                _finite(body) if shape is Matrix else body,
                type=_Reply[shape],  # type: ignore[valid-type]
                strict=False,
            )
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            raise AccessError("does not answer as Prometheus does", self.url) from None
        warnings = [text for text in reply.warnings or () if not text.startswith(_REMARKS)]
        if warnings or reply.is_partial:
            raise PartialError(_line(": ".join(["gave a partial answer", *warnings[:1]])), self.url)
        return reply.data

    async def _request(self, path: str, query: Labels) -> tuple[httpx.Response, bytes]:
        if len(query.get("query", "")) > _LONGEST_GET:
            request = self._http.stream("POST", path, params=self._params, data=query)
        else:
            request = self._http.stream("GET", path, params=self._params.merge(query))
        body = bytearray()
        async with request as reply:
            async for chunk in reply.aiter_bytes():
                body += chunk
                if len(body) > limits.REPLY_BYTES:
                    cause = f"gave a reply of over {limits.REPLY_BYTES >> 20} MiB, the limit"
                    raise TooMuchError(cause, self.url)
        return reply, bytes(body)

    def _failure(self, reply: httpx.Response, body: bytes) -> Exception:
        try:
            said = msgspec.json.decode(body, type=_Refusal).error
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            said = httpx.codes.get_reason_phrase(reply.status_code)
        status, cause = reply.status_code, _line(f"answered {reply.status_code}: {said}")
        if status in (413, 504) or (status in (400, 422, 503) and _TOO_MUCH.search(cause)):
            return (TooSlowError if status > 500 else TooMuchError)(cause, self.url)
        if status == 429 or status >= 500:
            error, wait = BusyError(cause, self.url), reply.headers.get("retry-after", "")
            error.retry_after = int(wait[:6]) if wait.isascii() and wait.isdigit() else 0
            return error
        if status in (400, 422):
            return BadInputError(cause, self.url)
        hint = "; give credentials in its address, or in a header" * (status == 401)
        return AccessError(cause + hint, self.url)


def unix(milliseconds: int) -> str:
    return f"{milliseconds / 1_000:.3f}"


def _finite(body: bytes) -> bytes:
    """msgspec reads every number that Prometheus writes but this one."""
    return body.replace(b'"+Inf"]', b'"Inf"]')


def _line(text: str) -> str:
    return one_line(text[:400])
