"""Commands about what is on sale."""

from datetime import datetime

import click

from billing_site.billing.pricing import coupons
from billing_site.billing.subscriptions import plans as razorpay_plans
from billing_site.cli.context import in_the_app, parsed, print_table
from billing_site.core import clock, money
from billing_site.models import Coupon


@click.group()
def plans() -> None:
    """Razorpay's plans for the catalog's prices."""


def _print_plans() -> None:
    rows: list[tuple[object, ...]] = [
        (plan.plan_id, plan.cycle, money.format_money(plan.amount, plan.currency), plan.razorpay_id)
        for plan in razorpay_plans.all_plans()
    ]
    print_table(
        ("Plan", "Cycle", "Price", "Razorpay id"), rows, "None yet. They are made on demand, or by `plans sync`."
    )


@plans.command("sync")
@in_the_app
def sync_plans() -> None:
    """Make a Razorpay plan for every price that has none."""
    click.echo("Asking Razorpay…", err=True)
    razorpay_plans.sync_plans()
    _print_plans()


@plans.command("list")
@in_the_app
def list_plans() -> None:
    """List the Razorpay plans in use."""
    _print_plans()


@click.group()
def coupon() -> None:
    """Coupon codes."""


@coupon.command("create")
@click.argument("code")
@click.option("--percent", type=click.IntRange(1, 100), help="Percentage off.")
@click.option("--amount", help="Amount off, in rupees or dollars.")
@click.option("--currency", type=click.Choice(["INR", "USD"], case_sensitive=False), default="INR", help="Of --amount.")
@click.option("--item", "items", multiple=True, help="Only for this, like pack:starter or plan:pro. May be repeated.")
@click.option(
    "--expires", metavar="YYYY-MM-DD", callback=parsed(clock.end_of_day), help="The last day it works, in IST."
)
@click.option("--max-uses", type=click.IntRange(1, 10**9), help="In all.")
@click.option(
    "--per-customer", type=click.IntRange(0, 10**9), default=1, show_default=True, help="Uses each; 0 for no limit."
)
@in_the_app
def create_coupon(
    code: str,
    percent: int | None,
    amount: str | None,
    currency: str,
    items: tuple[str, ...],
    expires: datetime | None,
    max_uses: int | None,
    per_customer: int,
) -> None:
    """Create a coupon."""
    try:
        amount_off = None if amount is None else money.parse_amount(amount, currency)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--amount") from None
    made = coupons.create_coupon(code, percent, amount_off, currency, items, expires, max_uses, per_customer or None)
    click.echo(f"{made.code} is ready.")


def _discount(row: Coupon) -> str:
    if row.percent_off:
        return f"{row.percent_off}%"
    return money.format_money(row.amount_off or 0, row.currency or "INR")


@coupon.command("list")
@in_the_app
def list_coupons() -> None:
    """List coupons and their uses."""
    rows: list[tuple[object, ...]] = [
        (
            each.code,
            _discount(each),
            " ".join(each.item_ids) or "anything",
            f"{uses} of {each.max_uses}" if each.max_uses else uses,
            clock.format_time(each.expires_at) if each.expires_at else "never",
        )
        for each, uses in coupons.all_with_uses()
    ]
    print_table(("Code", "Off", "For", "Used", "Ends"), rows, "No coupons yet.")


@coupon.command("end")
@click.argument("code")
@in_the_app
def end_coupon(code: str) -> None:
    """End a coupon now."""
    coupons.end_coupon(code)
    click.echo("The coupon has ended.")


COMMANDS = (plans, coupon)
