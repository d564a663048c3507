"""The console's front page, and its audit log."""

from flask import redirect, render_template, url_for
from sqlalchemy import func, select
from werkzeug.wrappers import Response

from billing_site.billing.reports.dashboard import Dashboard, dashboard, refresh_dashboard
from billing_site.billing.reports.overview import DEFINITIONS
from billing_site.billing.reports.today import needs_today
from billing_site.models import OperatorAction, Review, session
from billing_site.web.admin.charts import Chart, Series, lay_out
from billing_site.web.admin.guard import blueprint
from billing_site.web.paging import requested_page

# By a series' key in the figures: its name and its tone.
SERIES = {
    "imported": ("Imported", "idle"),
    "new": ("New", "main"),
    "expansion": ("Upgrades", "growing"),
    "contraction": ("Downgrades", "waning"),
    "churn": ("Lost", "lost"),
    "converted": ("Paid", "main"),
    "lapsed": ("Did not pay", "idle"),
    "recovered": ("Recovered", "growing"),
    "retrying": ("Being retried", "waning"),
    "lost": ("Lost", "lost"),
}


@blueprint.app_template_global()
def open_review_count() -> int:
    return session.scalars(select(func.count()).where(Review.resolved_at.is_(None))).one()


@blueprint.get("")
def front_page() -> str:
    figures = dashboard()
    currencies = sorted({*figures.revenue_by_month, *figures.recurring}) or ["INR"]
    subscribers = [
        sum(each.subscribers[month + 1] for each in figures.recurring.values()) for month in range(len(figures.months))
    ]
    return render_template(
        "admin/overview.html",
        figures=figures,
        definitions=DEFINITIONS,
        today=needs_today(),
        money={currency: _money_charts(figures, currency) for currency in currencies},
        subscribers=lay_out([Series("Subscribers", "main", subscribers)]),
        trials=lay_out(_named(figures.trials)),
        renewals=lay_out(_named(figures.failed_renewals)),
    )


@blueprint.post("/figures")
def update_figures() -> Response:
    refresh_dashboard()
    return redirect(url_for(".front_page"), 303)


def _money_charts(figures: Dashboard, currency: str) -> dict[str, Chart]:
    nothing = [0] * len(figures.months)
    recurring = figures.recurring.get(currency)
    series = {
        "revenue": [Series("Net revenue", "main", figures.revenue_by_month.get(currency, nothing))],
        "mrr": [Series("At the month's end", "main", recurring.mrr[1:] if recurring else nothing)],
        "movements": _named(recurring.movements if recurring else {"new": nothing}),
    }
    return {name: lay_out(each, currency) for name, each in series.items()}


def _named(values_by_key: dict[str, list[int]]) -> list[Series]:
    return [Series(*SERIES[key], values) for key, values in values_by_key.items()]


@blueprint.get("/log")
def audit_log() -> str:
    return render_template(
        "admin/log.html", page=requested_page(select(OperatorAction).order_by(OperatorAction.id.desc()))
    )
