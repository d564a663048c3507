"""The fonts that PDFs are set in, and which of them draws a character."""

import io
import unicodedata
from functools import cache
from pathlib import Path

import fontpkg
import noto_cjk_sans_jp_regular
import uharfbuzz
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

LATIN = "NotoSans"
BOLD = "NotoSansBold"
CJK = "NotoSansCJK"

_PACKAGED_SCRIPTS = ("Arabic", "Devanagari", "Khmer", "Tamil", "Telugu", "Thai")
_BUNDLED = Path(__file__).parent / "fonts"
_BOLD_WEIGHT = 600
_BOLD_THICKENING = 0.018
# Letters and punctuation that need no shaping. The soft hyphen is left out, since it is not to be drawn.
_PLAIN = frozenset(map(chr, [*range(0x20, 0x7F), *range(0xA0, 0x180)])) - {"\xad"} | frozenset("₹€–—‘’“”•…")


def is_plain(text: str) -> bool:
    """Say whether reportlab can set the text by itself, in the fonts of `register_plain_fonts`."""
    return _PLAIN.issuperset("".join(text.split()))


@cache
def register_plain_fonts() -> None:
    """Give reportlab a regular and a bold font for plain text.

    Both are cut from one variable font, of which reportlab would draw only the default weight.
    """
    face = uharfbuzz.Face(uharfbuzz.Blob.from_file_path(_files()[LATIN]))
    for name, weight, postscript_name in ((LATIN, 400, "NotoSans-Regular"), (BOLD, _BOLD_WEIGHT, "NotoSans-Semibld")):
        wanted = uharfbuzz.SubsetInput()
        wanted.unicode_set.update(set(map(ord, _PLAIN)))
        wanted.layout_feature_tag_set.clear()
        wanted.pin_axis_location(face, "wght", weight)
        wanted.pin_axis_to_default(face, "wdth")
        data = uharfbuzz.subset(face, wanted).blob.data
        # reportlab tells fonts apart by their PostScript name.
        renamed = data.replace("NotoSans-Regular".encode("utf-16-be"), postscript_name.encode("utf-16-be"))
        pdfmetrics.registerFont(TTFont(name, io.BytesIO(renamed)))


@cache
def _files() -> dict[str, str]:
    """Return each typeface's file, in the order in which they are tried."""
    return {
        LATIN: str(fontpkg.path("Noto Sans")),
        CJK: str(noto_cjk_sans_jp_regular.FONT_PATH),
        **{LATIN + script: str(fontpkg.path(f"Noto Sans {script}")) for script in _PACKAGED_SCRIPTS},
        **{file.name.partition("-")[0]: str(file) for file in sorted(_BUNDLED.glob("*.ttf"))},
    }


def _named_after(character: str) -> list[str]:
    """Return the typefaces of the script with which a character's Unicode name begins."""
    name = unicodedata.name(character, "").replace(" ", "")
    return [
        typeface
        for typeface in _files()
        if typeface != LATIN and name.startswith(typeface.removeprefix(LATIN).removeprefix("NotoSerif").upper())
    ]


def is_invisible(character: str) -> bool:
    """Say whether a character only steers its neighbours, as a joiner or a direction mark does."""
    return unicodedata.category(character) == "Cf" or "VARIATION SELECTOR" in unicodedata.name(character, "")


class Typefaces:
    """The fonts that one document uses, each opened when first needed."""

    def __init__(self) -> None:
        self._faces: dict[str, uharfbuzz.Face] = {}
        self._fonts: dict[tuple[str, bool], uharfbuzz.Font] = {}

    def font(self, typeface: str, bold: bool = False) -> uharfbuzz.Font:
        """Return a typeface's font, at 1000 units to the em."""
        if typeface not in self._faces:
            self._faces[typeface] = uharfbuzz.Face(uharfbuzz.Blob.from_file_path(_files()[typeface]))
        if (typeface, bold) not in self._fonts:
            font = self._fonts[typeface, bold] = uharfbuzz.Font(self._faces[typeface])
            font.scale = (1000, 1000)
            if bold and font.face.has_var_data:
                font.set_variations({"wght": _BOLD_WEIGHT})
            elif bold:
                font.synthetic_bold = (_BOLD_THICKENING, _BOLD_THICKENING, True)
        return self._fonts[typeface, bold]

    def choose(self, character: str, previous: str = LATIN) -> str | None:
        """Return the typeface for a character that follows one in `previous`, or None if no typeface has it."""
        if is_invisible(character) and not self._first_with(_named_after(character), character):
            return previous
        if character.isascii():
            return LATIN if character.isprintable() else None
        # Marks and punctuation are shared between scripts, and must be shaped with the letters beside them.
        is_shared = unicodedata.category(character) not in ("Lu", "Ll", "Lo")
        neighbours = [previous] if is_shared and (previous != LATIN or not _named_after(character)) else []
        return self._first_with([*neighbours, *_named_after(character), *_files()], character)

    def _first_with(self, typefaces: list[str], character: str) -> str | None:
        return next((each for each in typefaces if self.font(each).get_nominal_glyph(ord(character))), None)
