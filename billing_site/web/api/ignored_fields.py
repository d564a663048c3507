"""Names the fields of a request that its route did not use, in the response and in the log."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from flask import Response, after_this_request
from pydantic import BaseModel

from billing_site.core.logs import log

HEADER = "X-Ignored-Fields"
MOST_NAMES = 30
LONGEST_NAME = 60

# A field, and those that win over it.
_GIVES_WAY_TO = {
    "plan_id": ("pack_id",),
    "plan_name": ("plan_id", "pack_id"),
    "page": ("plan_id", "plan_name", "pack_id"),
    "skip": ("offset",),
}


def unused(model: type[BaseModel] | None, given: Any) -> list[str]:
    """Return the names in a body or query that `model` does not know, or that another field overrules."""
    if not isinstance(given, Mapping):
        return []
    known = model.model_fields if model else {}
    return [name for name in given if name not in known or _is_overruled(name, given)]


def _is_overruled(name: str, given: Mapping[str, Any]) -> bool:
    winners = (given.get(winner) for winner in _GIVES_WAY_TO.get(name, ()))
    return given[name] is not None and any(winner not in (None, given[name]) for winner in winners)


def report(route: str, names: list[str]) -> None:
    """Log these names, and list them in a header of the response, even if that is an error."""
    shown = [quote(name[:LONGEST_NAME], safe="", errors="replace") for name in sorted(set(names))]
    if len(shown) > MOST_NAMES:
        shown[MOST_NAMES:] = ["..."]
    log.warning("a request had fields that were ignored", route=route, fields=shown)

    @after_this_request
    def add_header(response: Response) -> Response:
        response.headers[HEADER] = ", ".join(shown)
        return response
