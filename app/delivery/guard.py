"""Which addresses a webhook may connect to."""

import asyncio
import socket
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

from app.common.errors import BadInputError

Address = IPv4Address | IPv6Address

# Cloud metadata services that are not on a link-local address.
_METADATA = frozenset(map(ip_address, ("100.100.100.200", "fd00:ec2::254", "fd20:ce::254")))
_PODMAN_HOST = ip_network("169.254.1.2")  # the machine itself, from a rootless Podman container
_CARRY_IPV4 = (ip_network("64:ff9b::/96"), ip_network("::ffff:0:0/96"), ip_network("::/96"))


def _real(address: Address) -> Address:
    """The IPv4 address that an IPv6 one stands for, if it does."""
    if isinstance(address, IPv6Address) and int(address) > 1:
        if any(address in network for network in _CARRY_IPV4):
            return IPv4Address(int(address) & 0xFFFFFFFF)
        return address.sixtofour or address
    return address


def _literal(host: str) -> Address | None:
    with suppress(ValueError):
        return ip_address(host)
    with suppress(OSError, ValueError):
        return IPv4Address(socket.inet_aton(host))  # also reads "2130706433" and "0x7f.1"
    return None


class Guard:
    def __init__(self, allowed: Sequence[str] = ()) -> None:
        """`allowed` holds networks and host globs. If it is empty, nothing is narrowed."""
        self._networks: list[IPv4Network | IPv6Network] = []
        self._hosts: list[str] = []
        for entry in allowed:
            try:
                self._networks.append(ip_network(entry, strict=False))
            except ValueError:
                self._hosts.append(entry.lower())

    def check(self, host: str, address: Address) -> None:
        real = _real(address)
        if real in _PODMAN_HOST and _PODMAN_HOST in self._networks:
            return
        if real.is_link_local or real in _METADATA:
            raise BadInputError(f"{real} is a link-local or metadata address", "url")
        if real.is_unspecified or real.is_multicast:
            raise BadInputError(f"{real} is not the address of one machine", "url")
        if (self._networks or self._hosts) and not (
            self._names(host) or any(real in network for network in self._networks)
        ):
            raise BadInputError(f"{host} is not on the --webhook-allow list", "url")

    def check_host(self, host: str) -> None:
        """What can be told without a look-up, to refuse a webhook as it is added."""
        if (address := _literal(host)) is not None:
            self.check(host, address)
        elif self._hosts and not self._networks and not self._names(host):
            raise BadInputError(f"{host} is not on the --webhook-allow list", "url")

    async def resolve(self, host: str) -> list[Address]:
        """The host's addresses that may be used. Connect to these, not to the name again."""
        self.check_host(host)
        if (address := _literal(host)) is not None:
            return [address]
        loop = asyncio.get_running_loop()
        found = await loop.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        allowed, refusal = [], None
        for address in dict.fromkeys(ip_address(info[4][0]) for info in found):
            try:
                self.check(host, address)
                allowed.append(address)
            except BadInputError as error:
                refusal = error
        if refusal and not allowed:
            raise refusal
        return allowed

    def _names(self, host: str) -> bool:
        return any(fnmatchcase(host.lower(), glob) for glob in self._hosts)
