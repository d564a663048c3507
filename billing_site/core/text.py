"""Text as people type and save it, made uniform."""

import codecs
import re
import secrets
import time
import unicodedata
from pathlib import Path

from email_validator import EmailNotValidError, validate_email

from billing_site.core.errors import SetupError

LARGEST_CONFIG_FILE = 1_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Joiners (U+200C, U+200D) stay: Indian scripts are spelt with them.
_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x84\x86-\x9f\u200b\u200e\u200f\u202a-\u202e\ufeff\ud800-\udfff]")


def read_config_file(path: Path) -> str:
    """Return a file's text with plain newlines, whichever Unicode form an editor saved it in."""
    try:
        if path.stat().st_size > LARGEST_CONFIG_FILE:
            raise SetupError(f"{path} is larger than 1 MB.")
        raw = path.read_bytes()
    except OSError as error:
        raise SetupError(f"{path} cannot be read: {error.strerror}.") from None
    try:
        text = raw.decode(_encoding_of(raw))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise SetupError(f"{path}, line {line}: the text is not Unicode. Save the file as UTF-8.") from None
    text = re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a")
    return unicodedata.normalize("NFC", text.replace("\xa0", " "))


def _encoding_of(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def one_line(text: str) -> str:
    """Return text in NFC, without invisible characters, and with single spaces between its words."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def tidy_lines(text: str) -> str:
    return "\n".join(filter(None, map(one_line, text.splitlines())))


def code(text: str) -> str:
    """Return a GSTIN or coupon code in upper case, with no spaces."""
    return "".join(unicodedata.normalize("NFKC", one_line(text)).split()).upper()


def number_spellings(typed: str) -> list[str]:
    """Return the document numbers that this may mean: itself, or the one whose PDF has this name."""
    number = code(typed).removesuffix(".PDF")
    return [number, re.sub(r"^(\w+)-(\d\d-?\d\d)-", r"\1/\2/", number)]


def email_address(typed: str) -> str:
    address = one_line(typed).lower()
    if len(address) > 254:
        raise ValueError("An email address has at most 254 characters.")
    try:
        return validate_email(address, check_deliverability=False, test_environment=True).normalized
    except EmailNotValidError as error:
        raise ValueError(str(error)) from None


def new_id(prefix: str) -> str:
    """Return a new id that cannot be guessed and that sorts in order of creation."""
    return f"{prefix}_{time.time_ns() // 1000:013x}{secrets.token_hex(6)}"
