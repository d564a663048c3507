"""The OpenAPI document, and a page that shows it with no script at all."""

from typing import Any

from flask import Blueprint, render_template

from billing_site.core.settings import settings
from billing_site.web.api.examples import examples_for
from billing_site.web.api.openapi import TAGS, openapi_document

blueprint = Blueprint("api_docs", __name__)


@blueprint.get("/api/v1/openapi.json")
def document() -> dict[str, Any]:
    return openapi_document()


@blueprint.get("/api/docs")
def page() -> str:
    examples = examples_for(openapi_document(), settings().site_url)
    return render_template("api_docs.html", document=openapi_document(), tags=TAGS.values(), examples=examples)
