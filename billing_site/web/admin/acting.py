"""How every console action runs: it needs a reason, and lands in the audit log whether or not it works."""

import hashlib
import re
import secrets
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any, NamedTuple

from flask import abort, flash, redirect, render_template, request

from billing_site.core import money
from billing_site.core.errors import BillingError, InvalidFields, NotFound
from billing_site.core.text import one_line
from billing_site.gateway import RazorpayError
from billing_site.models import Customer, OperatorAction, session
from billing_site.models.enums import ActionStatus
from billing_site.outbox.work import LEASE, keeping_lease
from billing_site.web.admin import audit_entries
from billing_site.web.admin.audit_entries import Attempt
from billing_site.web.admin.guard import blueprint
from billing_site.web.admin.resuming import finish_interrupted
from billing_site.web.visitors import me, next_page
from billing_site.web.waiting import waiting_on_razorpay

LARGEST_ROW_ID = 2**53
_NOT_LOGGED = ("csrf_token", "reason", "key", "customer_id")
_SECRET_MAY_BE_LOST = "Done. If you did not see its secret, remove this one and add another."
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
_SHOW_A_SECRET: set[str] = set()
# These call Razorpay only after their first transaction, and only for what that has also queued for the worker.
_DONE_BEFORE_RAZORPAY = {"convert_trial"}


def action(do: Action) -> Action:
    """Register a function as the console action of the same name.

    Its effect must be its first transaction, since its entry in the audit log is marked as done there.
    """
    ACTIONS[do.__name__] = do
    return do


def secret_action(do: Callable[[], Secret]) -> Action:
    """Register a console action whose result is a `Secret`."""
    _SHOW_A_SECRET.add(do.__name__)
    return action(do)


def razorpay_action(do: Action) -> Action:
    """Register a console action that calls Razorpay, and so must wait its turn and keep to a deadline.

    It has several steps, so it must be safe to run again after any of them, or be known to `finish_interrupted`.
    """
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
        raise NotFound("That no longer exists. Reload the page to see what does.")
    return row


def chosen_customer() -> Customer:
    return chosen(Customer, typed_number("customer_id"))


@blueprint.post("/do/<name>")
def act(name: str) -> Any:
    """Run the named console action once for each submitted form, and record its outcome in the audit log."""
    if name not in ACTIONS:
        abort(404)
    back = next_page("/admin")
    if not typed("reason"):
        flash("Give a reason: it goes in the audit log.", "error")
        return redirect(back)
    attempt = _begin_entry(name)
    if isinstance(attempt, OperatorAction):
        return _answer_from(attempt, back)
    try:
        result = _run(name, attempt)
    except (BillingError, RazorpayError) as error:
        return _answer_from(audit_entries.record_failure(attempt, f"Failed: {error}"), back)
    except Exception:
        audit_entries.record_failure(attempt, "Failed: an unexpected error. The server's log has the cause.")
        raise
    if isinstance(result, Secret):
        audit_entries.record_success(attempt, _SECRET_WAS_SHOWN)
        return render_template("admin/secret.html", secret=result, back=back)
    audit_entries.record_success(attempt, result)
    flash(result[:1000])
    return redirect(back)


def _answer_from(entry: OperatorAction, back: str) -> Any:
    """Tell the operator what an entry says. While it runs they keep their form, since a new one would act again."""
    if entry.status == ActionStatus.RUNNING and not entry.is_interrupted:
        return render_template("admin/under_way.html", seconds=LEASE.seconds, back=back)
    flash(entry.shown_outcome[:1000], "message" if entry.status == ActionStatus.DONE else "error")
    return redirect(back)


def _is_atomic(name: str) -> bool:
    return name not in _NEED_RAZORPAY or name in _DONE_BEFORE_RAZORPAY


def _run(name: str, attempt: Attempt) -> str | Secret:
    """Run an action under its entry's lease, or finish it if an interrupted try had its effect."""
    with ExitStack() as stack:
        stack.enter_context(keeping_lease(OperatorAction.lease_until, attempt.entry_id))
        if name in _NEED_RAZORPAY:
            stack.enter_context(waiting_on_razorpay())
        if _is_atomic(name):
            outcome = _SECRET_MAY_BE_LOST if name in _SHOW_A_SECRET else "Done."
            stack.enter_context(audit_entries.done_with_first_commit(attempt, outcome))
        elif attempt.interrupted_id:
            interrupted = session.get_one(OperatorAction, attempt.interrupted_id)
            if finished := finish_interrupted(name, interrupted):
                return finished
        return ACTIONS[name]()


def _begin_entry(name: str) -> Attempt | OperatorAction:
    """Write the submitted form's audit log entry, or return the earlier entry if the form is a repeat.

    It is written first, so that an action which dies half-way is still on record.
    """
    subject = ", ".join(
        f"{one_line(field)}={typed(field)}" for field in request.form if field not in _NOT_LOGGED and typed(field)
    )
    customer_id = chosen_customer().id if typed("customer_id") else None
    submitted = repr((typed("key"), name, customer_id, subject))
    return audit_entries.begin(
        hashlib.sha256(submitted.encode()).hexdigest() if typed("key") else None,
        operator=me().email,
        action=name.replace("_", " "),
        subject=subject[:500],
        reason=typed("reason")[:500],
        customer_id=customer_id,
        is_atomic=_is_atomic(name),
    )
