"""Shaped text's outlines, embedded in a PDF as Type 3 fonts.

Each code in these fonts stands for exactly one character, so text is copied and found as it was typed,
however its glyphs were joined or reordered.
"""

from dataclasses import dataclass, field
from typing import Any

from reportlab.pdfbase.pdfdoc import PDFArray, PDFDictionary, PDFDocument, PDFName, PDFStream, PDFZCompress

from billing_site.invoicing.shaping import Cluster
from billing_site.invoicing.typefaces import Typefaces

_CODES_IN_A_FONT = 256

Point = tuple[float, float]


@dataclass(frozen=True)
class Piece:
    """One character's share of a cluster's width. The leftmost piece draws the whole cluster."""

    character: str
    width: int
    draws: Cluster | None


class _Outline:
    """A pen that records glyphs as PDF path operators."""

    def __init__(self) -> None:
        self.origin: Point = (0, 0)
        self.operators: list[str] = []
        self.points: list[Point] = []
        self._last: Point = (0, 0)

    def _add(self, operator: str, *points: Point) -> None:
        self._last = points[-1]
        moved = [(round(x + self.origin[0]), round(y + self.origin[1])) for x, y in points]
        self.points += moved
        self.operators.append(" ".join([*(f"{x} {y}" for x, y in moved), operator]))

    def moveTo(self, point: Point) -> None:
        self._add("m", point)

    def lineTo(self, point: Point) -> None:
        self._add("l", point)

    def curveTo(self, first: Point, second: Point, end: Point) -> None:
        self._add("c", first, second, end)

    def qCurveTo(self, control: Point, end: Point) -> None:
        # PDF has only cubic curves.
        first, second = (((x + 2 * control[0]) / 3, (y + 2 * control[1]) / 3) for x, y in (self._last, end))
        self._add("c", first, second, end)

    def closePath(self) -> None:
        self.operators.append("h")


def _box(points: list[Point]) -> list[float]:
    xs, ys = zip(*points, strict=True)
    return [min(xs), min(ys), max(xs), max(ys)]


def _stream(document: PDFDocument, content: str) -> Any:
    return document.Reference(PDFStream(content=content, filters=[PDFZCompress]))


@dataclass
class _Font:
    name: str
    typeface: str
    typefaces: Typefaces
    pieces: list[Piece] = field(default_factory=list)

    def addObjects(self, document: PDFDocument) -> None:
        """Write the font into the document. reportlab calls this as it saves."""
        drawings = {}
        corners: list[Point] = [(0, -300), (1000, 1000)]
        for code, piece in enumerate(self.pieces):
            outline = self._outline(piece)
            # Chrome finds no text in a glyph whose box is empty.
            box = _box([(0, 0), (max(piece.width, 10), 700), *outline.points])
            corners += [(box[0], box[1]), (box[2], box[3])]
            operators = [f"{piece.width} 0 {' '.join(map(str, box))} d1", *outline.operators]
            drawings[f"piece{code}"] = _stream(document, "\n".join(operators))
        entries: dict[str, Any] = {
            "Type": PDFName("Font"),
            "Subtype": PDFName("Type3"),
            "Name": PDFName(self.typeface),
            "BaseFont": PDFName(self.typeface),
            "FontBBox": PDFArray(_box(corners)),
            "FontMatrix": PDFArray([0.001, 0, 0, 0.001, 0, 0]),
            "FirstChar": 0,
            "LastChar": len(self.pieces) - 1,
            "Widths": PDFArray([piece.width for piece in self.pieces]),
            "Encoding": PDFDictionary({"Differences": PDFArray([0, *map(PDFName, drawings)])}),
            "CharProcs": PDFDictionary(drawings),
            "Resources": PDFDictionary({}),
            "ToUnicode": _stream(document, self._to_unicode()),
        }
        document.idToObject["BasicFonts"].dict[self.name] = document.Reference(PDFDictionary(entries))

    def _outline(self, piece: Piece) -> _Outline:
        outline = _Outline()
        if cluster := piece.draws:
            for glyph, x, y in cluster.glyphs:
                drawn = len(outline.operators)
                outline.origin = (x, y)
                self.typefaces.font(cluster.typeface, cluster.bold).draw_glyph_with_pen(glyph, outline)
                if len(outline.operators) > drawn:
                    outline.operators.append("f")
        return outline

    def _to_unicode(self) -> str:
        mappings = [
            f"1 beginbfchar\n<{code:02x}> <{piece.character.encode('utf-16-be').hex()}>\nendbfchar"
            for code, piece in enumerate(self.pieces)
        ]
        return "\n".join(
            [
                "/CIDInit /ProcSet findresource begin\n12 dict begin\nbegincmap",
                "/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def",
                "/CMapName /Adobe-Identity-UCS def\n/CMapType 2 def",
                "1 begincodespacerange\n<00> <ff>\nendcodespacerange",
                *mappings,
                "endcmap\nCMapName currentdict /CMap defineresource pop\nend\nend",
            ]
        )


class EmbeddedFonts:
    """The fonts that one document's shaped text is drawn in, grown as it is drawn."""

    def __init__(self) -> None:
        self.typefaces = Typefaces()
        self._newest: dict[str, _Font] = {}
        self._codes: dict[tuple[str, Piece], tuple[str, int]] = {}

    def show(self, document: PDFDocument, cluster: Cluster, size: float, x: float, y: float) -> str:
        """Return the text operators that draw a cluster with its left edge at `x`, a character at a time."""
        count = len(cluster.text)
        operators = []
        for index, character in enumerate(cluster.text):
            from_left = count - 1 - index if cluster.level % 2 else index
            piece = Piece(character, cluster.width // count, None if from_left else cluster)
            font, code = self._code(document, cluster.typeface, piece)
            left = x + from_left * piece.width * size / 1000
            operators.append(f"/{font} {size} Tf 1 0 0 1 {left:.3f} {y:.3f} Tm <{code:02x}> Tj")
        return "\n".join(operators)

    def _code(self, document: PDFDocument, typeface: str, piece: Piece) -> tuple[str, int]:
        if (typeface, piece) not in self._codes:
            font = self._newest.get(typeface)
            if font is None or len(font.pieces) == _CODES_IN_A_FONT:
                font = self._newest[typeface] = _Font(f"S{len(self._codes)}", typeface, self.typefaces)
                document.delayedFonts.append(font)
            self._codes[typeface, piece] = (font.name, len(font.pieces))
            font.pieces.append(piece)
        return self._codes[typeface, piece]
