"""Keyed hashes of the addresses and app ids that accounts have given up.

They serve one purpose: someone who deletes an account and comes back gets no second trial or welcome credits.
"""

import hmac
import secrets
import unicodedata

from sqlalchemy import func, select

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
    if customer.login_email:
        identities.append(f"email:{mailbox_of(customer.login_email)}")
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
    """Return the ids of other accounts that gave up an address or app id which this customer has, or has had.

    For an account that was made at checkout, those that still have another spelling of its address count too.
    """
    same_mailbox = _accounts_at(mailbox_of(customer.guest_email)) if customer.guest_email else []
    return list({*same_mailbox, *_accounts_that_gave_up(customer)} - {customer.id})


def _accounts_at(mailbox: str) -> list[int]:
    """Return the ids of the accounts whose address reaches this mailbox."""
    name, _, domain = mailbox.rpartition("@")
    found = []
    for column in (Customer.email, Customer.guest_email):
        # The range is for the index. Gmail's dots may come anywhere after the first letter.
        prefix = name[:1] if domain in GMAIL_DOMAINS else name
        is_alike = func.replace(column, ".", "").startswith(name.replace(".", ""), autoescape=True)
        query = select(Customer.id, column).where(column >= prefix, column < prefix + "\U0010ffff", is_alike)
        rows = session.execute(query.where(~Customer.is_guest))
        found += [id_ for id_, email in rows if email and mailbox_of(email) == mailbox]
    return found


def _accounts_that_gave_up(customer: Customer) -> list[int]:
    if not (key := read_fact(KEY_FACT).get("key")):
        return []
    given_up = select(Fingerprint.digest).where(Fingerprint.customer_id == customer.id)
    digests = [*_digests(key, customer), *session.scalars(given_up)]
    others = select(Fingerprint.customer_id).where(Fingerprint.digest.in_(digests))
    return list(session.scalars(others))


def digest_of_identity(key: str, external_id: str | None, email: str | None) -> str:
    """Return the hash that an account would leave of this app id, or else of this address."""
    return _digests(key, Customer(external_id=external_id) if external_id else Customer(email=email))[0]
