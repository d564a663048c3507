"""What an operator can do about a customer's use of their allowances."""

from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.entries import LARGEST_ALLOWANCE
from billing_site.billing.usage import counting
from billing_site.core.money import format_count
from billing_site.web.admin.acting import action, chosen_customer, typed, typed_number


@action
def give_back_use() -> str:
    amount = typed_number("amount", 1, LARGEST_ALLOWANCE)
    counting.give_back(chosen_customer().id, typed("meter"), amount)
    return f"{catalog().meter(typed('meter')).name}: gave back {format_count(amount)}."
