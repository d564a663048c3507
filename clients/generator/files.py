"""Lists the generated files, with what each should hold."""

import json
import subprocess
import sys
from pathlib import Path

from clients.generator import javascript, python
from clients.generator.operations import operations_in, schemas_in

CLIENTS = Path(__file__).parents[1]
DOCUMENT = CLIENTS.parent / "docs/openapi.json"


def generated_files() -> dict[Path, str]:
    """Return the text of each generated file, by its path."""
    document = json.loads(DOCUMENT.read_text("utf-8"))
    operations = operations_in(document)
    schemas = schemas_in(document)
    package = CLIENTS / "python/billing_client"
    sources = CLIENTS / "js/src"
    return {
        package / "types.py": _formatted(python.types(schemas)),
        package / "_operations.py": _formatted(python.classes(operations, is_async=False)),
        package / "_async_operations.py": _formatted(python.classes(operations, is_async=True)),
        sources / "types.d.ts": javascript.types(schemas),
        sources / "operations.js": javascript.classes(operations),
        sources / "operations.d.ts": javascript.declarations(operations),
    }


def _formatted(source: str) -> str:
    command = [sys.executable, "-m", "ruff", "format", "--line-length", "120", "-"]
    return subprocess.run(command, input=source, capture_output=True, encoding="utf-8", check=True).stdout
