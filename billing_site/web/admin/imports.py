"""The console's import: upload, preview and confirm."""

from typing import Any

from flask import Response, flash, redirect, render_template, request, url_for

from billing_site.core.errors import NotFound
from billing_site.models.imports import Upload
from billing_site.moving import uploads
from billing_site.moving.columns import COLUMNS
from billing_site.moving.dates import DateOrder
from billing_site.moving.results import ImportResult
from billing_site.web.admin.acting import action, chosen, typed
from billing_site.web.admin.guard import blueprint
from billing_site.web.bodies import LARGEST_UPLOAD
from billing_site.web.downloads import download

MOST_SHOWN = 100


@blueprint.route("/import", methods=["GET", "POST"])
def import_form() -> Any:
    if request.method == "POST":
        file = request.files.get("file")
        if file and (content := file.read()):
            dates = next((order for order in DateOrder if order == typed("dates")), None)
            return redirect(url_for(".upload", upload_id=uploads.receive(file.filename or "", content, dates)))
        flash("Choose a file that has something in it.", "error")
    megabytes = LARGEST_UPLOAD // 10**6
    return render_template("admin/import.html", uploads=uploads.recent(), columns=COLUMNS, megabytes=megabytes)


@blueprint.get("/import/<upload_id>")
def upload(upload_id: str) -> str:
    found = chosen(Upload, upload_id)
    result = ImportResult.model_validate(found.result or {})
    return render_template("admin/upload.html", upload=found, result=result, most_shown=MOST_SHOWN)


@blueprint.get("/import/<upload_id>/report")
def upload_report(upload_id: str) -> Response:
    if not (report := chosen(Upload, upload_id).report):
        raise NotFound("This file has no report yet. Go back, and wait for it to be checked.")
    return download(report, "refused-rows.csv", "text/csv; charset=utf-8")


@action
def import_customers() -> str:
    uploads.confirm(typed("upload_id"))
    return "The import has begun."
