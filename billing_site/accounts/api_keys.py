"""Keys with which the seller's app calls the API."""

import secrets
from datetime import timedelta

from sqlalchemy import bindparam, select, update

from billing_site.accounts.tokens import digest
from billing_site.core import clock
from billing_site.core.errors import InvalidFields, NotFound, Unauthenticated
from billing_site.core.text import one_line
from billing_site.models import ApiKey, Customer, session, transaction
from billing_site.models.customers import SUMMARY_COLUMNS, CustomerSummary
from billing_site.models.prebuilt import Prebuilt, reading

PREFIX = "bsk_"
LAST_USE_PRECISION = timedelta(minutes=1)

# The key and the customer it asks about, in one read.
_KEY_AND_CUSTOMER = Prebuilt(
    select(
        ApiKey.id.label("key_id"),
        ApiKey.last_used_at,
        *SUMMARY_COLUMNS,
    )
    .select_from(ApiKey)
    .outerjoin(Customer, Customer.external_id == bindparam("external_id"))
    .where(ApiKey.digest == bindparam("digest"), ApiKey.revoked_at.is_(None))
)


def create_key(name: str) -> str:
    """Create an API key and return its secret, which is stored only as a hash."""
    name = one_line(name)
    if not 0 < len(name) <= 100:
        raise InvalidFields({"name": "Give the key a name of up to 100 characters"})
    secret = PREFIX + secrets.token_urlsafe(32)
    with transaction():
        session.add(ApiKey(name=name, digest=digest(secret), hint=secret[:10]))
    return secret


def all_keys() -> list[ApiKey]:
    return list(session.scalars(select(ApiKey).order_by(ApiKey.id)))


def revoke_key(wanted: str) -> ApiKey:
    """Revoke an active key and return it. `wanted` is the key's number, its name or the key itself."""
    wanted = one_line(wanted)
    with transaction():
        active = [key for key in all_keys() if not key.revoked_at]
        matches = [key for key in active if wanted == str(key.id) or digest(wanted) == key.digest]
        matches = matches or [key for key in active if wanted.casefold() == key.name.casefold()]
        if not matches:
            raise NotFound("No active key has that number or name. The console lists them.")
        if len(matches) > 1:
            numbers = " and ".join(str(key.id) for key in matches)
            raise InvalidFields({"name": f"Keys {numbers} share that name; give the number"})
        matches[0].revoked_at = clock.now()
    return matches[0]


def authenticate_key(secret: str, external_id: str) -> CustomerSummary | None:
    """Check an API key, and return the customer that the app knows as `external_id`, if there is one."""
    with reading() as driver:
        row = _KEY_AND_CUSTOMER.run(driver, digest=digest(secret), external_id=external_id)
    if row is None:
        raise Unauthenticated("Send a valid API key as `Authorization: Bearer <key>`.")
    key_id, last_used_at, *customer = row
    if last_used_at is None or clock.now() - last_used_at > LAST_USE_PRECISION:
        with transaction():
            session.execute(update(ApiKey).where(ApiKey.id == key_id).values(last_used_at=clock.now()))
    return CustomerSummary(*customer) if customer[0] else None
