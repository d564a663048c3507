"""An edit to the catalog's file reaches a running site."""

import os
import time
from pathlib import Path

import pytest
import requests

from billing_site.accounts import operators
from billing_site.billing.catalog import catalog, watching
from billing_site.billing.catalog.watching import WatchedCatalog
from billing_site.core.environment import load_settings
from billing_site.core.errors import SetupError
from tests.support import processes
from tests.support.catalogs import catalog_with
from tests.support.site import PASSWORD, SETTINGS

FILE = Path("catalog.toml")
BROKEN = catalog_with("credits = 50", "credit = 50")


def priced(rupees):
    return catalog_with("INR = 99,", f"INR = {rupees},")


def price_in(items):
    return items.packs["starter"].amount("INR") // 100


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture
def wait(monkeypatch):
    """Moves the watcher's clocks on. In between they stand still, and no file looks old by its date."""
    now = [0]
    monkeypatch.setattr(watching, "monotonic", lambda: now[0])
    monkeypatch.setattr(watching, "time", lambda: 0)

    def wait_a_second():
        now[0] += 1

    return wait_a_second


@pytest.fixture
def settled(wait):
    """The price after the two looks that an edit needs."""

    def look_twice(watched):
        for _ in range(2):
            wait()
            price = price_in(watched.current())
        return price

    return look_twice


def watch(**settings):
    return WatchedCatalog(load_settings(SETTINGS | settings))


def replace_keeping_size_and_date():
    before = FILE.stat()
    Path("new").write_text(priced(77))
    os.utime("new", ns=(before.st_atime_ns, before.st_mtime_ns))
    Path("new").replace(FILE)


def move_aside_and_write():
    FILE.rename("catalog.toml~")
    FILE.write_text(priced(77))


@pytest.mark.parametrize(
    "edit", [lambda: FILE.write_text(priced(77), "utf-16"), replace_keeping_size_and_date, move_aside_and_write]
)
def test_an_edit_is_picked_up_however_it_is_saved(settled, edit):
    FILE.write_text(priced(55))
    watched = watch()
    edit()
    assert (settled(watched), watched.mistake) == (77, None)


def test_a_link_that_is_pointed_at_another_file_is_followed(settled):
    Path("one").write_text(priced(55))
    Path("two").write_text(priced(77))
    Path("link").symlink_to("one")
    watched = watch(catalog_file="link")
    Path("link").unlink()
    Path("link").symlink_to("two")
    assert settled(watched) == 77


def test_a_file_that_appears_takes_over_from_the_built_in_catalog(settled):
    watched = watch()
    assert (settled(watched), watched.mistake) == (99, None)
    FILE.write_text(priced(77))
    assert settled(watched) == 77


def test_half_a_file_is_not_sold_from_even_if_it_is_valid(wait, settled):
    FILE.write_text(priced(55))
    watched = watch()
    with FILE.open("w") as file:
        for part in ('[packs.starter]\nname = "Starter"\ncredits = 50\nprice = 7', "7", "7\n"):
            print(part, end="", file=file, flush=True)
            wait()
            assert price_in(watched.current()) == 55
    assert settled(watched) == 777


def test_an_idle_process_sells_its_very_next_request_at_the_new_price(wait, monkeypatch):
    watched = watch()
    FILE.write_text(priced(77))
    monkeypatch.setattr(watching, "time", lambda: time.time() + 60)
    wait()
    assert price_in(watched.current()) == 77


def test_the_file_is_looked_at_once_a_second_at_most(wait, monkeypatch):
    FILE.write_text(priced(55))
    watched = watch()
    looks = []
    stat = Path.stat
    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", lambda path: looks.append(path) or stat(path))
        for _ in range(3):
            wait()
            assert len({id(watched.current()) for _ in range(100)}) == 1
    assert looks == [FILE] * 3


@pytest.mark.parametrize(
    ("spoil", "told"),
    [
        (lambda: FILE.write_text(BROKEN), "packs.starter.credit: is not a known key"),
        (lambda: FILE.write_text("[packs"), "catalog.toml: Expected"),
        (lambda: FILE.write_text(""), "nothing to sell"),
        (lambda: FILE.write_bytes(b"# \xe9\n"), "not Unicode"),
        (FILE.unlink, "There is a copy at"),
        (lambda: (FILE.unlink(), FILE.mkdir()), "cannot be read"),
    ],
)
def test_busy_idle_and_new_processes_agree_on_the_last_good_catalog(settled, spoil, told):
    FILE.write_text(priced(55))
    busy = watch()
    idle = watch()
    FILE.write_text(priced(777))
    assert settled(busy) == 777
    spoil()
    everyone = (busy, idle, watch())
    assert [settled(each) for each in everyone] == [777] * 3
    assert all(told in each.mistake for each in everyone)
    if FILE.is_dir():
        FILE.rmdir()
    FILE.write_text(priced(88))
    assert [(settled(each), each.mistake) for each in everyone] == [(88, None)] * 3


def test_without_a_usable_data_dir_memory_keeps_the_last_good_catalog(settled):
    Path("instance").touch()
    FILE.write_text(priced(55))
    watched = watch()
    FILE.write_text(BROKEN)
    assert (settled(watched), bool(watched.mistake)) == (55, True)


def test_a_mistake_stops_the_demo_and_a_file_that_was_never_good():
    FILE.write_text(priced(55))
    watch()
    for file in (FILE, Path("other.toml")):
        file.write_text(BROKEN)
    for settings in ({"is_demo": True}, {"catalog_file": "other.toml"}):
        with pytest.raises(SetupError, match="not a known key"):
            watch(**settings)


def test_one_request_sees_one_catalog_and_an_open_order_keeps_its_price(settled, make_site):
    site = make_site(catalog=priced(55))
    buyer = site.buyer()
    opened = buyer.order()
    with site.app.app_context():
        assert price_in(catalog()) == 55
        site.settings["catalog_file"].write_text(priced(777))
        assert (settled(site.app.extensions["catalog"]), price_in(catalog())) == (777, 55)
    assert (buyer.complete(opened)["amount"], buyer.buy()["amount"]) == (5500, 77700)


def test_the_console_shows_a_broken_edit_until_it_is_mended(settled, make_site):
    site = make_site(catalog=priced(55))
    operators.create_operator("operator@example.com", PASSWORD)
    console = site.client()
    console.submit("/login", email="operator@example.com", password=PASSWORD)
    for content, is_shown in ((BROKEN, True), (priced(777), False)):
        site.settings["catalog_file"].write_text(content)
        settled(site.app.extensions["catalog"])
        assert ("credit: is not a known key" in console.get("/admin").text) == is_shown
        assert "known key" not in console.get("/pricing").text


def test_a_running_server_follows_the_file_and_check_names_a_broken_edit(make_site, tmp_path, command):
    site = make_site(catalog=priced(55))
    file = site.settings["catalog_file"]
    with processes.serve(site.settings, tmp_path, "--workers", "1") as server:

        def shows(price):
            return price in requests.get(f"{server.url}/pricing").text

        file.write_text(priced(777))
        processes.eventually(lambda: shows("₹777"))
        file.write_text(BROKEN)
        processes.eventually(lambda: shows("₹777") and "last good one stays in force" in server.log)
        assert shows("₹777")
    checked = command(site.settings, "check")
    assert checked.exit_code == 1
    assert f"fault    Catalog: {file}: packs.starter" in checked.output
