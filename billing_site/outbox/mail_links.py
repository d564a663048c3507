"""Names the customer in a mailed link, so that the page can offer them a login, and opens in no other account.

The name grants nothing, since mail is forwarded. It is signed so that nobody can make one for another customer.
"""

from urllib.parse import urlencode, urlsplit

from itsdangerous import BadData, URLSafeSerializer

from billing_site.core.settings import settings
from billing_site.models import Customer, session

PARAMETER = "for"
PAGES_BEHIND_LOGIN = ("/account", "/checkout", "/trial")


def _signer() -> URLSafeSerializer:
    return URLSafeSerializer(settings().secret_key, salt="mail-link")


def link_for(customer: Customer, path: str) -> str:
    """Return `path` with the customer named in it, if it needs a login."""
    if not path.startswith(PAGES_BEHIND_LOGIN):
        return path
    parts = urlsplit(path)
    name = urlencode({PARAMETER: _signer().dumps(customer.id)})
    return parts._replace(query=f"{parts.query}&{name}".removeprefix("&")).geturl()


def customer_named(name: str) -> Customer | None:
    """Return the customer that a link names, or None if the name is missing, altered or from an older SECRET_KEY."""
    try:
        return session.get(Customer, _signer().loads(name))
    except BadData:
        return None
