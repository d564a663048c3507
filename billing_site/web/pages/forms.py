"""The forms that buyers fill in. They give the billing rules clean input, and show the errors that those raise."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from flask_wtf import FlaskForm
from wtforms import EmailField, PasswordField, SelectChoice, SelectField, StringField, TelField, TextAreaField
from wtforms.validators import DataRequired, InputRequired, Length, ValidationError

from billing_site.accounts import details, passwords
from billing_site.accounts.updates import announcing_changes
from billing_site.core import places, text
from billing_site.core.errors import InvalidFields
from billing_site.models import Customer, locked


def clean_email(_form: Any, field: Any) -> None:
    try:
        field.data = text.email_address(field.data)
    except ValueError as error:
        raise ValidationError(str(error)) from None


def _choices(pairs: Iterable[tuple[str, str]]) -> list[SelectChoice]:
    return [SelectChoice(value, label) for value, label in pairs]


def _password(label: str, is_new: bool) -> Any:
    length = Length(passwords.SHORTEST if is_new else 1, passwords.LONGEST, "Use %(min)d to %(max)d characters.")
    return PasswordField(
        label,
        [InputRequired("Enter a password."), length],
        description=f"At least {passwords.SHORTEST} characters." if is_new else "",
        render_kw={"autocomplete": "new-password" if is_new else "current-password"},
    )


class Form(FlaskForm):
    @contextmanager
    def showing_errors(self) -> Iterator[None]:
        """Catch InvalidFields in the block, and show each problem beside its field."""
        try:
            yield
        except InvalidFields as error:
            for name, problem in error.details.items():
                self[name].errors = [problem]


class EmailForm(Form):
    email = EmailField("Email", [DataRequired("Enter your email."), clean_email], render_kw={"autocomplete": "email"})


class LoginForm(EmailForm):
    password = _password("Password", is_new=False)


class SignUpForm(EmailForm):
    password = _password("Password", is_new=True)


class NewPasswordForm(Form):
    password = _password("New password", is_new=True)


class ChangePasswordForm(Form):
    current = _password("Current password", is_new=False)
    password = _password("New password", is_new=True)


class NewEmailForm(Form):
    email = EmailField(
        "New email", [DataRequired("Enter the new address."), clean_email], render_kw={"autocomplete": "email"}
    )


class NewEmailWithPasswordForm(NewEmailForm):
    current = _password("Current password", is_new=False)


class DetailsForm(Form):
    name = StringField("Name or company", [DataRequired("Enter a name.")], render_kw={"autocomplete": "name"})
    country = SelectField(
        "Country", choices=lambda: _choices(places.countries().items()), render_kw={"autocomplete": "country"}
    )
    state = SelectField(
        "State",
        choices=_choices([("", "Choose a state"), *sorted(places.STATES.items(), key=lambda pair: pair[1])]),
        validate_choice=False,
        description="For addresses in India.",
    )
    address = TextAreaField("Address", render_kw={"autocomplete": "street-address", "rows": 3})
    gstin = StringField("GSTIN (optional)", description="For a business that claims GST back.")
    phone = TelField("Phone (optional)", render_kw={"autocomplete": "tel"})

    def save_to(self, customer: Customer, amount: int = 0, currency: str = "INR") -> bool:
        """Save a submitted, valid form to the customer, and return whether it was saved."""
        if not self.validate_on_submit():
            return False
        with self.showing_errors(), locked(customer.id), announcing_changes(customer):
            self.apply_to(customer, amount, currency)
        return not self.errors

    def apply_to(self, customer: Customer, amount: int, currency: str) -> None:
        """Set a locked customer's details, and raise `InvalidFields` unless they will do for a sale of this amount."""
        details.apply_details(customer, {name: self[name].data for name in details.FIELDS})
        if missing := details.missing_details(customer, amount, currency):
            raise InvalidFields(dict.fromkeys(missing, "Your invoice needs this."))


def details_form(customer: Customer, likely_country: str) -> DetailsForm:
    saved = {name: getattr(customer, name) for name in details.FIELDS}
    return DetailsForm(data=saved | {"country": customer.country or likely_country})
