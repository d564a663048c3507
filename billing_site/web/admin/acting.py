"""How every console action runs: it needs a reason, and lands in the audit log whether or not it works."""

import hashlib
import re
import secrets
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from flask import abort, flash, redirect, render_template, request
from sqlalchemy import select

from billing_site.core import money
from billing_site.core.errors import BillingError, InvalidFields, NotFound
from billing_site.core.text import one_line
from billing_site.gateway import RazorpayError
from billing_site.models import Customer, OperatorAction, session, transaction
from billing_site.models.database import upsert
from billing_site.models.enums import ActionStatus
from billing_site.web.admin.guard import blueprint
from billing_site.web.visitors import me, next_page
from billing_site.web.waiting import waiting_on_razorpay

LARGEST_ROW_ID = 2**53
_NOT_LOGGED = ("csrf_token", "reason", "key", "customer_id")
_UNDER_WAY = "That is already under way. The audit log will show how it ends."
_SECRET_WAS_SHOWN = "Done. Its secret was shown once: if you missed it, remove this one and add another."


class Secret(NamedTuple):
    """An action's result that includes a secret.

    It is shown once, on a page of its own, and never stored in the log or a cookie.
    """

    message: str
    value: str


Action = Callable[[], str | Secret]
ACTIONS: dict[str, Action] = {}
_NEED_RAZORPAY: set[str] = set()


def action(do: Action) -> Action:
    """Register a function as the console action of the same name."""
    ACTIONS[do.__name__] = do
    return do


def razorpay_action(do: Action) -> Action:
    """Register a console action that calls Razorpay, and so must wait its turn and keep to a deadline."""
    _NEED_RAZORPAY.add(do.__name__)
    return action(do)


@blueprint.app_template_global()
def fresh_key() -> str:
    """Return a new idempotency key for a console form, so that a double click counts once."""
    return secrets.token_hex(12)


def typed(name: str) -> str:
    """Return a field of the submitted form as one clean line, empty if it is missing."""
    return one_line(request.form.get(name, ""))[:2000]


def typed_number(name: str, least: int = 1, most: int = LARGEST_ROW_ID) -> int:
    """Return a field of the submitted form as a whole number within bounds, or raise InvalidFields."""
    written = typed(name).replace("−", "-")
    if not re.fullmatch(r"[-+]?\d+", written) or not least <= int(written) <= most:
        raise InvalidFields({name: f"Give a whole number from {least} to {most}"})
    return int(written)


def typed_amount(values: Mapping[str, str], currency: str) -> int | None:
    """Return the `amount` field in paise or cents, or None if it is blank."""
    try:
        return money.parse_amount(values["amount"], currency) if values.get("amount", "").strip() else None
    except ValueError as error:
        raise InvalidFields({"amount": str(error)}) from None


def chosen(model: Any, row_id: object) -> Any:
    """Return the row with this id, or raise NotFound."""
    if (row := session.get(model, row_id)) is None:
        raise NotFound("That no longer exists.")
    return row


def chosen_customer() -> Customer:
    return chosen(Customer, typed_number("customer_id"))


@blueprint.post("/do/<name>")
def act(name: str) -> Any:
    """Run the named console action once for each submitted form, and record its outcome in the audit log."""
    do = ACTIONS.get(name) or abort(404)
    if not typed("reason"):
        flash("Give a reason: it goes in the audit log.", "error")
        return redirect(next_page("/admin"))
    entry, is_repeat = _begin_entry(name)
    if is_repeat:
        flash(_UNDER_WAY if entry.status == ActionStatus.RUNNING else entry.outcome[:1000])
        return redirect(next_page("/admin"))
    result: str | Secret = "Failed: an unexpected error."
    status = ActionStatus.FAILED
    try:
        if name in _NEED_RAZORPAY:
            with waiting_on_razorpay():
                result = do()
        else:
            result = do()
        status = ActionStatus.DONE
    except (BillingError, RazorpayError) as error:
        result = f"Failed: {error}"
    finally:
        session.rollback()
        with transaction():
            entry.status = status
            entry.outcome = _SECRET_WAS_SHOWN if isinstance(result, Secret) else result
            # The same form may be tried again.
            if status == ActionStatus.FAILED:
                entry.form_digest = None
    if isinstance(result, Secret):
        return render_template("admin/secret.html", secret=result, back=next_page("/admin"))
    flash(result[:1000], "error" if status == ActionStatus.FAILED else "message")
    return redirect(next_page("/admin"))


def _begin_entry(name: str) -> tuple[OperatorAction, bool]:
    """Write an action's audit log entry, and return it with whether the form was submitted before.

    It is written first, so that an action which dies half-way is still on record. A repeat gets the earlier entry.
    """
    subject = ", ".join(
        f"{one_line(field)}={typed(field)}" for field in request.form if field not in _NOT_LOGGED and typed(field)
    )
    customer_id = chosen_customer().id if typed("customer_id") else None
    submitted = repr((typed("key"), name, customer_id, subject))
    digest = hashlib.sha256(submitted.encode()).hexdigest() if typed("key") else None
    entry = upsert(OperatorAction).values(
        operator=me().email,
        action=name.replace("_", " "),
        subject=subject[:500],
        reason=typed("reason")[:500],
        status=ActionStatus.RUNNING,
        outcome="Begun.",
        form_digest=digest,
        customer_id=customer_id,
    )
    with transaction():
        while True:
            if begun := session.scalar(entry.on_conflict_do_nothing().returning(OperatorAction)):
                return begun, False
            # Not found if the first one failed in between.
            if digest and (first := session.scalar(select(OperatorAction).filter_by(form_digest=digest))):
                return first, True
