"""A document as an A4 PDF."""

import io
import threading
from typing import Any

from reportlab.lib import colors
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Paragraph, SimpleDocTemplate, Spacer, Table

from billing_site.invoicing import typefaces
from billing_site.invoicing.wording import Wording

MARGIN = 48
WIDTH = A4[0] - 2 * MARGIN - 12
INK, MUTED, RULE = (colors.HexColor(code) for code in ("#16181d", "#5b6270", "#d9dce3"))

# reportlab's fonts keep state that is shared between documents.
_one_at_a_time = threading.Lock()


def render_pdf(wording: Wording) -> bytes:
    output = io.BytesIO()
    with _one_at_a_time:
        typefaces.load(typefaces.LATIN)
        SimpleDocTemplate(
            output,
            pagesize=A4,
            title=f"{wording.title} {wording.facts[0][1]}",
            author=wording.seller[0],
            initialFontName=typefaces.LATIN,
            invariant=True,
            **dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), MARGIN),
        ).build(_story(wording))
    return output.getvalue()


def _text(text: str, size: float = 9.5, bold: bool = False, muted: bool = False, right: bool = False) -> Paragraph:
    style = ParagraphStyle(
        "text",
        fontName=typefaces.LATIN,
        fontSize=size,
        leading=size * 1.55,
        textColor=MUTED if muted else INK,
        alignment=TA_RIGHT if right else TA_LEFT,
        shaping=not text.isascii(),
    )
    return Paragraph(typefaces.markup(text, bold), style)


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
    return Table(rows, colWidths=[WIDTH * share for share in shares], style=[*style, *rules], hAlign="RIGHT")


def _party(heading: str, lines: list[str]) -> list[Paragraph]:
    return [_text(heading, 8.5, muted=True), _text(lines[0], 10.5, bold=True), *map(_text, lines[1:])]


def _story(wording: Wording) -> list[Any]:
    heading = [_text(wording.title, 20, bold=True), _text(wording.copy, 8, muted=True, right=True)]
    facts = [[_text(label, muted=True), _text(value)] for label, value in wording.facts]
    columns = [
        _text("Description", 8.5, muted=True),
        _text("SAC" if wording.sac else "", 8.5, muted=True),
        _text("Amount", 8.5, muted=True, right=True),
    ]
    line = [_text(wording.description), _text(wording.sac or ""), _text(wording.line_amount, right=True)]
    sums = [[_text(label, muted=True), _text(amount, right=True)] for label, amount in wording.sums]
    sums.append([_text("Total", 11, bold=True), _text(wording.total, 11, bold=True, right=True)])
    return [
        _table([heading], [0.68, 0.32]),
        _text(wording.warning or "", muted=True),
        Spacer(0, 14),
        _table(facts, [0.27, 0.73]),
        Spacer(0, 20),
        _table([[_party("From", wording.seller), _party("Billed to", wording.buyer)]], [0.5, 0.5]),
        Spacer(0, 22),
        _table([columns, line], [0.62, 0.16, 0.22], ("LINEBELOW", (0, 0), (-1, -1), 0.6, RULE), padding=6),
        Spacer(0, 6),
        _table(sums, [0.26, 0.24], padding=3),
        _text(wording.in_words, muted=True, right=True),
        Spacer(0, 18),
        *(_text(note, 8.5) for note in wording.notes),
        Spacer(0, 28),
        *(_text(each, right=True) for each in wording.signature),
        Spacer(0, 14),
        _text("Issued electronically.", 8, muted=True),
    ]
