"""Reads `catalog.toml`, and explains any mistakes in it."""

import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from billing_site.billing.catalog.entries import Catalog
from billing_site.core.errors import SetupError
from billing_site.core.settings import Settings
from billing_site.core.text import read_config_file

BUILT_IN = Path(__file__).parent / "built_in.toml"
OWN = Path("catalog.toml")

_PLAIN_WORDS = {
    "extra_forbidden": "is not a known key; check its spelling",
    "missing": "is missing",
    "too_short": "is empty",
    "string_pattern_mismatch": "has the wrong form; ids are lower-case letters, digits, - and _",
}


def catalog_path(settings: Settings) -> Path:
    """Return the catalog file: the one in the settings, else `catalog.toml` if it exists, else the built-in one."""
    return settings.catalog_file or (OWN if OWN.is_file() else BUILT_IN)


def load_catalog(path: Path) -> Catalog:
    """Read and check a catalog file. Raise `SetupError`, naming the mistakes, if it cannot be used."""
    return parse_catalog(read_config_file(path), path)


def parse_catalog(content: str, path: Path) -> Catalog:
    """Check the text of the catalog file at `path`. Raise `SetupError`, naming the mistakes, if it cannot be used."""
    try:
        catalog = Catalog.model_validate(tomllib.loads(content, parse_float=Decimal))
    except tomllib.TOMLDecodeError as error:
        raise SetupError(f"{path}: {error}.{_hint(content, str(error))}") from None
    except RecursionError:
        raise SetupError(f"{path}: its tables are nested too deeply.") from None
    except ValidationError as error:
        raise SetupError("\n".join(f"{path}: {_explain(problem)}" for problem in error.errors())) from None
    if not catalog.packs and len(catalog.plans) == 1:
        raise SetupError(f"{path}: it has nothing to sell. Add a [packs.<id>] or [plans.<id>] table.")
    return catalog


def _hint(content: str, error: str) -> str:
    """Return a sentence that quotes the line of a TOML syntax error, with the likely fix if one is known."""
    if not (place := re.search(r"at line (\d+)", error)):
        return ""
    line = content.split("\n")[int(place[1]) - 1].strip()[:120]
    if re.search(r"[“”‘’]", line):
        return f' Use straight quotes (") in: {line}'
    if re.search(r"=\s*(₹|\$|Rs|\d+,\d)", line):
        return f' Put an amount with a symbol or commas in quotes, like "₹3,990", in: {line}'
    return f" The line reads: {line}"


def _explain(problem: Mapping[str, Any]) -> str:
    """Turn one of pydantic's errors into the entry's name and what is wrong with it."""
    message = _PLAIN_WORDS.get(problem["type"]) or problem["msg"].removeprefix("Value error, ")
    entry = ".".join(str(part) for part in problem["loc"] if part != "[key]")
    return f"{entry}: {message}" if entry else message
