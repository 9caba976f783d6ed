"""Checks peers' IP addresses against allowed networks, and groups them for rate limits."""

from contextlib import suppress
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

Address = IPv4Address | IPv6Address


def address_of(host: str) -> Address:
    address = ip_address(host.partition("%")[0])
    return (isinstance(address, IPv6Address) and address.ipv4_mapped) or address


def neighbourhood(address: Address) -> str:
    """What one peer can be expected to hold: an IPv4 address, or an IPv6 /64."""
    return str(address if isinstance(address, IPv4Address) else ip_network((address, 64), strict=False))


@lru_cache(maxsize=8_192)
def is_allowed(address: Address, networks: tuple[str, ...]) -> bool:
    """An empty list allows any address. An entry that is not a valid network matches none."""
    allowed = True
    for network in networks:
        allowed = False
        with suppress(ValueError):
            if address in ip_network(network.strip(), strict=False):
                return True
    return allowed
