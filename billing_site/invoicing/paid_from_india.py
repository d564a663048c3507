"""Reporting sales to buyers abroad who paid from India. They are no exports, yet their place of supply is 96."""

from sqlalchemy import exists, select

from billing_site.core import clock, places
from billing_site.core.errors import InvalidFields
from billing_site.core.settings import settings
from billing_site.invoicing.spreadsheet import Span
from billing_site.invoicing.tax import Treatment
from billing_site.models import Correction, Document, session


def has_any_sale() -> bool:
    return bool(session.scalar(select(exists().where(Document.treatment == Treatment.ABROAD_PAID_FROM_INDIA))))


def places_to_choose() -> dict[str, str]:
    """Return the places where such a sale can be reported. It carried IGST, so the seller's own state is not one."""
    return {code: name for code, name in places.PLACES_OF_SUPPLY.items() if code != settings().seller_state}


def reported_place(typed: str | None) -> str:
    """Return the code of the place that the accountant has named, by its code, its name or both, or else 96."""
    if (typed or "").strip() in ("", places.ABROAD):
        return places.ABROAD
    try:
        code = places.state_code(typed or "")
    except ValueError as error:
        raise InvalidFields({"place_for_abroad": str(error)}) from None
    if code not in places_to_choose():
        problem = "These sales carry IGST, so they cannot be reported in your own state. Use `invoice correct`."
        raise InvalidFields({"place_for_abroad": problem})
    return code


def is_corrected_within(document: Document, span: Span) -> bool:
    """Whether this is an invoice, or its correction's credit note, and the two cancel out in this return."""
    if document.original:
        is_recent = document.original["issued_at"] >= clock.iso(span.start)
        return is_recent and bool(session.scalar(select(exists().where(Correction.credit_note_id == document.id))))
    corrected = exists().where(Correction.old_invoice_id == document.id, Correction.created_at < span.end)
    return bool(session.scalar(select(corrected)))


def advice(place: str) -> str:
    if place != places.ABROAD:
        return f"Buyers abroad who paid from India are reported under {place}, as you asked. Their documents say 96."
    return (
        "Buyers abroad who paid from India are reported under place 96, which the portal may refuse. If one is really "
        "in India, run `billing-site invoice correct` with --state; if the money did come from abroad, with "
        "--paid-from-abroad. Otherwise export again with another place for them, such as `--place-for-abroad 97`."
    )
