"""Fonts for PDFs: one per script, loaded when first needed."""

import io
import itertools
import unicodedata
from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

import fontpkg
import uharfbuzz
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

LATIN = "Noto Sans"
BOLD = "Noto Sans Bold"

# Each script has a Unicode block of 128, in this order, from U+0900.
_SCRIPTS = ("Devanagari", "Bengali", "Gurmukhi", "Gujarati", "Oriya", "Tamil", "Telugu", "Kannada", "Malayalam")
_BUNDLED = Path(__file__).parent / "fonts"
_JOINERS = "\u200c\u200d"


@cache
def load(name: str) -> TTFont:
    if name == BOLD:
        source: str | io.BytesIO = _bold_latin()
    else:
        bundled = _BUNDLED / f"{name.replace(' ', '')}-Regular.ttf"
        source = str(bundled if bundled.exists() else fontpkg.path(name))
    font = TTFont(name, source)
    pdfmetrics.registerFont(font)
    return font


def _bold_latin() -> io.BytesIO:
    """Make a bold font from the packaged Latin one.

    That is a variable font, of which reportlab draws only the default weight.
    """
    face = uharfbuzz.Face(uharfbuzz.Blob.from_file_path(fontpkg.path(LATIN)))
    wanted = uharfbuzz.SubsetInput()
    wanted.unicode_set.update({*range(0x20, 0x250), ord("₹")})
    wanted.pin_axis_location(face, "wght", 600)
    wanted.pin_axis_to_default(face, "wdth")
    # reportlab tells fonts apart by their PostScript name.
    data = uharfbuzz.subset(face, wanted).blob.data
    return io.BytesIO(data.replace("NotoSans-Regular".encode("utf-16-be"), "NotoSans-Semibld".encode("utf-16-be")))


def _font_of(character: str) -> str | None:
    block = (ord(character) - 0x900) // 0x80
    return f"{LATIN} {_SCRIPTS[block]}" if 0 <= block < len(_SCRIPTS) else None


def _drawable(character: str, font: str) -> str:
    """Return the character if the font has it, or else its code point, so that no letter is silently lost."""
    if character in _JOINERS or ord(character) in load(font).face.charToGlyph:
        return character
    return "" if unicodedata.category(character) in ("Mn", "Cf") else f"[U+{ord(character):04X}]"


def markup(text: str, bold: bool = False) -> str:
    """Return paragraph markup that sets each word in its script's font, and keeps the text as text."""
    words = []
    for word in text.split():
        # reportlab shapes a word in one font, so scripts that touch are parted.
        for font, run in itertools.groupby(zip(_fonts_in(word, bold), word, strict=True), key=lambda pair: pair[0]):
            drawn = "".join(_drawable(character, font) for _, character in run)
            words.append(f'<font name="{font}">{escape(drawn)}</font>')
    return " ".join(words)


def _fonts_in(word: str, bold: bool) -> list[str]:
    latin = BOLD if bold and all(ord(character) in load(BOLD).face.charToGlyph for character in word) else LATIN
    current = next(filter(None, map(_font_of, word)), latin)
    fonts = []
    for character in word:
        is_shared = character in _JOINERS + "।॥" or (
            not character.isalpha() and ord(character) in load(current).face.charToGlyph
        )
        if not is_shared:
            current = _font_of(character) or latin
        fonts.append(current)
    return fonts
