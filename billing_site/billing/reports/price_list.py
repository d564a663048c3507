"""Prices the catalog for a buyer in one country."""

from typing import Any

from billing_site.billing.access.trials import days_on_offer
from billing_site.billing.catalog import Plan, catalog
from billing_site.billing.catalog.entries import Priced
from billing_site.billing.line_items import GstOnTop, charged, plan_terms
from billing_site.billing.pricing.currency import currency_in
from billing_site.billing.pricing.gst_on_top import gst_for
from billing_site.billing.pricing.mandate_rules import why_no_auto_renew
from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.models import Customer


def price_list(country: str, customer: Customer | None = None) -> dict[str, Any]:
    """Return the plans and packs on sale, with the prices, trials and tax note that this buyer sees."""
    currency = currency_in(country)
    trial_days = days_on_offer(customer)
    gst = gst_for(customer if customer and customer.country == country else None, country)
    return {
        "plans": [
            _plan(id_, plan, currency, gst, trial_days.get(id_, 0)) for id_, plan in catalog().plans_on_sale.items()
        ],
        "packs": [
            {"pack_id": id_}
            | pack.model_dump(include={"name", "description", "badge", "perks"})
            | _price(pack, currency, gst)
            for id_, pack in catalog().packs.items()
        ],
        "meters": [{"meter": id_} | meter.model_dump(mode="json") for id_, meter in catalog().meters.items()],
        "currency": currency,
        "country_code": country,
        "tax_info": _tax_info(country, gst),
    }


def _price(priced: Priced, wanted: str, gst: GstOnTop | None) -> dict[str, Any]:
    currency = priced.currency_for(wanted)
    return {
        "amount": charged(priced.amount(currency), gst),
        "amount_before_gst": priced.amount(currency) if gst else None,
        "list_amount": charged(priced.price[currency], gst),
        "offer_percent": priced.offer_percent.get(currency, 0),
        "currency": currency,
        "credits": priced.credits,
        "credits_expire_days": priced.credits_expire_days,
    }


def _plan(plan_id: str, plan: Plan, currency: str, gst: GstOnTop | None, trial_days: int) -> dict[str, Any]:
    prices: dict[str, Any] = {
        cycle: _price(offering, currency, gst)
        | {
            "features": plan.features,
            "limits": plan.limits_in(cycle),
            "allowances": _allowances(plan, cycle),
            "credits": offering.credits_in(cycle),
            "credits_per_month": offering.credits_per_month,
            "credits_expire_months": offering.credits_expire_months,
            "can_auto_renew": not why_no_auto_renew(plan_terms(plan_id, cycle, 1, currency, gst)),
        }
        for cycle, offering in plan.offerings.items()
    }
    monthly = prices.get("monthly")
    annual = prices.get("annual")
    is_comparable = monthly and annual and monthly["currency"] == annual["currency"]
    return {
        "plan_id": plan_id,
        **plan.model_dump(include={"name", "description", "badge", "perks", "tier", "per_seat", "features", "limits"}),
        "allowances": _allowances(plan, None),
        "trial_days": trial_days,
        "trial_credits": plan.trial_credits,
        "prices": prices,
        "annual_saving": max(0, 12 * prices["monthly"]["amount"] - prices["annual"]["amount"]) if is_comparable else 0,
    }


def _allowances(plan: Plan, cycle: str | None) -> dict[str, int | None]:
    return {meter_id: plan.allowance_in(cycle, meter_id) for meter_id in catalog().meters}


def _tax_info(country: str, gst: GstOnTop | None) -> dict[str, Any]:
    if gst:
        added = f"{gst.rate}% GST is added to our prices, and the totals shown already have it."
        note = added if gst.rate else "No GST is added. The price shown is the price charged."
        return {"name": "GST", "rate": gst.rate, "inclusive": False, "note": note}
    config = settings()
    is_nil_rated = country != "IN" and config.lut_for(clock.financial_year(clock.now()))
    rate = config.gst_rate if config.seller_gstin and not is_nil_rated else 0
    note = f"Prices include {rate}% GST." if rate else "The price shown is the price charged."
    return {"name": "GST", "rate": rate, "inclusive": True, "note": note}
