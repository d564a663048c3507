"""Checks on web addresses given in settings and requests."""

import ipaddress
import re
from collections.abc import Collection
from urllib.parse import SplitResult, urlsplit

import idna

_DEFAULT_PORTS = {"http": 80, "https": 443}
# A browser handles these itself: they run script or show local content, and open no app.
_BROWSER_SCHEMES = frozenset(
    {"javascript", "vbscript", "livescript", "data", "blob", "file", "filesystem", "about", "view-source", "jar"}
)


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


def ascii_host(host: str) -> str:
    """Return a host name as DNS spells it, with any international label in its `xn--` form."""
    try:
        return host if host.isascii() else idna.encode(host, uts46=True).decode()
    except idna.IDNAError:
        raise ValueError(f"{host} is not a valid domain name") from None


def _is_plain(url: str) -> bool:
    return url.isprintable() and not set(url) & set(' \\"<>')


def web_address(url: str) -> str:
    """Return the URL if it is a full http or https address with no login, or raise ValueError."""
    parts = urlsplit(url)
    is_plain = _is_plain(url) and "@" not in parts.netloc
    if parts.scheme not in ("http", "https") or not parts.hostname or not has_valid_port(parts) or not is_plain:
        raise ValueError("write a full address, like https://app.example.com")
    return url


def app_scheme(typed: str) -> str:
    """Return the scheme of an app's own links in lower case, given with or without `://`."""
    scheme = typed.lower().removesuffix("//").removesuffix(":")
    if not re.fullmatch(r"[a-z][a-z0-9+.-]*", scheme):
        raise ValueError("give the scheme alone, like exampleapp for exampleapp://billing/done")
    if scheme in _BROWSER_SCHEMES:
        raise ValueError(f"{scheme}: is never allowed, since it runs in the browser; use your app's own scheme")
    return scheme


def return_address(url: str, app_schemes: Collection[str]) -> str:
    """Return the URL if it is a web address or a link in one of `app_schemes`, or raise ValueError."""
    scheme = urlsplit(url).scheme
    if not scheme or scheme in _DEFAULT_PORTS:
        return web_address(url)
    if app_scheme(scheme) not in app_schemes:
        raise ValueError(f"use an https address, or add {scheme} to the APP_SCHEMES setting")
    if not _is_plain(url):
        raise ValueError("%-encode any spaces, quotes, backslashes and angle brackets")
    return url


def app_origin(url: str) -> str:
    """Return a web page's, app's or extension's origin as a browser sends it, in lower case."""
    parts = urlsplit(url)
    if not parts.scheme or not parts.hostname or not has_valid_port(parts) or not _is_plain(url) or "@" in url:
        raise ValueError("write each origin in full, like https://app.example.com or capacitor://localhost")
    _refuse_path(parts)
    host = f"[{parts.hostname}]" if ":" in parts.hostname else ascii_host(parts.hostname)
    port = "" if parts.port in (None, _DEFAULT_PORTS.get(parts.scheme)) else f":{parts.port}"
    return f"{app_scheme(parts.scheme)}://{host}{port}"


def _refuse_path(parts: SplitResult) -> None:
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError("give the scheme and host alone, with no path")


def origin_of(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.lower()}"


def secure_origin(url: str) -> str:
    """Return the URL's origin, or raise ValueError unless it is bare and either https or loopback."""
    _refuse_path(urlsplit(web_address(url)))
    origin = origin_of(url)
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
