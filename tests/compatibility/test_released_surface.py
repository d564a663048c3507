"""The commands, settings, catalog keys, routes and Python names of release e8f3c31 are still there."""

import runpy
from pathlib import Path

import pytest

from billing_site import create_app, models
from billing_site.core import clock
from tests.compatibility import declared
from tests.compatibility.records import RELEASED, assert_kept, losses, recorded
from tests.compatibility.test_api import breaks
from tests.support.site import SETTINGS, iso, ist, ok

ROOT = Path(__file__).parents[2]


@pytest.fixture
def database():
    return "sqlite"


def test_a_loss_or_a_change_is_seen_and_an_addition_is_not():
    released = {"port": 8000, "fields": ["id", "lane"], "plans": [{"id": "pro"}]}
    assert not any(losses(released, {"port": 8000, "fields": ["lane", "x", "id"], "plans": [{"id": "pro", "x": 1}]}))
    assert list(losses(released, {"port": 80, "fields": ["id"]})) == [
        "/port is 80, not 8000",
        "/fields lacks 'lane'",
        "/plans is gone",
    ]


def test_commands_keep_their_flags_arguments_and_defaults():
    assert_kept("commands", declared.commands())


def test_settings_keep_their_defaults():
    assert_kept("settings", declared.setting_defaults())


def test_a_catalog_with_every_key_sells_the_same_things(make_site):
    site = make_site(catalog=(RELEASED / "every_key.toml").read_text("utf-8"))
    assert_kept("price_lists", declared.price_lists(site))


def test_every_route_takes_its_urls_and_methods(site):
    urls = site.app.url_map.bind("localhost")
    wanted = [
        (method, url) for route in recorded("routes").values() for url in route["urls"] for method in route["methods"]
    ]
    assert [(method, url) for method, url in wanted if not urls.test(url, method)] == []


def test_a_program_written_against_the_released_api_keeps_working(site):
    assert list(breaks(recorded("openapi"), ok(site.client().get("/api/v1/openapi.json")))) == []


def test_templates_keep_their_names_blocks_and_macros(site):
    assert_kept("template_blocks", declared.template_blocks(site.app))


def test_the_models_keep_their_names_and_attributes():
    today = declared.model_names()
    for name, attributes in recorded("models").items():
        # An old name may live on as a synonym or a property.
        kept = [each for each in attributes if hasattr(getattr(models, name, None), each)]
        if name in today:
            today[name] += kept
    assert_kept("models", today)


def test_create_app_takes_settings_in_either_case(new_database):
    app = create_app({name.upper(): value for name, value in SETTINGS.items()} | {"database_url": new_database()})
    assert "Test Seller" in app.test_client().get("/pricing").text
    app.extensions["connections"].engine.dispose()


def test_wsgi_app_takes_its_settings_from_the_environment(new_database, monkeypatch):
    for name, value in (SETTINGS | {"database_url": new_database(), "seller_name": "From Outside"}).items():
        monkeypatch.setenv(name.upper(), str(value))
    app = runpy.run_path(str(ROOT / "wsgi.py"))["app"]
    assert "From Outside" in app.test_client().get("/pricing").text
    app.extensions["connections"].engine.dispose()


def test_the_site_follows_the_clock_that_it_is_given(buyer):
    clock.follow(lambda: ist("2031-05-06 07:00").timestamp())
    buyer.grant(1)
    assert ok(buyer.app("GET", "/credits/ledger"))["entries"][0]["created_at"] == iso("2031-05-06 07:00")
