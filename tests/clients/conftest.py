import pytest

from billing_site.core import ports
from billing_site.demo import servers
from tests.support.catalogs import metered


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture
def serve(make_site):
    """Makes a site with a catalog, and serves it on a port."""

    def make(catalog):
        listener = ports.listen("127.0.0.1", 0)
        site = make_site(catalog=catalog, site_url=servers.url_of(listener))
        site.url = site.running.enter_context(servers.serving(site.app, listener))
        return site

    return make


@pytest.fixture
def site(serve):
    return serve(metered())
