import pytest

from billing_site.accounts import operators
from billing_site.web.admin.acting import fresh_key
from tests.support.site import PASSWORD


@pytest.fixture
def console(site):
    """An operator's browser. `do` posts a console action with a reason."""
    operators.create_operator("operator@example.com", PASSWORD)
    client = site.client()
    client.submit("/login", email="operator@example.com", password=PASSWORD)
    client.do = lambda name, /, **fields: client.submit(
        f"/admin/do/{name}?next=/admin/log", **{"reason": "Testing", "key": fresh_key()} | fields
    )
    return client
