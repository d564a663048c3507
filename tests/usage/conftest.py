import pytest

from tests.support.catalogs import metered


@pytest.fixture
def site(make_site):
    return make_site(catalog=metered(), webhooks_allow_private=True)
