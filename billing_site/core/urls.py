"""Checks on web addresses given in settings and requests."""

import ipaddress
from urllib.parse import SplitResult, urlsplit


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return host == "localhost"


def has_valid_port(parts: SplitResult) -> bool:
    try:
        return parts.port != 0
    except ValueError:
        return False


def web_address(url: str) -> str:
    """Return the URL if it is a full http or https address with no login, or raise ValueError."""
    parts = urlsplit(url)
    is_plain = url.isprintable() and not set(url) & set(' \\"<>') and "@" not in parts.netloc
    if parts.scheme not in ("http", "https") or not parts.hostname or not has_valid_port(parts) or not is_plain:
        raise ValueError("write a full address, like https://app.example.com")
    return url


def origin_of(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.lower()}"


def bare_origin(url: str) -> str:
    """Return the URL's origin, or raise ValueError if it also has a path, query or fragment."""
    parts = urlsplit(web_address(url))
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError("give the scheme and host alone, with no path")
    return origin_of(url)


def secure_origin(url: str) -> str:
    """Return the URL's origin, or raise ValueError unless it is bare and either https or loopback."""
    origin = bare_origin(url)
    if origin.startswith("http:") and not is_loopback(urlsplit(origin).hostname):
        raise ValueError("use https; plain http is for localhost only")
    return origin


def api_base(url: str) -> str:
    if web_address(url).rstrip("/").endswith("/v1"):
        raise ValueError("leave off /v1, which the SDK adds")
    return url.rstrip("/")


def is_on_this_site(target: str) -> bool:
    """Return whether a redirect to `target` would stay on this site."""
    # Browsers read a backslash as a slash, and drop tabs and newlines.
    return target.startswith("/") and not target.startswith("//") and "\\" not in target and target.isprintable()
