"""A paragraph in any script, for reportlab's page layout."""

import copy

from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Flowable

from billing_site.invoicing import shaping, typefaces
from billing_site.invoicing.embedding import EmbeddedFonts


class ShapedParagraph(Flowable):
    """Sets text that reportlab's own paragraph cannot: joined, right to left, or in several fonts."""

    def __init__(self, text: str, style: ParagraphStyle, fonts: EmbeddedFonts) -> None:
        super().__init__()
        self.style = style
        self._fonts = fonts
        self._scale = style.fontSize / 1000
        self._is_right_to_left = shaping.is_right_to_left(text)
        self._clusters = shaping.shape(text, style.fontName == typefaces.BOLD, fonts.typefaces)
        self._kept = slice(None)
        self._lines: list[shaping.Line] = []

    def wrap(self, width: float, _height: float) -> tuple[float, float]:
        self._lines = shaping.break_lines(self._clusters, width / self._scale)[self._kept]
        self.width = width
        self.height = len(self._lines) * self.style.leading
        return self.width, self.height

    def split(self, width: float, height: float) -> list[Flowable]:
        """Return the lines that fit on this page and the rest, as two paragraphs."""
        if self.wrap(width, height)[1] <= height:
            return [self]
        if height < self.style.leading:
            return []
        cut = (self._kept.start or 0) + int(height // self.style.leading)
        head = copy.copy(self)
        tail = copy.copy(self)
        head._kept = slice(self._kept.start, cut)
        tail._kept = slice(cut, self._kept.stop)
        for part in (head, tail):
            part.wrap(width, height)
        return [head, tail]

    def draw(self) -> None:
        size = self.style.fontSize
        operators = []
        for number, line in enumerate(self._lines):
            indent = self._indent(line)
            y = self.height - size - number * self.style.leading
            # Written in reading order, which is the order in which programs extract it.
            for cluster, edge in zip(line, shaping.left_edges(line), strict=True):
                operators.append(self._fonts.show(self.canv._doc, cluster, size, indent + edge * self._scale, y))
        self.canv.setFillColor(self.style.textColor)
        self.canv.addLiteral("\n".join(["BT", *operators, "ET"]))

    def _indent(self, line: shaping.Line) -> float:
        if self.style.alignment == TA_RIGHT:
            return self.width - shaping.width_of(line) * self._scale
        if self._is_right_to_left:
            # The paragraph stays beside its heading, and its lines begin under one another.
            return (max(map(shaping.width_of, self._lines)) - shaping.width_of(line)) * self._scale
        return 0
