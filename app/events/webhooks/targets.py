"""Which addresses a webhook may reach. Without this, a URL would be a way into the server's own network."""

import socket
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

import httpx

Address = IPv4Address | IPv6Address
Ranges = Sequence[IPv4Network | IPv6Network]

_GLOBAL_UNICAST, _NAT64 = IPv6Network("2000::/3"), IPv6Network("64:ff9b::/96")
_RESERVED = (IPv4Network("192.0.0.0/24"), IPv6Network("3fff::/20"))  # which older Pythons take for public


class TargetError(ValueError):
    """The message never holds the URL, which may have a secret in it."""


def check_addresses(addresses: Iterable[str], allowed: Ranges) -> None:
    """Refuse a host unless each of its addresses is public or allowed."""
    for text in addresses:
        address = _unwrapped(ip_address(text))
        if not (_is_public(address) or any(address in allowed_range for allowed_range in allowed)):
            raise TargetError(
                "the host has a private, loopback, link-local or reserved address, "
                "which SWAPDISPATCH_WEBHOOK_ALLOWED_RANGES does not allow"
            )


def check_url(text: str, allowed: Ranges) -> None:
    """What can be known without a look-up. A name's addresses can change, so they are checked on each connection."""
    try:
        url = httpx.URL(text)
        host = url.raw_host.decode("ascii").encode("idna") if url.host else b""
    except (httpx.InvalidURL, UnicodeError):
        raise TargetError("not a URL") from None
    if url.scheme not in ("http", "https") or not host or b"%" in host:
        raise TargetError("must begin with https:// or http:// and a host")
    if url.port is not None and not 0 < url.port < 2**16:
        raise TargetError("the port must be from 1 to 65535")
    if url.userinfo:
        raise TargetError("cannot hold a user name or password; the signature shows who is calling")
    if host.rstrip(b".").rpartition(b".")[2] == b"localhost":
        host = b"127.0.0.1"
    try:  # the system also reads spellings such as 0x7f.1
        found = socket.getaddrinfo(host, None, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        return
    check_addresses((str(entry[4][0]) for entry in found), allowed)


def _unwrapped(address: Address) -> Address:
    """The IPv4 address that an IPv6 one stands for, if any."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address


def _is_public(address: Address) -> bool:
    if isinstance(address, IPv6Address) and address not in _GLOBAL_UNICAST:
        return False
    return address.is_global and not address.is_multicast and not any(address in block for block in _RESERVED)
