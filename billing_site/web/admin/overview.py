"""The console's front page, and its audit log."""

from flask import render_template
from sqlalchemy import func, select

from billing_site.billing.reports.overview import DEFINITIONS, overview
from billing_site.models import OperatorAction, Review, session
from billing_site.web.admin.guard import blueprint
from billing_site.web.paging import requested_page


@blueprint.app_template_global()
def open_review_count() -> int:
    return session.scalars(select(func.count()).where(Review.resolved_at.is_(None))).one()


@blueprint.get("")
def front_page() -> str:
    return render_template("admin/overview.html", figures=overview(), definitions=DEFINITIONS)


@blueprint.get("/log")
def audit_log() -> str:
    return render_template(
        "admin/log.html", page=requested_page(select(OperatorAction).order_by(OperatorAction.id.desc()))
    )
