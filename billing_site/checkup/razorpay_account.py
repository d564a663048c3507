"""Checks of the seller's Razorpay account."""

from sqlalchemy import select

from billing_site.billing.catalog import catalog
from billing_site.checkup.verdicts import Verdict
from billing_site.core import clock
from billing_site.core.settings import RAZORPAY_API, settings
from billing_site.gateway import CALL_FAILURES, KeysRejected, Refused, razorpay
from billing_site.gateway.errors import cure_for
from billing_site.models import InboundEvent, session


def check_keys() -> Verdict:
    url = settings().razorpay_api_url
    try:
        razorpay().check_keys()
    except (KeysRejected, Refused) as error:
        return Verdict("fault", f"{error} Copy both keys again from the Dashboard.")
    except CALL_FAILURES as error:
        return Verdict("fault", f"{error} Check that this machine can reach {url}.")
    return Verdict("ok", "Accepted." if url == RAZORPAY_API else f"Accepted by the stand-in at {url}.")


def check_subscriptions() -> Verdict:
    if len(catalog().plans_on_sale) == 1:
        return Verdict("ok", "Not needed: the catalog sells no plans.")
    try:
        razorpay().check_subscriptions()
    except Refused as error:
        return Verdict("fault", f"{str(error).rstrip('.')}. {cure_for(error)}")
    except CALL_FAILURES:
        return Verdict("warning", "Could not be checked until Razorpay answers and accepts the keys.")
    return Verdict("ok", "Enabled.")


def check_webhook() -> Verdict:
    last = session.scalar(select(InboundEvent.created_at).order_by(InboundEvent.id.desc()).limit(1))
    if last is None:
        return Verdict(
            "warning", "None has come yet. Add the webhook below in Razorpay's Dashboard, and make a test payment."
        )
    return Verdict("ok", f"The last came on {clock.format_time(last)}.")
