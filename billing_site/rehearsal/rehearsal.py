"""Holds what the checks of one rehearsal share: the gateway, the findings, and making things at Razorpay."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.gateway.probe import Probe, Raw
from billing_site.rehearsal.progress import Finding, Outcome, Progress
from billing_site.rehearsal.prompter import Prompter

# Never the note `site`, by which the site knows its own purchases.
NOTES = {"rehearsal": "Made by billing-site rehearse"}
PRICE = 10_00
CYCLES_IN_A_YEAR = {"monthly": 12, "yearly": 1}
OPEN_FOR = timedelta(hours=2)
REPORT_IT = "No setting cures this. Send the report to the project before you take money."


class Rehearsal:
    """One run against one Razorpay account."""

    def __init__(self, file: Path, prompter: Prompter) -> None:
        self.file = file
        self.prompter = prompter
        self.progress = Progress.read(file)
        self.probe = Probe(settings())

    def save(self) -> None:
        self.progress.write(self.file)

    def outcome_of(self, name: str) -> Outcome | None:
        finding = self.progress.findings.get(name)
        return finding.outcome if finding else None

    def held(self, name: str, reading: str | None = None) -> None:
        self.progress.findings[name] = Finding(outcome="held", reading=reading)

    def differed(self, name: str, cure: str, reading: str | None = None) -> None:
        self.progress.findings[name] = Finding(outcome="differed", reading=reading, detail=cure)

    def not_tried(self, name: str, why: str) -> None:
        self.progress.findings[name] = Finding(outcome="not tried", detail=why)

    def judge(self, name: str, is_so: object, otherwise: str, reading: str | None = None) -> None:
        """Note that an assumption held with this reading, or else what happened, for which there is no cure."""
        if is_so:
            self.held(name, reading)
        else:
            self.differed(name, f"{otherwise} {REPORT_IT}")

    def new_order(self, **fields: Any) -> Raw:
        """Make an order at Razorpay. `fields` replace the usual ones."""
        receipt = f"rehearsal_{secrets.token_hex(8)}"
        return self.probe.post(
            "orders", {"amount": PRICE, "currency": "INR", "receipt": receipt, "notes": NOTES} | fields
        )

    def plan_id(self, period: str) -> str:
        """Return the rehearsal's monthly or yearly plan, making it if need be."""
        if period not in self.progress.plan_ids:
            item = {"name": f"Rehearsal, {period}", "amount": PRICE, "currency": "INR"}
            plan = self.probe.post("plans", {"period": period, "interval": 1, "item": item, "notes": NOTES})
            self.progress.plan_ids[period] = plan["id"]
            # Subscriptions are found through their plan, even after a crash.
            self.save()
        return self.progress.plan_ids[period]

    def new_subscription(self, period: str = "monthly", **fields: Any) -> Raw:
        """Make a subscription as the site would, but one that sends no mail. `fields` replace the usual ones."""
        body = {
            "plan_id": self.plan_id(period),
            "quantity": 1,
            "total_count": settings().subscription_years * CYCLES_IN_A_YEAR[period],
            "customer_notify": False,
            "expire_by": clock.to_unix(clock.now() + OPEN_FOR),
            "notes": NOTES,
        }
        return self.probe.post("subscriptions", body | fields)


@dataclass(frozen=True)
class Check:
    """A function that judges some assumptions, their names in the order that it does so, and those it relies on."""

    run: Callable[[Rehearsal], None]
    judges: tuple[str, ...]
    needs: tuple[str, ...] = ()
    is_for_dollars: bool = False
    is_for_plans: bool = False


def yes_or_no(is_so: object) -> str:
    return "yes" if is_so else "no"
