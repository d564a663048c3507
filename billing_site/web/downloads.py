"""Responses that are file downloads."""

from collections.abc import Iterable

from flask import Response

from billing_site.invoicing.wording import Wording


def download(content: bytes | str | Iterable[str], name: str, content_type: str) -> Response:
    return Response(
        content, content_type=content_type, headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )


def pdf_download(wording: Wording, name: str) -> Response:
    # Imported here: reportlab and its fonts cost memory that a process making no PDF never needs.
    from billing_site.invoicing.pdf import render_pdf

    return download(render_pdf(wording), name, "application/pdf")
