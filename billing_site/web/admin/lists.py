"""The lists of payments, subscriptions and invoices, and their CSV."""

from dataclasses import replace

from flask import Response, render_template, request, stream_with_context

from billing_site.billing.reports.lists.filters import Filters, products, read_filters, usual_ranges
from billing_site.billing.reports.lists.invoices import INVOICES
from billing_site.billing.reports.lists.payments import PAYMENTS
from billing_site.billing.reports.lists.subscriptions import SUBSCRIPTIONS, next_charge_at
from billing_site.core.errors import InvalidFields
from billing_site.web.admin.guard import blueprint
from billing_site.web.downloads import download
from billing_site.web.paging import ROWS_A_PAGE, requested_offset

LISTINGS = {"payments": PAYMENTS, "subscriptions": SUBSCRIPTIONS, "invoices": INVOICES}
LIST_PATH = f"/<any({', '.join(LISTINGS)}):name>"

blueprint.add_app_template_global({name: each.statuses for name, each in LISTINGS.items()}, "statuses_of")  # type: ignore[arg-type]
blueprint.add_app_template_filter(next_charge_at)


@blueprint.get(LIST_PATH)
def list_page(name: str) -> tuple[str, int]:
    listing = LISTINGS[name]
    shown = {"name": name, "products": products(with_packs=listing is not SUBSCRIPTIONS)}
    try:
        filters = read_filters(request.args, listing.statuses)
    except InvalidFields as error:
        return render_template(f"admin/{name}.html", **shown, chosen=request.args, problems=error.details), 400
    totals = listing.totals(filters)
    page = listing.page(filters, totals.rows, ROWS_A_PAGE, requested_offset())
    return render_template(
        f"admin/{name}.html", **shown, chosen=filters.as_query(), ranges=_ranges(filters), totals=totals, page=page
    ), 200


@blueprint.get(f"{LIST_PATH}.csv")
def list_csv(name: str) -> Response:
    listing = LISTINGS[name]
    lines = listing.csv_lines(read_filters(request.args, listing.statuses))
    return download(stream_with_context(lines), f"{name}.csv", "text/csv; charset=utf-8")


def _ranges(filters: Filters) -> dict[str, dict[str, str]]:
    """Return the query for each usual range of days, with the other filters kept."""
    return {
        label: replace(filters, first_day=first_day, last_day=last_day).as_query()
        for label, (first_day, last_day) in usual_ranges().items()
    }
