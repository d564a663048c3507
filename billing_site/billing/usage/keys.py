"""Makes a use or a hold happen once for each idempotency key, and remembers its receipt."""

import hashlib
import json
from collections.abc import Iterable
from datetime import timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import bindparam, insert, select, text

from billing_site.billing.usage.accounts import Allowance
from billing_site.core import clock
from billing_site.core.errors import IdempotencyConflict
from billing_site.models import UsageKey, session
from billing_site.models.customers import CustomerSummary
from billing_site.models.long_lists import among

KEPT_FOR = timedelta(days=35)

_keys = UsageKey.metadata.tables["usage_keys"]
ADD_KEY = insert(_keys).values({column.name: bindparam(column.name) for column in _keys.columns})
# A batch's keys go in as one JSON list of [id, digest, receipt], which is much quicker than a row at a time.
_ADD_KEYS = {
    dialect: text(f"INSERT INTO usage_keys (id, request_digest, response, created_at) {rows}").bindparams(
        bindparam("now", type_=_keys.c.created_at.type)
    )
    for dialect, rows in {
        "postgresql": "SELECT value->>0, value->>1, value->2, :now FROM json_array_elements(CAST(:rows AS json))",
        "sqlite": "SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]'), json_extract(value, '$[2]'), :now "
        "FROM json_each(:rows)",
    }.items()
}


class Receipt(NamedTuple):
    """What a use or a hold came to. It is stored as a JSON list, so `resets_at` is in Unix seconds."""

    meter: str
    used: int
    limit: int | None
    remaining: int | None
    resets_at: int
    credits_charged: int
    credits: int
    hold_id: str | None = None

    @classmethod
    def of(cls, meter_id: str, allowance: Allowance, credits_charged: int, credits: int) -> "Receipt":
        limit, used, remaining, resets_at = allowance
        return cls(meter_id, used, limit, remaining, clock.to_unix(resets_at), credits_charged, credits)


@lru_cache(maxsize=1024, typed=True)
def digest_of(*request: object) -> str:
    """Return a digest of a request's arguments. It is stored, so pass plain values and never enums."""
    return hashlib.sha256(repr(request).encode()).hexdigest()[:32]


def key_values(customer_id: int, key: str, digest: str, receipt: Receipt) -> dict[str, Any]:
    """Return the values for `ADD_KEY`."""
    return {"id": f"{customer_id}:{key}", "request_digest": digest, "response": receipt, "created_at": clock.now()}


class Keys:
    """The keys that some requests name, read together. Their customers must be locked."""

    def __init__(self, named: Iterable[tuple[CustomerSummary, str | None]]) -> None:
        ids = {key_id for customer, key in named if key for key_id in _ids_of(customer, key)}
        rows = select(UsageKey.id, UsageKey.request_digest, UsageKey.response).where(among(UsageKey.id, ids))
        self._known = {row.id: (row.request_digest, row.response) for row in session.execute(rows)} if ids else {}
        self._new: list[tuple[str, str, Receipt]] = []

    def receipt_for(self, customer: CustomerSummary, key: str | None, digest: str) -> Receipt | None:
        """Return the first receipt under this key, if it was used. Raise if that was for another request."""
        for key_id in _ids_of(customer, key) if key else ():
            if key_id in self._known:
                first_digest, response = self._known[key_id]
                if first_digest != digest:
                    raise IdempotencyConflict("This key was already used for a different request. Send a new one.")
                return Receipt(*response)
        return None

    def remember(self, customer: CustomerSummary, key: str | None, digest: str, receipt: Receipt) -> None:
        if key:
            key_id = _ids_of(customer, key)[0]
            self._known[key_id] = (digest, receipt)
            self._new.append((key_id, digest, receipt))

    def save(self) -> None:
        if self._new:
            connection = session.connection()
            connection.execute(_ADD_KEYS[connection.dialect.name], {"rows": json.dumps(self._new), "now": clock.now()})


def _ids_of(customer: CustomerSummary, key: str) -> list[str]:
    """Return the ids under which a key may be stored: the customer's, and that of an account which they took over."""
    return [f"{owner}:{key}" for owner in (customer.id, customer.took_over_id) if owner]
