"""Reading settings from the environment and `.env`."""

import io
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dotenv.parser import parse_stream
from pydantic import ValidationError

from billing_site.core.errors import SetupError
from billing_site.core.settings import Settings
from billing_site.core.text import read_config_file

ENV_FILE = Path(".env")
SETTING_NAMES = tuple(name.upper() for name in Settings.model_fields if name != "is_demo")

_WHERE_TO_GET = {
    "SECRET_KEY": "`billing-site init` writes a fresh one to .env",
    "SITE_URL": "give the address buyers use, like https://billing.example.com",
    "RAZORPAY_KEY_ID": "copy it from Razorpay's Dashboard, under API Keys",
    "RAZORPAY_KEY_SECRET": "copy it from Razorpay's Dashboard, under API Keys",
    "RAZORPAY_WEBHOOK_SECRET": "choose one, and give the same to the webhook in Razorpay's Dashboard",
}
# dotenv would refuse a line like MAIL_FROM="Example, Inc." <billing@example.com>.
_PARTLY_QUOTED = re.compile(
    r"""(?im)^([ \t]*(?:export +)?(?:MAIL_FROM|SELLER_NAME) *= *)("(?:[^"\\\n]|\\.)*" *[^\s#].*?)(?: +#.*)?$"""
)


def _quote_whole_value(line: re.Match[str]) -> str:
    escaped = line[2].replace("\\", "\\\\").replace("'", "\\'")
    return f"{line[1]}'{escaped}'"


def read_env_file(path: Path = ENV_FILE) -> dict[str, str]:
    if not path.is_file():
        return {}
    # dotenv would read "BRAND_COLOR= #fff" as a comment.
    content = re.sub(r"(?im)^(\s*BRAND_COLOR\s*=)\s*#(?=[0-9a-f]{3})", r"\1", read_config_file(path))
    content = _PARTLY_QUOTED.sub(_quote_whole_value, content)
    values: dict[str, str] = {}
    for binding in parse_stream(io.StringIO(content)):
        written = binding.original.string
        line = binding.original.line + written[: len(written) - len(written.lstrip())].count("\n")
        if binding.error or (binding.key and binding.value is None):
            raise SetupError(f"{path}, line {line}: write NAME=value, with any quotes closed.")
        if not binding.key or not binding.value:
            continue
        name = binding.key.upper()
        if binding.value[0] in "“”‘’":
            raise SetupError(f'{path}, line {line}: {name} is in curly quotes. Use straight ones (") or none.')
        values[name] = binding.value
    return values


def given_settings() -> dict[str, str]:
    """Return what the seller has set, by field name. The environment wins over `.env`; blank means not set."""
    given: dict[str, str] = {}
    for source in (read_env_file(), os.environ):
        given |= {name.lower(): source[name].strip() for name in SETTING_NAMES if source.get(name, "").strip()}
    return given


def load_settings(values: Mapping[str, Any] | None = None) -> Settings:
    """Validate `values`, or else the seller's settings, and raise a SetupError that lists every problem."""
    try:
        return Settings.model_validate(given_settings() if values is None else dict(values))
    except ValidationError as error:
        raise SetupError("\n".join(dict.fromkeys(map(_explain, error.errors())))) from None


def _explain(problem: Mapping[str, Any]) -> str:
    message = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        return message
    name = str(problem["loc"][0]).upper()
    return f"{name}: not set; {_WHERE_TO_GET[name]}" if problem["type"] == "missing" else f"{name}: {message}"
