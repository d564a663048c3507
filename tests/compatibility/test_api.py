"""A program written against docs/openapi.json keeps working."""

import copy
import json
from pathlib import Path

from billing_site.web import app  # noqa: F401  (importing it declares the routes)
from billing_site.web.api.openapi import openapi_document

COMMITTED = json.loads((Path(__file__).parents[2] / "docs/openapi.json").read_text("utf-8"))


def options(schema, document):
    if "$ref" in schema:
        return options(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    return [leaf for option in schema["anyOf"] for leaf in options(option, document)] if "anyOf" in schema else [schema]


def misfits(given, taken, documents, is_request):
    """Why something shaped like `given` might not be acceptable as `taken`."""
    for shape in options(given, documents[0]):
        reasons = [list(differences(shape, other, documents, is_request)) for other in options(taken, documents[1])]
        yield from min(reasons, key=len)


def differences(given, taken, documents, is_request):
    if "type" in taken and given.get("type") != taken["type"]:
        yield f"is {given.get('type')}, not {taken['type']}"
    if "enum" in taken and not set(given.get("enum", [None])) <= set(taken["enum"]):
        yield "has other values"
    for bound, sign in (("maximum", 1), ("maxLength", 1), ("minimum", -1), ("minLength", -1)):
        if bound in taken and (bound not in given or sign * given[bound] > sign * taken[bound]):
            yield f"is outside {bound}"
    for name in set(taken.get("required", [])) - set(given.get("required", [])):
        yield f"may lack {name}"
    for name, field in given.get("properties", {}).items():
        if name in taken.get("properties", {}):
            yield from (f"{name} {why}" for why in misfits(field, taken["properties"][name], documents, is_request))
        elif is_request:
            yield f"no longer takes {name}"
    for inner in ("items", "additionalProperties"):
        if isinstance(given.get(inner), dict) and isinstance(taken.get(inner), dict):
            yield from misfits(given[inner], taken[inner], documents, is_request)


def request_of(operation):
    """Its parameters and body as one schema."""
    parameters = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", [])}
    if body := operation.get("requestBody"):
        parameters["body"] = body | body["content"]["application/json"]
    required = [name for name, each in parameters.items() if each["required"]]
    return {"properties": {name: each["schema"] for name, each in parameters.items()}, "required": required}


def breaks(old, new):
    for path, methods in old["paths"].items():
        for method, before in methods.items():
            if not (after := new["paths"].get(path, {}).get(method)):
                yield f"{method} {path} is gone"
                continue
            found = [*misfits(request_of(before), request_of(after), (old, new), True)]
            found += [f"no longer accepts {scheme}" for scheme in before["security"] if scheme not in after["security"]]
            for kind, content in before["responses"]["200"]["content"].items():
                now = after["responses"]["200"]["content"][kind]
                found += misfits(now.get("schema", {}), content.get("schema", {}), (new, old), False)
            yield from (f"{method} {path}: {why}" for why in found)


def test_nothing_that_the_committed_document_promises_is_broken():
    assert list(breaks(COMMITTED, openapi_document())) == []


def test_the_committed_document_is_up_to_date():
    assert list(breaks(openapi_document(), COMMITTED)) == [], "save /api/v1/openapi.json as docs/openapi.json"


def test_breaking_changes_are_seen_and_additions_are_not():
    changed = copy.deepcopy(COMMITTED)
    schemas = changed["components"]["schemas"]
    schemas["Entitlements"]["properties"]["new"] = {"type": "string"}
    assert list(breaks(COMMITTED, changed)) == []
    del changed["paths"]["/health"]
    schemas["Balance"]["required"].remove("credits")
    schemas["Hold"]["properties"]["credits"] = {"type": "string"}
    schemas["Spend"]["required"].append("reason")
    schemas["Grant"]["properties"]["amount"]["maximum"] = 5
    assert {why.rpartition(": ")[2] for why in breaks(COMMITTED, changed)} == {
        "get /health is gone",
        "may lack credits",
        "credits is string, not integer",
        "body may lack reason",
        "body amount is outside maximum",
    }
