"""Writes the JavaScript client's operations and its TypeScript types."""

import json
import re

from clients.generator.operations import NOTICE, Operation, Schema, name_of

_PLAIN = {"string": "string", "integer": "number", "number": "number", "boolean": "boolean", "null": "null"}
# Each class and the one that it extends. JavaScript has no multiple inheritance.
_BASES = {"Open": "Sender", "Buyer": "OpenOperations", "Customer": "BuyerOperations", "App": "OpenOperations"}


def camel_case(name: str) -> str:
    return re.sub(r"_(\w)", lambda found: found[1].upper(), name)


def _type(schema: Schema, module: str = "") -> str:
    if "$ref" in schema:
        return module + name_of(schema)
    if "anyOf" in schema:
        return " | ".join(_type(option, module) for option in schema["anyOf"])
    if "enum" in schema:
        return " | ".join(map(json.dumps, schema["enum"]))
    if schema.get("type") == "array":
        return f"Array<{_type(schema['items'], module)}>"
    if schema.get("type") == "object":
        values = schema.get("additionalProperties")
        return f"Record<string, {_type(values, module) if isinstance(values, dict) else 'unknown'}>"
    return _PLAIN.get(schema.get("type", ""), "unknown")


def _comment(schema: Schema, indent: str = "") -> list[str]:
    about = " ".join(schema.get("description", "").split())
    return [f"{indent}/** {about} */"] if about else []


def types(schemas: dict[str, Schema]) -> str:
    """Return the declarations of the API's schemas."""
    lines = [f"// {NOTICE}"]
    for name, schema in sorted(schemas.items()):
        lines += ["", *_comment(schema)]
        if "properties" not in schema:
            lines.append(f"export type {name} = {_type(schema)};")
            continue
        lines.append(f"export interface {name} {{")
        for field, shape in schema["properties"].items():
            mark = "" if field in schema.get("required", []) else "?"
            lines += [*_comment(shape, "  "), f"  {field}{mark}: {_type(shape)};"]
        lines.append("}")
    return "\n".join(lines) + "\n"


def classes(operations: list[Operation]) -> str:
    """Return the module that has a class of methods for each scope."""
    lines = [f"// {NOTICE}", 'import { Sender, segment } from "./transport.js";']
    for scope, base in _BASES.items():
        lines += ["", f"export class {scope}Operations extends {base} {{"]
        lines += [line for operation in operations if operation.scope == scope for line in _methods(operation)]
        lines.append("}")
    return "\n".join(lines) + "\n"


def declarations(operations: list[Operation]) -> str:
    """Return the declarations of what `classes` writes."""
    lines = [
        f"// {NOTICE}",
        'import { Sender, type CallOptions, type KeyedCallOptions } from "./transport.js";',
        'import type * as types from "./types.js";',
    ]
    for scope, base in _BASES.items():
        lines += ["", f"export class {scope}Operations extends {base} {{"]
        lines += [line for operation in operations if operation.scope == scope for line in _signatures(operation)]
        lines.append("}")
    return "\n".join(lines) + "\n"


def _iterator_name(operation: Operation) -> str:
    return camel_case("iter_" + operation.name.removeprefix("list_"))


def _methods(operation: Operation) -> list[str]:
    parameters = [camel_case(part) for part in operation.path_parts]
    path = re.sub(r"\{(\w+)\}", lambda found: f"${{segment({camel_case(found[1])})}}", operation.path)
    call = [f'method: "{operation.method}"', f"path: `{path}`"]
    if operation.fields:
        place = "body" if operation.has_body else "query"
        parameters.append(f"{place} = {{}}")
        call.append(place)
    if operation.keyed_rows:
        call.append(f'keyedRows: "{operation.keyed_rows}"')
    flags = {
        "takesKey": operation.takes_key,
        "isRepeatable": operation.is_repeatable,
        "isScoped": operation.scope in ("Buyer", "Customer"),
        "isFile": operation.response is None,
    }
    call += [f"{flag}: true" for flag, is_set in flags.items() if is_set]
    signature = ", ".join([*parameters, "options"])
    described = f"{{ {', '.join(call)} }}"
    lines = [f"  {camel_case(operation.name)}({signature}) {{", f"    return this._send({described}, options);", "  }"]
    if operation.rows:
        body = f'    return this._rows({described}, "{operation.rows[0]}", options);'
        lines += [f"  {_iterator_name(operation)}({signature}) {{", body, "  }"]
    return lines


def _signatures(operation: Operation) -> list[str]:
    parameters = [f"{camel_case(part)}: string" for part in operation.path_parts]
    if operation.fields:
        parameters.append(f"fields{'' if operation.needs_fields else '?'}: types.{operation.fields}")
    parameters.append(f"options?: {'Keyed' if operation.takes_key else ''}CallOptions")
    signature = ", ".join(parameters)
    result = _type(operation.response, "types.") if operation.response else "Uint8Array"
    lines = [f"  /** {operation.summary} */", f"  {camel_case(operation.name)}({signature}): Promise<{result}>;"]
    if operation.rows:
        lines += [
            f"  /** Every row of `{camel_case(operation.name)}`, fetched a page at a time. */",
            f"  {_iterator_name(operation)}({signature}): AsyncGenerator<types.{operation.rows[1]}>;",
        ]
    return lines
