"""The address guard, as a function: nothing here opens a connection."""

import asyncio
from ipaddress import ip_address

import pytest

from app.common.errors import BadInputError
from app.delivery.guard import Guard


@pytest.mark.parametrize(
    "host",
    [
        *("169.254.0.1", "2851995649", "0xa9.0xfe.0.1", "0251.0376.0.1", "169.254.1"),
        *("fe80::1", "fe80::1%eth0", "::ffff:169.254.0.1", "64:ff9b::a9fe:1", "2002:a9fe:1::"),
        *("0.0.0.0", "::", "224.0.0.1"),
    ],
)
def test_link_local_is_refused_in_every_spelling_even_if_listed(host):
    for guard in (Guard(), Guard(["0.0.0.0/0", "::/0", "*"])):
        with pytest.raises(BadInputError):
            guard.check_host(host)


@pytest.mark.parametrize("host", ["127.0.0.1", "::1", "10.1.2.3", "192.168.0.9", "192.0.2.1"])
def test_private_and_loopback_addresses_are_allowed(host):
    assert asyncio.run(Guard().resolve(host)) == [ip_address(host)]


def test_a_name_is_judged_by_the_address_it_has():
    with pytest.raises(BadInputError, match="link-local"):
        Guard(["*.example"]).check("pager.example", ip_address("169.254.0.1"))
    assert asyncio.run(Guard(["127.0.0.0/8"]).resolve("localhost")) == [ip_address("127.0.0.1")]
    with pytest.raises(BadInputError, match="webhook-allow"):
        asyncio.run(Guard(["10.0.0.0/8"]).resolve("localhost"))


def test_a_list_of_names_refuses_others_without_a_look_up():
    guard = Guard(["*.example"])
    guard.check_host("Pager.example")
    for host in ("example.invalid", "127.0.0.1"):
        with pytest.raises(BadInputError, match="webhook-allow"):
            guard.check_host(host)


def test_podmans_address_for_the_host_is_allowed_only_if_it_is_listed_by_itself():
    Guard(["169.254.1.2"]).check_host("169.254.1.2")
    for allowed, host in ((["169.254.0.0/16"], "169.254.1.2"), (["169.254.0.1"], "169.254.0.1")):
        with pytest.raises(BadInputError, match="link-local"):
            Guard(allowed).check_host(host)
