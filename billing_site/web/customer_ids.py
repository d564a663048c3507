"""Reading a customer's id from an API address, whatever text the id holds."""

import re
from typing import Any
from urllib.parse import unquote

from flask import request

CUSTOMERS = "/api/v1/customers/"
STAND_IN = "-"

_AS_SENT = re.compile(rf"[^?]*?{CUSTOMERS}([^/?]+)")
_WHOLE_ID = "billing_site.external_id"


def set_id_aside(environ: dict[str, Any]) -> None:
    """Move a %-encoded id out of the request's path, so that routing sees one plain segment there.

    Servers decode %2F in PATH_INFO, so only the address as it was sent shows where an id ends.
    """
    sent = environ.get("RAW_URI") or environ.get("REQUEST_URI", "")
    if "%" not in sent or not (found := _AS_SENT.match(sent)):
        return
    # WSGI holds a path's bytes as Latin-1 text.
    segment = unquote(found[1], "latin-1")
    path = environ.get("PATH_INFO", "")
    if path.startswith(CUSTOMERS + segment):
        environ["PATH_INFO"] = CUSTOMERS + STAND_IN + path.removeprefix(CUSTOMERS + segment)
        # PostgreSQL refuses NUL, so it becomes another control character, which no id has.
        environ[_WHOLE_ID] = segment.encode("latin-1").decode(errors="replace").replace("\0", "\x1a")


def whole_id(segment: str) -> str:
    """Return the id that the request names, given the path segment that routing found.

    `-` with `?external_id=` is for clients and proxies that rewrite paths, as browsers do with `.` and `..`.
    """
    if segment != STAND_IN:
        return segment
    segment = request.environ.get(_WHOLE_ID, segment)
    if segment == STAND_IN and "external_id" in request.args:
        return request.args["external_id"].replace("\0", "\x1a")
    return segment
