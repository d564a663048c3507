"""Lays a document out on A4 pages. Run as a program, it reads the wording as JSON and writes the PDF."""

import base64
import io
import json
import sys
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple
from xml.sax.saxutils import escape

from reportlab.lib import colors
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Flowable, Image, KeepTogether, Paragraph, SimpleDocTemplate, Spacer, Table

from billing_site.invoicing import typefaces
from billing_site.invoicing.embedding import EmbeddedFonts
from billing_site.invoicing.shaped_paragraph import ShapedParagraph

if TYPE_CHECKING:
    # Importing it loads the models, which would slow the program's start.
    from billing_site.invoicing.wording import Wording

MARGIN = 48
WIDTH = A4[0] - 2 * MARGIN - 12
INK, MUTED, RULE = (colors.HexColor(code) for code in ("#16181d", "#5b6270", "#d9dce3"))


class _Spacing(NamedTuple):
    """How much room the text is given: the line height, the share of each gap, and the top and bottom margins."""

    leading: float
    gaps: float
    margin: int


ROOMY = _Spacing(leading=1.55, gaps=1, margin=MARGIN)
TIGHT = _Spacing(leading=1.3, gaps=0.5, margin=30)


def draw(wording: "Wording") -> bytes:
    """Return the PDF, set tightly if it would otherwise run past one page."""
    typefaces.register_plain_fonts()
    content, pages = _draw(wording, ROOMY)
    return content if pages == 1 else _draw(wording, TIGHT)[0]


def _draw(wording: "Wording", spacing: _Spacing) -> tuple[bytes, int]:
    output = io.BytesIO()
    template = SimpleDocTemplate(
        output,
        pagesize=A4,
        title=f"{wording.title} {wording.facts[0][1]}",
        author=wording.seller[0],
        initialFontName=typefaces.LATIN,
        invariant=True,
        leftMargin=MARGIN,
        rightMargin=MARGIN,
        topMargin=spacing.margin,
        bottomMargin=spacing.margin,
    )
    template.build(_story(wording, EmbeddedFonts(), spacing))
    return output.getvalue(), template.page


def _paragraph(
    fonts: EmbeddedFonts,
    spacing: _Spacing,
    text: str,
    size: float = 9.5,
    bold: bool = False,
    muted: bool = False,
    right: bool = False,
) -> Flowable:
    style = ParagraphStyle(
        "text",
        fontName=typefaces.BOLD if bold else typefaces.LATIN,
        fontSize=size,
        leading=size * spacing.leading,
        textColor=MUTED if muted else INK,
        alignment=TA_RIGHT if right else TA_LEFT,
    )
    text = " ".join(text.split())
    return Paragraph(escape(text), style) if typefaces.is_plain(text) else ShapedParagraph(text, style, fonts)


def _table(rows: list[list[Any]], shares: list[float], *rules: tuple[Any, ...], padding: int = 1) -> Table:
    every = ((0, 0), (-1, -1))
    style = [
        ("FONTNAME", *every, typefaces.LATIN),
        ("VALIGN", *every, "TOP"),
        ("LEFTPADDING", *every, 0),
        ("RIGHTPADDING", (0, 0), (-2, -1), 16),
        ("RIGHTPADDING", (-1, 0), (-1, -1), 0),
        ("TOPPADDING", *every, padding),
        ("BOTTOMPADDING", *every, padding),
    ]
    return Table(
        rows, colWidths=[WIDTH * share for share in shares], style=[*style, *rules], hAlign="RIGHT", splitInRow=1
    )


def _party(heading: str, lines: list[str], text: Callable[..., Flowable]) -> list[Flowable]:
    return [text(heading, 8.5, muted=True), text(lines[0], 10.5, bold=True), *map(text, lines[1:])]


def _image(png_base64: str | None, height: int, align: Literal["LEFT", "RIGHT"]) -> list[Flowable]:
    if not png_base64:
        return []
    image = Image(io.BytesIO(base64.b64decode(png_base64)), 4 * height, height, kind="proportional", hAlign=align)
    return [image, Spacer(0, 8)]


def _story(wording: "Wording", fonts: EmbeddedFonts, spacing: _Spacing) -> list[Any]:
    def gap(height: int) -> Spacer:
        return Spacer(0, height * spacing.gaps)

    text = partial(_paragraph, fonts, spacing)
    heading = [text(wording.title, 20, bold=True), text(wording.copy, 8, muted=True, right=True)]
    facts = [[text(label, muted=True), text(value)] for label, value in wording.facts]
    columns = [
        text("Description", 8.5, muted=True),
        text("SAC" if wording.sac else "", 8.5, muted=True),
        text("Amount", 8.5, muted=True, right=True),
    ]
    line = [text(wording.description), text(wording.sac or ""), text(wording.line_amount, right=True)]
    sums = [[text(label, muted=True), text(amount, right=True)] for label, amount in wording.sums]
    sums.append([text("Total", 11, bold=True), text(wording.total, 11, bold=True, right=True)])
    signature = [
        text(wording.signature[0], right=True),
        *_image(wording.signature_image, 40, "RIGHT"),
        *(text(each, right=True) for each in wording.signature[1:]),
    ]
    pay_to = _party("Pay to", wording.pay_to, text) if wording.pay_to else []
    on_the_right = ("ALIGN", (-1, 0), (-1, 0), "RIGHT")
    return [
        *_image(wording.logo, 40, "LEFT"),
        _table([heading], [0.68, 0.32]),
        text(wording.warning or "", muted=True),
        gap(14),
        _table(facts, [0.27, 0.73]),
        gap(20),
        _table([[_party("From", wording.seller, text), _party("Billed to", wording.buyer, text)]], [0.5, 0.5]),
        gap(22),
        _table([columns, line], [0.62, 0.16, 0.22], ("LINEBELOW", (0, 0), (-1, -1), 0.6, RULE), padding=6),
        gap(6),
        _table(sums, [0.32, 0.22], padding=3),
        text(wording.in_words, muted=True, right=True),
        gap(18),
        *(text(note, 8.5) for note in wording.notes),
        gap(20),
        KeepTogether(
            [
                _table([[pay_to, signature]], [0.55, 0.45], on_the_right),
                gap(14),
                text("Issued electronically.", 8, muted=True),
            ]
        ),
    ]


if __name__ == "__main__":
    sys.stdout.buffer.write(draw(json.load(sys.stdin, object_hook=lambda fields: SimpleNamespace(**fields))))
