"""Who may enter the console: operators, past their second factor."""

from typing import Any

import pyotp
import segno
from flask import Blueprint, current_app, flash, redirect, render_template, request, session, url_for
from markupsafe import Markup

from billing_site.accounts import operators
from billing_site.core.errors import Forbidden, InvalidFields
from billing_site.core.settings import settings
from billing_site.web import rate_limits
from billing_site.web.visitors import me, next_page, visitor

blueprint = Blueprint("admin", __name__, url_prefix="/admin")


@blueprint.before_request
def require_operator() -> Any:
    """Keep everyone out of the console but operators who have passed any second factor that they need."""
    if not (operator := visitor()):
        return current_app.login_manager.unauthorized()  # type: ignore[attr-defined]
    if not operator.is_operator or session.get("came_by_link"):
        raise Forbidden(
            "This part of the site is for its operators. If you are one, log out, then log in with your password."
        )
    needs_code = operator.totp_secret or settings().is_live
    if needs_code and not session.get("passed_totp") and request.endpoint != "admin.totp":
        return redirect(url_for(".totp", next=request.full_path.removesuffix("?") if request.method == "GET" else None))
    return None


@blueprint.route("/totp", methods=["GET", "POST"])
def totp() -> Any:
    """Ask an operator for their authenticator code, enrolling an app first if they have none."""
    operator = me()
    problem = None
    new_secret = None if operator.totp_secret else session.setdefault("enrolling_secret", pyotp.random_base32())
    if request.method == "POST":
        rate_limits.count("totp", operator.id)
        try:
            operators.check_code(operator.id, request.form.get("code", ""), new_secret)
        except InvalidFields as error:
            problem = error.details["code"]
        else:
            session["passed_totp"] = True
            if session.pop("enrolling_secret", None):
                flash("Two-step login is on.")
            return redirect(next_page("/admin"))
    uri = new_secret and pyotp.TOTP(new_secret).provisioning_uri(operator.email, issuer_name=settings().seller_name)
    picture = uri and Markup(
        segno.make(uri).svg_inline(scale=4, light="#fff", title="QR code for your authenticator app")
    )
    return render_template("admin/totp.html", new_secret=new_secret, picture=picture, problem=problem)
