"""Reads the OpenAPI document into what both clients need to know."""

import re
from dataclasses import dataclass
from typing import Any, Literal

Schema = dict[str, Any]
Scope = Literal["Open", "Buyer", "Customer", "App"]

NOTICE = "Written by `python -m clients.generator` from docs/openapi.json. Do not edit."
PREFIX = "/api/v1"
CUSTOMER = f"{PREFIX}/customers/{{external_id}}"
# Razorpay calls this one, with a signature that no client has.
NOT_FOR_CLIENTS = ("receive_razorpay_event",)
# A buyer's route under /customers/<id> is the same method, called on a customer.
FOR_CUSTOMER = "_for_customer"
# POSTs that do no harm if they arrive twice, although they take no Idempotency-Key.
_REPEATABLE = re.compile(r"(capture|release|verify)_.*|create_session")
# A batch has a key on each row of this field, and no Idempotency-Key.
_KEYED_ROWS = {"record_usage_batch": "events"}


@dataclass(frozen=True)
class Operation:
    """One method of a client."""

    name: str
    scope: Scope
    summary: str
    method: str
    # From the site's root if it is open to all, and otherwise from the buyer's, customer's or API's prefix.
    path: str
    # The name of the schema of its body or query.
    fields: str | None
    needs_fields: bool
    has_body: bool
    takes_key: bool
    # None for a PDF.
    response: Schema | None
    # For a paged list: the response's field that holds the rows, and the name of a row's schema.
    rows: tuple[str, str] | None

    @property
    def path_parts(self) -> list[str]:
        return re.findall(r"\{(\w+)\}", self.path)

    @property
    def keyed_rows(self) -> str | None:
        return _KEYED_ROWS.get(self.name)

    @property
    def is_repeatable(self) -> bool:
        return self.method != "POST" or self.takes_key or bool(self.keyed_rows or _REPEATABLE.fullmatch(self.name))


def name_of(reference: Schema) -> str:
    return re.sub(r"\W", "", reference["$ref"].rpartition("/")[2])


def operations_in(document: Schema) -> list[Operation]:
    """Return the operations that a client has a method for."""
    names = {each["operationId"] for _, _, each in _entries(document)}
    schemas = schemas_in(document)
    return [
        _operation(path, method, entry, names, schemas)
        for path, method, entry in _entries(document)
        if entry["operationId"] not in NOT_FOR_CLIENTS and not entry["operationId"].endswith(FOR_CUSTOMER)
    ]


def schemas_in(document: Schema) -> dict[str, Schema]:
    """Return the document's schemas by name, with one more for each operation's query."""
    schemas = {name_of({"$ref": name}): schema for name, schema in document["components"]["schemas"].items()}
    for _, _, entry in _entries(document):
        if (query := _query_of(entry)) and not entry["operationId"].endswith(FOR_CUSTOMER):
            schemas[_query_name(entry)] = {"type": "object", "properties": query}
    return schemas


def _entries(document: Schema) -> list[tuple[str, str, Schema]]:
    paths = sorted(document["paths"].items())
    return [(path, method.upper(), entry) for path, methods in paths for method, entry in sorted(methods.items())]


def _query_of(entry: Schema) -> Schema:
    return {each["name"]: each["schema"] for each in entry.get("parameters", []) if each["in"] == "query"}


def _query_name(entry: Schema) -> str:
    return entry["operationId"].title().replace("_", "") + "Query"


def _scope_and_path(path: str, entry: Schema, names: set[str]) -> tuple[Scope, str]:
    if entry["operationId"] + FOR_CUSTOMER in names:
        return "Buyer", path.removeprefix(PREFIX)
    if path.startswith(CUSTOMER):
        return "Customer", path.removeprefix(CUSTOMER)
    return ("App" if entry["security"] else "Open"), path


def _operation(path: str, method: str, entry: Schema, names: set[str], schemas: dict[str, Schema]) -> Operation:
    scope, own_path = _scope_and_path(path, entry, names)
    body = entry.get("requestBody")
    fields = _query_name(entry) if _query_of(entry) else None
    if body and fields:
        raise ValueError(f"{entry['operationId']} has both a body and a query, which the clients cannot send")
    if body:
        fields = name_of(body["content"]["application/json"]["schema"])
    response = entry["responses"]["200"]["content"].get("application/json", {}).get("schema")
    return Operation(
        name=entry["operationId"],
        scope=scope,
        summary=" ".join(entry["summary"].split()),
        method=method,
        path=own_path,
        fields=fields,
        needs_fields=bool(body and body["required"]),
        has_body=bool(body),
        takes_key=any(each["name"] == "Idempotency-Key" for each in entry.get("parameters", [])),
        response=response,
        rows=_rows_of(schemas[name_of(response)]) if "offset" in _query_of(entry) else None,
    )


def _rows_of(page: Schema) -> tuple[str, str]:
    lists = ((name, field) for name, field in page["properties"].items() if field.get("type") == "array")
    name, field = next(lists)
    return name, name_of(field["items"])
