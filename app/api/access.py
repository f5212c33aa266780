"""Who may do what. A route needs the full token unless a rule here says less."""

import base64
import hmac
import re
from hashlib import sha256
from ipaddress import ip_address
from typing import Literal
from urllib.parse import parse_qs, urlsplit

from starlette.types import Scope

from app.api.bodies import header
from app.runtime.settings import Settings, is_loopback

Right = Literal["none", "read", "write", "all"]

_PUBLIC = re.compile(r"/(|healthz|readyz|ping|health|ready|docs|openapi\.json|favicon\.ico|ui/.*)")
_INFLUX_V1 = ("/write", "/query")
_WRITES = re.compile(
    r"/v1/((streams/[^/]+/)?observations|metrics|import)|/api/v[12]/write|/write|/query"
)
_COMPUTES = re.compile(r"/v1/(backtest|analysis/[^/]+)")  # POSTs that store nothing


def needed(method: str, path: str) -> Right:
    reads = method in ("GET", "HEAD")
    if _WRITES.fullmatch(path):
        return "write"
    if reads and _PUBLIC.fullmatch(path):
        return "none"
    return "read" if reads or _COMPUTES.fullmatch(path) else "all"


class Access:
    def __init__(self, settings: Settings) -> None:
        tokens = {"all": settings.token, "write": settings.write_token, "read": settings.read_token}
        # Digests have one length, so comparing them tells nothing of a token's.
        self._digests = {
            right: sha256(token.get_secret_value().encode()).digest()
            for right, token in tokens.items()
            if token
        }
        self._public = urlsplit(settings.public_url or "")
        self._hosts = {name.lower() for name in settings.allowed_hosts}
        self._hosts |= {self._public.hostname} if self._public.hostname else set()
        self._any_address = settings.allow_unauthenticated
        self._last_good_host: bytes | None = None

    def refusal(self, scope: Scope) -> tuple[int, str] | None:
        """The status and cause with which to refuse a request, if it must be."""
        if not self._digests:
            return self._foreign(scope)
        right = needed(scope["method"], scope["path"])
        if right == "none":
            return None
        held = self._held(token := _presented(scope))
        if not held and header(scope, b"authorization").lower().startswith(b"token "):
            held = self._held(token.partition(b":")[2])  # InfluxDB 1.8's `Token user:password`
        if not held:
            return 401, "Authorization: a valid token is needed, as `Bearer <token>`"
        if "all" not in held and right not in held:
            may = "send observations" if held == ["write"] else " and ".join(held)
            return 403, f"Authorization: this token may only {may}"
        return None

    def _held(self, token: bytes) -> list[str]:
        digest = sha256(token).digest()
        return [name for name, known in self._digests.items() if hmac.compare_digest(digest, known)]

    def _foreign(self, scope: Scope) -> tuple[int, str] | None:
        """With no token, only these checks keep a web page in the user's browser out."""
        host, origin = header(scope, b"host"), header(scope, b"origin")
        if host != self._last_good_host:
            if not self._is_ours(host.decode("latin-1").lower()):
                return 403, (
                    "Host: with no token set, this name is refused; set KNICKPOINT_TOKEN, "
                    "or add the name to KNICKPOINT_ALLOWED_HOSTS"
                )
            self._last_good_host = host
        if origin and origin.partition(b"://")[2] not in {
            host,
            self._public.netloc.encode() or host,
        }:
            return 403, "Origin: with no token set, requests from other sites are refused"
        return None

    def _is_ours(self, host: str) -> bool:
        name = re.sub(r":[0-9]*$", "", host).strip("[]")
        if is_loopback(name) or name in self._hosts:
            return True
        try:
            ip_address(name)  # DNS rebinding needs a name
        except ValueError:
            return False
        return self._any_address


def _presented(scope: Scope) -> bytes:
    """The token: Bearer, InfluxDB's `Token` or `p=`, or the password of Basic."""
    scheme, _, value = header(scope, b"authorization").partition(b" ")
    if scheme.lower() in (b"bearer", b"token"):
        return value.strip()
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(value).partition(b":")[2]
        except ValueError:
            return b""
    if scope["path"] in _INFLUX_V1:
        query: str = scope["query_string"].decode("latin-1")
        return parse_qs(query).get("p", [""])[0].encode()
    return b""
