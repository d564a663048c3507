"""Writes a buyer's name in the few characters that GSTN's Returns Offline Tool accepts."""

import re

from anyascii import anyascii

LONGEST = 99
# Unicode lays the scripts from Devanagari to Malayalam out alike, in blocks of 128.
_BLOCKS = range(0x0900, 0x0D80, 0x80)
_FROM_ODIA_SOUTH = 0x0B00


def _in_blocks(blocks: range, *spans: tuple[int, int]) -> str:
    return "[" + "".join(f"{chr(block + first)}-{chr(block + last)}" for block in blocks for first, last in spans) + "]"


_CONSONANT = _in_blocks(_BLOCKS, (0x15, 0x39), (0x58, 0x5F)) + _in_blocks(_BLOCKS, (0x3C, 0x3C)) + "?"
_LETTER_OR_NASAL = _in_blocks(_BLOCKS, (0x01, 0x39), (0x58, 0x61), (0x70, 0x70), (0x7A, 0x7F))
_SOUTHERN_CONSONANT = _in_blocks(range(_FROM_ODIA_SOUTH, _BLOCKS.stop, _BLOCKS.step), (0x15, 0x39))
# A consonant with no vowel sign is said with an "a", except at the end of a word in the northern scripts.
_UNWRITTEN_A = re.compile(f"{_CONSONANT}(?={_LETTER_OR_NASAL})|{_SOUTHERN_CONSONANT}(?=[ -~]|$)")


def receiver_name(name: str) -> str:
    """Return a name in Latin letters: नमूना उद्योग is "namuna udyog", and Café is "Cafe".

    The tool fails a row for any other character; a leading =+-@ would run as a formula.
    """
    latin = anyascii(_UNWRITTEN_A.sub(r"\g<0>a", name))
    allowed = " ".join(re.sub(r"[^A-Za-z0-9 _&'./,()?@!#%$~*+=-]", " ", latin).split())
    return allowed.lstrip("=+-@ ")[:LONGEST].rstrip()
