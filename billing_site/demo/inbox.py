"""The demo's inbox: the mail that the site would have sent."""

import email
import email.policy
from typing import Any

from flask import Blueprint, Response, abort, render_template

from billing_site.outbox.smtp import mail_folder
from billing_site.web.downloads import download

blueprint = Blueprint("inbox", __name__, url_prefix="/demo/inbox")

MAILS_SHOWN = 30


def _read(name: str) -> Any:
    file = mail_folder() / f"{name}.eml"
    return email.message_from_bytes(file.read_bytes(), policy=email.policy.default) if file.is_file() else abort(404)


@blueprint.get("")
def listing() -> str:
    names = sorted((file.stem for file in mail_folder().glob("*.eml")), reverse=True)[:MAILS_SHOWN]
    return render_template("inbox.html", mails={name: _read(name) for name in names})


@blueprint.get("/<name>")
def letter(name: str) -> Response:
    html = _read(name).get_body(("html",)).get_content()
    return Response(
        html, headers={"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:"}
    )


@blueprint.get("/<name>/attachment")
def attachment(name: str) -> Response:
    part = next(_read(name).iter_attachments(), None) or abort(404)
    return download(part.get_content(), part.get_filename(), "application/pdf")
