"""Responses that are file downloads."""

import tempfile
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

from flask import Response, send_file

from billing_site.invoicing.wording import Wording


def download(content: bytes | str | Iterable[str], name: str, content_type: str) -> Response:
    return Response(
        content, content_type=content_type, headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )


def zip_download(write: Callable[[Path], object], name: str) -> Response:
    """Return, as one archive, the files that `write` puts in a folder. It is kept on disk until it has been sent."""
    archive = tempfile.TemporaryFile()  # noqa: SIM115 - the response closes it
    try:
        with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as zipped:
            write(Path(folder))
            for file in sorted(Path(folder).rglob("*")):
                zipped.write(file, file.relative_to(folder))
    except BaseException:
        archive.close()
        raise
    archive.seek(0)
    response = send_file(archive, "application/zip", conditional=False)
    response.headers["Content-Disposition"] = f'attachment; filename="{name}"'
    response.headers["Cache-Control"] = "no-store"
    return response


def pdf_download(wording: Wording, name: str) -> Response:
    # Imported here: reportlab and its fonts cost memory that a process making no PDF never needs.
    from billing_site.invoicing.pdf import render_pdf

    return download(render_pdf(wording), name, "application/pdf")
