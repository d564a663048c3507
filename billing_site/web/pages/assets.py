"""The seller's colour and logo, and addresses for static files that change when the files do."""

import hashlib
from functools import cache

from flask import Blueprint, Flask, Response, abort, render_template, send_file

from billing_site.core import paths
from billing_site.core.settings import settings

blueprint = Blueprint("assets", __name__)


@cache
def static_url(name: str) -> str:
    return f"/static/{name}?v={hashlib.sha256((paths.STATIC / name).read_bytes()).hexdigest()[:8]}"


def install(app: Flask) -> None:
    config = app.extensions["settings"]
    app.jinja_env.globals.update(
        static_url=static_url, has_logo=bool(config.brand_logo), signup_enabled=config.signup_enabled
    )


@blueprint.get("/brand.css")
def colours() -> Response:
    return Response(
        render_template("brand.css"), mimetype="text/css", headers={"Cache-Control": "public, max-age=3600"}
    )


@blueprint.get("/logo")
def logo() -> Response:
    return send_file(settings().brand_logo or abort(404), max_age=3600)
