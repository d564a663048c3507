"""Checks of what invoices and policy pages say about the seller."""

from billing_site.checkup.verdicts import Verdict
from billing_site.core import clock
from billing_site.core.settings import SELLER_PLACEHOLDERS, settings
from billing_site.invoicing.images import read_image


def check_details() -> Verdict:
    if unset := [name.upper() for name in SELLER_PLACEHOLDERS if name not in settings().model_fields_set]:
        return Verdict("warning", f"Set {', '.join(unset)} before going live.")
    for name in ("brand_logo", "signature_image"):
        try:
            if path := getattr(settings(), name):
                read_image(path)
        except ValueError as error:
            return Verdict("warning", f"{name.upper()} is left off invoices. {error}")
    return Verdict("ok", f"{settings().seller_name}, state {settings().seller_state}.")


def check_gst() -> Verdict:
    config = settings()
    if not config.seller_gstin:
        return Verdict("ok", "No SELLER_GSTIN, so invoices are plain and carry no tax.")
    if config.seller_lut and not config.seller_lut_year:
        return Verdict(
            "warning", "A letter of undertaking lasts one financial year. Set SELLER_LUT_YEAR so that it lapses."
        )
    if config.seller_lut and not config.lut_for(clock.financial_year(clock.now())):
        return Verdict(
            "warning", f"SELLER_LUT was for {config.seller_lut_year}, so exports now carry IGST. File a new one."
        )
    return Verdict("ok", f"GSTIN {config.seller_gstin}, {config.gst_rate}%, SAC {config.gst_sac}.")


def check_policies() -> Verdict:
    if settings().policies_reviewed:
        return Verdict("ok", "Reviewed.")
    return Verdict(
        "warning", "The terms, privacy and refund pages are drafts. Read them, then set POLICIES_REVIEWED=true."
    )
