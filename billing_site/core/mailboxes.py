"""Mail addresses with display names, as they are typed and as they are sent."""

import re
from email.header import decode_header, make_header
from email.utils import unquote

from billing_site.core.text import one_line
from billing_site.core.urls import ascii_host

_ADDRESS = r'(?P<address>[^\s<>(),;"@]+@[^\s<>(),;"@]+)'
_FORMS = (
    re.compile(rf"(?P<name>.*)< ?{_ADDRESS} ?>"),
    re.compile(rf"{_ADDRESS} ?\((?P<name>.*)\)"),
    re.compile(rf"(?P<name>[^@<>]* )?{_ADDRESS}"),
)


def name_and_address(typed: str) -> tuple[str, str]:
    """Split `Name <address>` into its two parts, or raise ValueError. The name may be absent, and needs no quotes.

    A mail header's own rules would end the name of `Example Labs, Inc.` at its comma.
    """
    found = next(filter(None, (form.fullmatch(typed) for form in _FORMS)), None)
    if found is None:
        raise ValueError("write one address, or Name <address>")
    name = (found["name"] or "").strip()
    if re.fullmatch(r'"([^"\\]|\\.)*"', name):
        name = unquote(name)
    if re.fullmatch(r"(=\?utf-8\?[bq]\?[!-~]+\?= ?)+", name, re.IGNORECASE):
        name = one_line(str(make_header(decode_header(name))))
    return name, with_ascii_domain(found["address"])


def with_ascii_domain(address: str) -> str:
    """Return an address with its domain in the form that every mail server takes."""
    local_part, _, domain = address.rpartition("@")
    return f"{local_part}@{ascii_host(domain)}"
