"""Writes the Python client's types and operations."""

import json
import textwrap

from clients.generator.operations import NOTICE, Operation, Schema, name_of

_PLAIN = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}
_ABOUT = {
    "Open": "The routes that are open to all.",
    "Buyer": "What a buyer can do, and the seller's app can do for them.",
    "Customer": "What only the seller's app can do with one customer.",
    "App": "The routes of the seller's app that are about no one customer.",
}


def _type(schema: Schema, module: str = "") -> str:
    if "$ref" in schema:
        return module + name_of(schema)
    if "anyOf" in schema:
        return " | ".join(_type(option, module) for option in schema["anyOf"])
    if "enum" in schema:
        return f"Literal{json.dumps(schema['enum'])}"
    if schema.get("type") == "array":
        return f"list[{_type(schema['items'], module)}]"
    if schema.get("type") == "object":
        values = schema.get("additionalProperties")
        return f"dict[str, {_type(values, module) if isinstance(values, dict) else 'Any'}]"
    return _PLAIN.get(schema.get("type", ""), "Any")


def _docstring(text: str, indent: str) -> str:
    lines = textwrap.wrap(text, 112 - len(indent))
    if len(lines) == 1:
        return f'{indent}"""{lines[0]}"""'
    return textwrap.indent('"""' + "\n".join(lines) + '\n"""', indent)


def types(schemas: dict[str, Schema]) -> str:
    """Return the module that has a `TypedDict` for each schema."""
    lines = [
        f'"""What the API takes and gives. Amounts are in paise or cents, and times are ISO 8601.\n\n{NOTICE}\n"""\n',
        "from __future__ import annotations\n",
        "from typing import Any, Literal, NotRequired, TypedDict\n",
    ]
    aliases = []
    for name, schema in sorted(schemas.items()):
        if "properties" not in schema:
            aliases.append(f"{name} = {_type(schema)}")
            continue
        lines.append(f"class {name}(TypedDict):")
        if about := schema.get("description"):
            lines.append(_docstring(about, "    "))
        for field, shape in schema["properties"].items():
            is_required = field in schema.get("required", [])
            lines.append(f"    {field}: {_type(shape) if is_required else f'NotRequired[{_type(shape)}]'}")
    return "\n".join(lines + aliases)


def classes(operations: list[Operation], is_async: bool) -> str:
    """Return the module that has a class of methods for each scope."""
    prefix = "Async" if is_async else ""
    lines = [
        f'"""One method for each of the API\'s operations.\n\n{NOTICE}\n"""\n',
        f"from collections.abc import {prefix}Iterator",
        "from typing import Any, Unpack\n",
        "from billing_client import types",
        "from billing_client._calls import Call, segment",
        f"from billing_client._transport import {prefix}Sender\n",
    ]
    for scope, about in _ABOUT.items():
        lines.append(f'class {prefix}{scope}Operations({prefix}Sender):\n    """{about}"""\n')
        for operation in operations:
            if operation.scope == scope:
                lines += _methods(operation, is_async)
    return "\n".join(lines)


def _methods(operation: Operation, is_async: bool) -> list[str]:
    parameters = ["self", *(f"{part}: str" for part in operation.path_parts)]
    path = operation.path.replace("{", "{segment(").replace("}", ")}")
    arguments = [f'"{operation.method}"', f'f"{path}"' if operation.path_parts else f'"{path}"']
    if operation.takes_key:
        parameters += ["*", "idempotency_key: str | None = None"]
    if operation.fields:
        parameters.append(f"**fields: Unpack[types.{operation.fields}]")
        arguments.append("body=fields" if operation.has_body else "query=fields")
    if operation.takes_key:
        arguments += ["takes_key=True", "key=idempotency_key"]
    if operation.keyed_rows:
        arguments.append(f'keyed_rows="{operation.keyed_rows}"')
    if not operation.is_repeatable:
        arguments.append("is_repeatable=False")
    if operation.scope in ("Buyer", "Customer"):
        arguments.append("is_scoped=True")
    if operation.response is None:
        arguments.append("is_file=True")
    signature = ", ".join(parameters)
    call = f"Call({', '.join(arguments)})"
    result = _type(operation.response, "types.") if operation.response else "bytes"
    lines = [
        f"    {'async ' if is_async else ''}def {operation.name}({signature}) -> {result}:",
        _docstring(operation.summary, " " * 8),
        f"        return {'await ' if is_async else ''}self._send({call})",
    ]
    if operation.rows:
        field, row = operation.rows
        name = "iter_" + operation.name.removeprefix("list_")
        lines += [
            f"    def {name}({signature}) -> {'Async' if is_async else ''}Iterator[types.{row}]:",
            f'        """Every row of `{operation.name}`, fetched a page at a time."""',
            f'        return self._rows({call}, "{field}")',
        ]
    return lines
