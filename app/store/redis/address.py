"""What a Redis URL names: one server, a node of a cluster, or the Sentinels of a primary."""

import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from redis import exceptions
from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.connection import parse_url
from redis.asyncio.sentinel import Sentinel

from app.common.errors import BadInputError

_SENTINEL_PORT = 26_379
_SENTINEL_TIMEOUT = 1.0  # short, since the next one can be asked instead


class _Sentinels(Sentinel):
    async def discover_master(self, service_name: str) -> tuple[str, int]:
        """redis-py's own asks in a way that gives the old primary until a failover's very end."""
        causes = []
        for sentinel in list(self.sentinels):
            try:
                found = await sentinel.execute_command(  # type: ignore[no-untyped-call]
                    "SENTINEL GET-MASTER-ADDR-BY-NAME", service_name
                )
            except exceptions.RedisError as error:
                causes.append(str(error).rstrip("."))
                continue
            if found:
                self.sentinels.sort(key=lambda other: other is not sentinel)
                return found[0].decode(), int(found[1])
            causes.append("the name is unknown")
        why = "; ".join(dict.fromkeys(causes))
        raise exceptions.ConnectionError(f"no Sentinel says where {service_name!r} is: {why}")


@dataclass(frozen=True, repr=False)  # it can hold passwords
class Address:
    url: str  # as redis-py reads it; with Sentinels, its host stands for the primary's
    sentinels: tuple[tuple[str, int], ...] = ()
    primary: str = ""  # the name that the Sentinels know it by

    @classmethod
    def of(cls, url: str) -> "Address":
        """Raises `BadInputError`, without quoting the URL."""
        try:
            parts = re.fullmatch(
                r"(rediss?)\+sentinel://([^/?#]*@)?([^/?#]+)/([^/?#]+)(/[0-9]*)?(\?.*)?", url
            )
            address = cls(url)
            if parts:
                scheme, login, hosts, name, database, query = parts.groups("")
                sentinels = tuple(map(_sentinel, hosts.split(",")))
                address = cls(
                    f"{scheme}://{login}primary{database}{query}", sentinels, unquote(name)
                )
            # Nothing is connected to yet, but this is where redis-py first looks at the options.
            ConnectionPool(**address._options()[0]).make_connection()  # type: ignore[no-untyped-call]
        except ValueError:
            raise BadInputError(
                "must look like redis://[user:password@]host[:port], rediss://..., unix:///path or "
                "redis+sentinel://host[:port],host[:port]/name, with any special character in the "
                "password percent-encoded"
            ) from None
        except (TypeError, exceptions.RedisError) as error:
            unknown = re.search(r"keyword argument '(\w+)'", str(error))
            cause = f"has an unknown option, {unknown[1]}" if unknown else f"is refused: {error}"
            if unknown and unknown[1].startswith("ssl") and not url.startswith("rediss"):
                cause += ": for TLS, begin with rediss in place of redis"
            raise BadInputError(cause) from None
        return address

    def client(self, options: dict[str, Any]) -> Redis:
        """For the one server, or for whichever is the primary when a connection is opened."""
        if not self.sentinels:
            return Redis.from_url(self.url, **options)
        own, login = self._options()
        own["ssl"] = own.pop("connection_class", None) is not None
        del own["host"]
        waits = dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _SENTINEL_TIMEOUT)
        tls = {name: value for name, value in own.items() if name.startswith("ssl")}
        sentinels = _Sentinels(self.sentinels, sentinel_kwargs=options | waits | tls | login)
        primary: Redis = sentinels.master_for(self.primary, **options | own)
        return primary

    def _options(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those for the server, and the Sentinels' own user and password."""
        own: dict[str, Any] = dict(parse_url(self.url))
        names = ("username", "password") if self.sentinels else ()
        return own, {name: own.pop(f"sentinel_{name}", None) for name in names}


def _sentinel(text: str) -> tuple[str, int]:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError
    return parts.hostname, parts.port or _SENTINEL_PORT
