"""The console's settings pages: coupons, keys, endpoints, trials, plans, exports and the go-live list."""

from flask import Response, render_template, request, stream_with_context
from sqlalchemy import select

from billing_site.accounts import api_keys
from billing_site.billing.access import trials
from billing_site.billing.pricing import coupons
from billing_site.billing.subscriptions import plans
from billing_site.books.closing import write_books
from billing_site.checkup import check_installation
from billing_site.core import clock
from billing_site.core.errors import InvalidFields
from billing_site.core.settings import settings
from billing_site.gateway.events import EVENTS_TO_TICK, WEBHOOK_PATH
from billing_site.invoicing.gstr1 import has_returns_to_file, write_gstr1
from billing_site.invoicing.paid_from_india import has_any_sale, places_to_choose
from billing_site.invoicing.register import register_lines
from billing_site.invoicing.spreadsheet import span_of
from billing_site.models import Delivery
from billing_site.outbox import webhooks
from billing_site.web.admin.acting import (
    Secret,
    action,
    razorpay_action,
    secret_action,
    typed,
    typed_amount,
    typed_number,
)
from billing_site.web.admin.guard import blueprint
from billing_site.web.downloads import download, zip_download
from billing_site.web.paging import requested_page
from billing_site.web.waiting import waiting_on_razorpay


@blueprint.get("/coupons")
def coupon_list() -> str:
    return render_template(
        "admin/coupons.html", coupons=coupons.all_with_uses(), now=clock.now(), currencies=settings().currencies
    )


def _optional_number(name: str) -> int | None:
    return typed_number(name) if typed(name) else None


@action
def create_coupon() -> str:
    currency = "USD" if typed("currency") == "USD" else "INR"
    try:
        expires_at = clock.end_of_day(typed("expires")) if typed("expires") else None
    except ValueError as error:
        raise InvalidFields({"expires": str(error)}) from None
    percent = _optional_number("percent")
    max_uses = _optional_number("max_uses")
    per_customer = _optional_number("per_customer")
    items = typed("items").replace(",", " ").split()
    coupon = coupons.create_coupon(
        typed("code"),
        percent,
        typed_amount(request.form, currency),
        currency,
        items,
        expires_at,
        max_uses,
        per_customer,
    )
    return f"{coupon.code} is ready."


@action
def end_coupon() -> str:
    coupons.end_coupon(typed("code"))
    return "The coupon has ended."


@blueprint.get("/integration")
def integration() -> str:
    return render_template(
        "admin/integration.html",
        keys=api_keys.all_keys(),
        endpoints=webhooks.active_endpoints(),
        page=requested_page(select(Delivery).order_by(Delivery.id.desc())),
    )


@secret_action
def create_api_key() -> Secret:
    return Secret("The API key is ready.", api_keys.create_key(typed("name")))


@action
def revoke_api_key() -> str:
    return f"{api_keys.revoke_key(typed('key_id')).name} is revoked."


@secret_action
def add_endpoint() -> Secret:
    return Secret("The endpoint is added. This is its signing secret.", webhooks.add_endpoint(typed("url")).secret)


@action
def remove_endpoint() -> str:
    webhooks.remove_endpoint(typed_number("endpoint_id"))
    return "The endpoint is removed."


@blueprint.get("/plans")
def plan_list() -> str:
    return render_template("admin/plans.html", policy=trials.policy(), razorpay_plans=plans.all_plans())


@action
def set_trials() -> str:
    days = {plan_id: typed_number(f"days_{plan_id}", 0, trials.LONGEST_DAYS) for plan_id in trials.policy().days}
    trials.override_policy(
        {"enabled": bool(typed("enabled")), "requires_mandate": bool(typed("requires_mandate")), "days": days}
    )
    return "Saved. These override the catalog and the settings."


@action
def reset_trials() -> str:
    trials.override_policy({})
    return "Trials follow the catalog and the settings again."


@razorpay_action
def sync_plans() -> str:
    plans.sync_plans()
    return "Every price has a Razorpay plan."


@action
def forget_plan() -> str:
    plans.forget_plan(typed_number("row_id"))
    return "Forgotten. Its subscribers are not affected."


@blueprint.get("/exports")
def exports() -> str:
    this_month = clock.month_start(clock.now())
    months = [clock.add_months(this_month, -back).astimezone(clock.IST) for back in range(24)]
    quarters = [span_of(f"{month:%Y-%m}", is_quarter=True) for month in months if month.month % 3 == 0]
    return render_template(
        "admin/exports.html",
        months=months,
        quarters=quarters,
        has_returns=has_returns_to_file(),
        places_for_abroad=places_to_choose() if has_any_sale() else {},
    )


@blueprint.get("/exports/download")
def export_download() -> Response:
    # One list offers months and quarters, so that the form needs no script.
    month, _, length = request.args.get("month", "").partition(":")
    is_quarter = length == "quarter"
    span = span_of(month, is_quarter)
    name = f"{'quarter-' if is_quarter else ''}{span.last_day:%Y-%m}"
    place = request.args.get("place_for_abroad")
    kind = request.args.get("kind")
    if kind == "register":
        return download(stream_with_context(register_lines(*span)), f"register-{name}.csv", "text/csv; charset=utf-8")
    if kind == "books":
        return zip_download(lambda folder: write_books(span, folder, place), f"books-{name}.zip")
    return zip_download(lambda folder: write_gstr1(month, folder, is_quarter, place), f"gstr1-{name}.zip")


@blueprint.get("/checks")
def checks() -> str:
    with waiting_on_razorpay():
        results = list(check_installation())
    return render_template(
        "admin/checks.html", findings=results, webhook_url=settings().site_url + WEBHOOK_PATH, events=EVENTS_TO_TICK
    )
