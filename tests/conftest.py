import gc
import os
import shutil
import socket

import pytest
from argon2 import PasswordHasher
from click.testing import CliRunner
from hypothesis import settings as hypothesis_settings

from billing_site import create_app
from billing_site.accounts import passwords
from billing_site.cli.main import cli
from billing_site.core.environment import SETTING_NAMES
from billing_site.core.urls import is_loopback
from billing_site.models import schema
from tests.support import compiled, machine, quick
from tests.support.postgres import Postgres

pytest.register_assert_rewrite("tests.support.site", "tests.simulation.judge", "tests.simulation.replay")
from tests.support.site import SETTINGS, Site  # noqa: E402

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
hypothesis_settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the tests that tests/support/quick.py chooses")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        chosen = quick.choose(items)
        config.hook.pytest_deselected(items=list(set(items) - set(chosen)))
        items[:] = chosen


def pytest_collection_finish():
    """Each test builds a whole app, and the collector would keep walking what is imported."""
    gc.freeze()
    gc.set_threshold(50_000)
    compiled.share_flush_statements()
    compiled.share_url_builders()


@pytest.fixture(autouse=True)
def _apart_from_this_machine(monkeypatch, tmp_path):
    """No test sees the developer's settings, or reaches beyond loopback."""
    for name in SETTING_NAMES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)
    look_up = socket.getaddrinfo

    def loopback_only(host, *args, **kwargs):
        assert is_loopback(host), f"a test tried to reach {host}"
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setattr(passwords, "hasher", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


def _migrate(url, folder):
    app = create_app(SETTINGS | {"database_url": url, "data_dir": folder})
    with app.app_context():
        schema.upgrade()
    app.extensions["connections"].engine.dispose()


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    server = Postgres(machine.require("postgresql"))
    try:
        url = server.new_database()
        _migrate(url, tmp_path_factory.mktemp("postgres"))
        server.migrated = url.rpartition("/")[2]
        yield server
    finally:
        server.close()


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sqlite")
    _migrate(f"sqlite:///{folder}/billing.db", folder)
    return folder / "billing.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    """A test with a site runs on both databases, unless its module overrides this."""
    return request.param


@pytest.fixture
def new_database(request, database, tmp_path):
    made = []

    def make(migrated=True):
        if database == "postgresql":
            server = request.getfixturevalue("postgres")
            made.append(server.new_database(server.migrated if migrated else "template1"))
            request.addfinalizer(lambda url=made[-1]: server.drop(url))
        else:
            file = tmp_path / f"billing-{len(made)}.db"
            if migrated:
                shutil.copy(request.getfixturevalue("migrated_sqlite"), file)
            made.append(f"sqlite:///{file}")
        return made[-1]

    return make


@pytest.fixture
def make_site(new_database, tmp_path):
    """When the test ends, each site's books are audited. Only servers in other processes wait for the disk."""
    sites = []

    def make(durable=False, **options):
        folder = tmp_path / f"site-{len(sites)}"
        folder.mkdir()
        sites.append(Site(folder, options.pop("database_url", None) or new_database(), durable=durable, **options))
        return sites[-1]

    yield make
    for site in reversed(sites):
        site.close()


@pytest.fixture
def site(make_site):
    return make_site()


@pytest.fixture
def buyer(site):
    return site.buyer()


@pytest.fixture
def command():
    """Runs `billing-site` in this process with the given settings."""

    def run(settings, *arguments, stdin=None):
        variables = {name.upper(): str(value) for name, value in settings.items() if value is not None}
        result = CliRunner().invoke(
            cli, [os.fspath(each) for each in arguments], stdin, variables, catch_exceptions=False
        )
        assert "Traceback" not in result.output
        return result

    return run
