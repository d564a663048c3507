"""What the sync and async holds share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from billing_client.errors import Conflict


@dataclass
class Hold:
    """Credits or usage set aside for some work. Lower `amount` to pay for less, or set it to 0 to pay nothing."""

    hold_id: str
    amount: int


def has_lapsed(error: Conflict) -> bool:
    """Whether a capture was refused because the work outlasted its hold."""
    return error.details.get("status") == "expired"


def customer_finder(work: Callable[..., Any], customer: str | Callable[..., object] | None) -> Callable[..., object]:
    """Return a function that finds the customer's id in a call to `work`.

    `customer` is such a function, or the name of a parameter. By default it is the first parameter.
    """
    if callable(customer):
        return customer
    signature = inspect.signature(work)
    name = customer or next(iter(signature.parameters), "")
    if name not in signature.parameters or name in ("self", "cls"):
        raise TypeError(f"Say which argument of {work.__name__} is the customer's id, with `customer=`.")

    def find(*args: Any, **kwargs: Any) -> object:
        given = signature.bind(*args, **kwargs)
        given.apply_defaults()
        return given.arguments[name]

    return find


def refuse_generator(work: Callable[..., Any]) -> None:
    """Raise for a generator, which returns before its work is done and so would be charged even if that failed."""
    if inspect.isgeneratorfunction(work) or inspect.isasyncgenfunction(work):
        raise TypeError(f"{work.__name__} is a generator. Put `hold` around the loop inside it instead.")
