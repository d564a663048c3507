"""Who is buying: the part of the checkout page that takes billing details, and a stranger's email."""

from flask import request
from wtforms import EmailField
from wtforms.validators import DataRequired

from billing_site.accounts import details
from billing_site.billing import guests
from billing_site.core import places, text
from billing_site.models import Customer, locked, transaction
from billing_site.web.pages.forms import DetailsForm, clean_email
from billing_site.web.visitors import begin_guest_visit, country_to_show, guest, note_typed_email

# No row has this id, so a quote for a stranger finds no history.
NOBODY = 0


class GuestForm(DetailsForm):
    email = EmailField(
        "Email",
        [DataRequired("Enter your email."), clean_email],
        description="For your invoice, and to log in.",
        render_kw={"autocomplete": "email"},
    )

    def save_as_guest(self, amount: int, currency: str) -> Customer | None:
        """Save a valid form to this browser's guest, or to a new one, and return them. None if it has errors."""
        email = self.email.data or ""
        earlier = guest()
        with self.showing_errors():
            if earlier and guests.can_carry_on(earlier, email):
                with locked(earlier.id):
                    self.apply_to(earlier, amount, currency)
                note_typed_email()
                return earlier
            with transaction():
                added = guests.add_guest(email, earlier)
                self.apply_to(added, amount, currency)
            begin_guest_visit(added)
            note_typed_email()
            return added
        return None


def was_filled_in() -> bool:
    """Whether the request carries the buyer's fields. A buyer whose details are complete is shown none."""
    return "name" in request.form or "email" in request.form


def is_for_another_address(customer: Customer) -> bool:
    """Whether a stranger's form names someone else. Paying in another tab logs the browser in while it is open."""
    if "email" not in request.form or not customer.guest_email:
        return False
    try:
        return text.email_address(request.form["email"]) != customer.login_email
    except ValueError:
        return True


def buyer_form(customer: Customer | None) -> DetailsForm:
    """Return the form for a logged-in customer or a stranger, with what was just typed or else what is saved."""
    known = customer or guest()
    saved = {name: getattr(known, name) for name in (*details.FIELDS, "guest_email")} if known else {}
    saved |= {"email": saved.get("guest_email"), "country": saved.get("country") or country_to_show(known)}
    form_class = DetailsForm if customer else GuestForm
    return form_class(formdata=request.form if was_filled_in() else None, data=saved)


def as_typed(customer: Customer | None, form: DetailsForm) -> Customer:
    """Return an unsaved copy of the buyer, placed where the form says, so that a price can be quoted for them."""
    known = customer or guest()
    if known:
        copy = Customer(**{name: getattr(known, name) for name in Customer.__mapper__.column_attrs.keys()})  # noqa: SIM118
    else:
        copy = Customer(id=NOBODY, access=[], is_sez=False)
    copy.country = form.country.data if form.country.data in places.countries() else "IN"
    copy.gstin = text.code(form.gstin.data or "") or None
    states = (form.state.data, (copy.gstin or "")[:2])
    copy.state = next((state for state in states if state in places.PLACES_OF_SUPPLY and copy.country == "IN"), None)
    return copy
