"""Deciding which addresses outbound webhooks may reach."""

import ipaddress
import socket

# Cloud metadata services that do not sit in the link-local range.
_METADATA = {ipaddress.ip_address(address) for address in ("fd00:ec2::254", "100.100.100.200")}
_NAT64 = ipaddress.ip_network("64:ff9b::/96")


class AddressRefused(Exception):
    """A webhook's host cannot be found, or has an address that webhooks may not reach."""


def check_address(written: str, allow_private: bool) -> None:
    """Raise `AddressRefused` if webhooks may not reach this IP address, or the IPv4 address inside it."""
    address = ipaddress.ip_address(written)
    if isinstance(address, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(address) & 0xFFFFFFFF) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    if address.is_link_local or address.is_multicast or address.is_unspecified or address in _METADATA:
        raise AddressRefused(f"{written} is a link-local or special address, which webhooks never go to.")
    if not address.is_global and not allow_private:
        raise AddressRefused(f"{written} is a private address. Set WEBHOOKS_ALLOW_PRIVATE=true to allow it.")


def allowed_addresses(host: str, allow_private: bool) -> list[str]:
    """Resolve a host and return its addresses, or raise `AddressRefused` if any is not allowed.

    Connect to one of these, not to the name: a second look-up could give different addresses.
    """
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (socket.gaierror, UnicodeError):
        raise AddressRefused(f"The name {host} cannot be found.") from None
    addresses = list(dict.fromkeys(str(entry[4][0]) for entry in found))
    for address in addresses:
        check_address(address, allow_private)
    return addresses
