"""Runs the checks and the buyer's steps in order, and cancels what they made."""

from billing_site.billing.catalog import catalog
from billing_site.core.settings import settings
from billing_site.gateway import CALL_FAILURES, KeysRejected, Refused
from billing_site.gateway.client import PAGE_SIZE
from billing_site.gateway.errors import cure_for
from billing_site.models.purchases import ENDED
from billing_site.rehearsal import api_checks, payment_steps, subscription_steps
from billing_site.rehearsal.assumptions import ASSUMPTIONS, OUT_OF_REACH
from billing_site.rehearsal.payment_steps import NoResult
from billing_site.rehearsal.progress import Finding
from billing_site.rehearsal.prompter import Skipped
from billing_site.rehearsal.rehearsal import REPORT_IT, Check, Rehearsal, yes_or_no

STEPS = (*payment_steps.STEPS, *subscription_steps.STEPS)
MOST_PAGES = 10


def run_api_checks(rehearsal: Rehearsal) -> None:
    """Run every check that needs no buyer. They run again on resuming, so that a cure shows."""
    rehearsal.held("answers")
    for check in api_checks.CHECKS:
        _run(rehearsal, check)


def run_steps(rehearsal: Rehearsal) -> None:
    """Lead the founder through each step that an earlier run has not settled."""
    steps_done = rehearsal.progress.steps_done
    if steps_done and rehearsal.outcome_of("checkout_policy") == "differed":
        # Only opening Checkout again can clear that.
        steps_done.pop(0)
    for step in STEPS:
        if step.judges[0] in steps_done:
            continue
        has_finished = _run(rehearsal, step)
        outcomes = [rehearsal.outcome_of(name) for name in step.judges]
        # Without webhooks, a step leaves its events untried.
        awaits_webhooks = "not tried" in outcomes and rehearsal.outcome_of("webhook") == "differed"
        if has_finished and "differed" not in outcomes and not awaits_webhooks:
            steps_done.append(step.judges[0])
        rehearsal.save()


def _obstacle_to(rehearsal: Rehearsal, check: Check) -> str | None:
    """Return why a check cannot or need not be run, or None."""
    if check.is_for_dollars and "USD" not in settings().currencies:
        return "CURRENCIES has no USD."
    if check.is_for_plans and len(catalog().plans_on_sale) == 1:
        return "The catalog sells no plans."
    unmet = (name for name in ("answers", *check.needs) if rehearsal.outcome_of(name) != "held")
    return next((f"It needs `{name}` to hold." for name in unmet), None)


def _run(rehearsal: Rehearsal, check: Check) -> bool:
    """Run a check, leave a finding for each of its assumptions, and return whether it ran to its end."""
    findings = rehearsal.progress.findings
    for name in check.judges:
        findings.pop(name, None)
    why_not = _obstacle_to(rehearsal, check) or _attempt(rehearsal, check)
    for name in check.judges:
        if name not in findings:
            rehearsal.not_tried(name, why_not or "What comes before it in its step did not hold.")
    return why_not is None


def _attempt(rehearsal: Rehearsal, check: Check) -> str | None:
    """Run a check, and return why it ended early, or None. A refusal counts against the assumption in hand."""
    try:
        check.run(rehearsal)
    except Skipped:
        return "You skipped it."
    except (Refused, KeysRejected) as error:
        cure = f"{str(error).rstrip('.')}. {cure_for(error)}"
    except NoResult:
        cure = f"Checkout reported a success that Razorpay did not show within a minute. {REPORT_IT}"
    except CALL_FAILURES as error:
        rehearsal.differed("answers", f"{error} Check that this machine can reach Razorpay, and rehearse again.")
        return "It needs `answers` to hold."
    else:
        return None
    in_hand = next((name for name in check.judges if rehearsal.outcome_of(name) is None), check.judges[-1])
    rehearsal.differed(in_hand, cure)
    return f"It needs `{in_hand}` to hold."


def tidy_up(rehearsal: Rehearsal) -> None:
    """Cancel every subscription on the rehearsal's plans, including any whose creation went unanswered."""
    failures = []
    for plan_id in rehearsal.progress.plan_ids.values():
        try:
            running_ids = _running_on(rehearsal, plan_id)
        except CALL_FAILURES as error:
            failures.append(error)
            continue
        for subscription_id in running_ids:
            try:
                rehearsal.probe.cancel_subscription(subscription_id)
            except CALL_FAILURES as error:
                failures.append(error)
    if failures:
        cure = "Rehearse again, or cancel the subscriptions to the Rehearsal plans in the Dashboard."
        rehearsal.differed("tidying", f"{str(failures[0]).rstrip('.')}. {cure}")
    else:
        rehearsal.held("tidying")


def _running_on(rehearsal: Rehearsal, plan_id: str) -> set[str]:
    running_ids: set[str] = set()
    for skip in range(0, MOST_PAGES * PAGE_SIZE, PAGE_SIZE):
        page = rehearsal.probe.items("subscriptions", {"plan_id": plan_id, "count": PAGE_SIZE, "skip": skip})
        # Were the filter ignored, the seller's own subscriptions would be listed too.
        running_ids |= {each["id"] for each in page if each["plan_id"] == plan_id and each["status"] not in ENDED}
        if len(page) < PAGE_SIZE:
            break
    return running_ids


def conclude(rehearsal: Rehearsal, is_stopped: bool, has_buyer: bool) -> dict[str, Finding]:
    """Return a finding for every assumption. Keep the progress if a later run has something to resume."""
    prompter = rehearsal.prompter
    if rehearsal.probe.was_told_when_to_retry is not None:
        rehearsal.held("retry_after", yes_or_no(rehearsal.probe.was_told_when_to_retry))
    if prompter.blocked:
        rehearsal.judge("checkout_policy", False, f"It blocked {', '.join(prompter.blocked)}.")
    elif prompter.has_checkout_answered:
        rehearsal.held("checkout_policy")

    if is_stopped or rehearsal.progress.has_differed:
        rehearsal.save()
    else:
        rehearsal.file.unlink(missing_ok=True)

    if is_stopped:
        why = "The rehearsal was stopped first."
    elif has_buyer:
        why = "No payment was made."
    else:
        why = "It needs a buyer: leave out --no-buyer."
    untried = {name: Finding(outcome="not tried", detail=OUT_OF_REACH.get(name, why)) for name in ASSUMPTIONS}
    return untried | rehearsal.progress.findings
