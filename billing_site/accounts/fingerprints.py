"""Keyed hashes of the addresses and app ids that accounts have given up.

They serve one purpose: someone who deletes an account and comes back gets no second trial or welcome credits.
"""

import hmac
import secrets
import unicodedata

from sqlalchemy import select

from billing_site.models import Customer, session
from billing_site.models.customers import Fingerprint
from billing_site.models.database import upsert
from billing_site.models.operations import Fact, read_fact

# The key is not derived from SECRET_KEY, since changing that would make every stored hash useless.
KEY_FACT = "fingerprint_key"
GMAIL_DOMAINS = ("gmail.com", "googlemail.com")


def mailbox_of(email: str) -> str:
    """Return one spelling for all the addresses that reach a mailbox: no capitals, +tag or Gmail's dots."""
    name, _, domain = unicodedata.normalize("NFKC", email).lower().rpartition("@")
    name = name.partition("+")[0] or name
    if domain in GMAIL_DOMAINS:
        return f"{name.replace('.', '')}@{GMAIL_DOMAINS[0]}"
    return f"{name}@{domain}"


def _digests(key: str, customer: Customer) -> list[str]:
    identities = []
    if customer.email:
        identities.append(f"email:{mailbox_of(customer.email)}")
    if customer.external_id:
        identities.append(f"app:{customer.external_id}")
    return [hmac.digest(key.encode(), each.encode(errors="replace"), "sha256").hex() for each in identities]


def remember(customer: Customer) -> None:
    """Store the hashes of a customer's address and app id, in the transaction that changes or erases them."""
    new_key = {"key": secrets.token_hex(32)}
    session.execute(upsert(Fact).values(name=KEY_FACT, value=new_key).on_conflict_do_nothing())
    for digest in _digests(read_fact(KEY_FACT)["key"], customer):
        session.execute(upsert(Fingerprint).values(digest=digest, customer_id=customer.id).on_conflict_do_nothing())


def earlier_accounts(customer: Customer) -> list[int]:
    """Return the ids of other accounts that gave up an address or app id which this customer has, or has had."""
    if not (key := read_fact(KEY_FACT).get("key")):
        return []
    given_up = select(Fingerprint.digest).where(Fingerprint.customer_id == customer.id)
    digests = [*_digests(key, customer), *session.scalars(given_up)]
    others = select(Fingerprint.customer_id).where(Fingerprint.digest.in_(digests))
    return list(set(session.scalars(others)) - {customer.id})
