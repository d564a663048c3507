"""The clients that wait for each call."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import ParamSpec, Self, TypeVar

import httpx

from billing_client._calls import RETRIES, TIMEOUT_SECONDS, Target, customer_id, setting
from billing_client._holds import Hold, customer_finder, has_lapsed, refuse_generator
from billing_client._operations import AppOperations, BuyerOperations, CustomerOperations, OpenOperations
from billing_client.errors import BillingError, Conflict

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Customer(CustomerOperations, BuyerOperations):
    """One customer, as the seller's app acts for them. Get it from `Billing.customer`."""

    def __init__(self, http: httpx.Client, target: Target) -> None:
        self._http = http
        self._target = target

    def has_feature(self, feature: str) -> bool:
        """Whether the customer's plan has this feature right now."""
        entitlements = self.get_entitlements()
        return entitlements["features"].get(feature, False)

    @contextmanager
    def hold(
        self, amount: int = 1, *, meter: str | None = None, reason: str | None = None, ttl_seconds: int | None = None
    ) -> Iterator[Hold]:
        """Hold credits, or units of a meter, while the block runs: captured if it ends well, released if it raises.

        Raises `PaymentRequired` before the block if the customer cannot pay. Work that outlasts the hold is charged
        afresh when it ends.
        """
        if meter:
            on_meter = self.place_usage_hold(meter=meter, amount=amount, reason=reason, ttl_seconds=ttl_seconds)
            hold = Hold(on_meter["hold_id"], amount)
        else:
            on_credits = self.place_hold(amount=amount, reason=reason, ttl_seconds=ttl_seconds)
            hold = Hold(on_credits["hold_id"], amount)
        capture = self.capture_usage_hold if meter else self.capture_hold
        release = self.release_usage_hold if meter else self.release_hold
        try:
            yield hold
        except BaseException:
            # The work's own error matters more, and a hold that is not released lapses by itself.
            with suppress(BillingError):
                release(hold.hold_id)
            raise
        if hold.amount == 0:
            release(hold.hold_id)
            return
        try:
            capture(hold.hold_id, amount=None if hold.amount == amount else hold.amount)
        except Conflict as error:
            if not has_lapsed(error):
                raise
            if meter:
                self.use(meter=meter, amount=hold.amount, record_only=True, idempotency_key=hold.hold_id)
            else:
                self.spend_credits(amount=hold.amount, reason=reason, idempotency_key=hold.hold_id)


class _Connected(OpenOperations):
    """A client with its own pool of connections."""

    def close(self) -> None:
        """Close the client's connections."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Billing(_Connected, AppOperations):
    """The seller's app's client. `url` and `api_key` default to BILLING_URL and BILLING_API_KEY."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = TIMEOUT_SECONDS,
        retries: int = RETRIES,
        http: httpx.Client | None = None,
    ) -> None:
        self._target = Target(setting(url, "BILLING_URL"), setting(api_key, "BILLING_API_KEY"), timeout, retries)
        self._http = http or httpx.Client()

    def customer(self, external_id: object) -> Customer:
        """Return the customer with your id for them, such as a number, text or a UUID. This makes no call."""
        return Customer(self._http, replace(self._target, external_id=customer_id(external_id)))

    def charged(
        self,
        amount: int = 1,
        *,
        meter: str | None = None,
        customer: str | Callable[..., object] | None = None,
        reason: str | None = None,
        ttl_seconds: int | None = None,
    ) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
        """Decorate a function so that each call runs inside `Customer.hold`.

        The customer's id is its first argument, or the one that `customer` names, or what `customer` returns for them.
        """

        def decorate(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
            refuse_generator(work)
            if inspect.iscoroutinefunction(work):
                raise TypeError(f"{work.__name__} is async, so decorate it with `AsyncBilling.charged`.")
            find_customer = customer_finder(work, customer)

            @functools.wraps(work)
            def paid_work(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
                payer = self.customer(find_customer(*args, **kwargs))
                with payer.hold(amount, meter=meter, reason=reason, ttl_seconds=ttl_seconds):
                    return work(*args, **kwargs)

            return paid_work

        return decorate


class Buyer(_Connected, BuyerOperations):
    """A buyer's own client, with a customer token. Without one, it can call only the routes that are open to all."""

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        timeout: float = TIMEOUT_SECONDS,
        retries: int = RETRIES,
        http: httpx.Client | None = None,
    ) -> None:
        self._target = Target(setting(url, "BILLING_URL"), token, timeout, retries)
        self._http = http or httpx.Client()

    def log_in(self, email: str, password: str) -> None:
        """Get a token for this account, and use it from now on."""
        issued = self.create_token(email=email, password=password)
        self._target = replace(self._target, secret=issued["token"])
