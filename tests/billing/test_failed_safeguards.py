"""A backup that cannot be written, and a high-water mark that Razorpay will not store, are both reported."""

import sqlite3

import pytest

from billing_site.checkup.numbers import check_numbers
from billing_site.sandbox import api
from billing_site.sandbox.refusals import Refusal


@pytest.mark.parametrize("database", ["sqlite"])
def test_a_backup_to_a_full_disk_says_so_and_leaves_nothing(site, command, tmp_path, monkeypatch):
    connect = sqlite3.connect

    def connect_with_little_room(file, *args, **kwargs):
        connection = connect(file, *args, **kwargs)
        if str(file).endswith(".part"):
            connection.execute("PRAGMA max_page_count = 2")
        return connection

    monkeypatch.setattr(sqlite3, "connect", connect_with_little_room)
    result = command(site.settings, "backup", tmp_path / "backups" / "copy.db")
    assert (result.exit_code, list((tmp_path / "backups").iterdir())) == (1, [])
    assert "No backup was made" in result.output and "database or disk is full" in result.output


def test_check_warns_for_as_long_as_razorpay_refuses_the_last_numbers(site, buyer, monkeypatch):
    def refuse(*_):
        raise Refusal("Notes cannot be changed.")

    buyer.buy()
    site.work("mark")
    with monkeypatch.context() as patch:
        patch.setitem(api.ACTIONS, ("PATCH", "order", ""), refuse)
        buyer.buy()
        for _ in range(2):
            site.work("mark")
            site.wait(hours=1)
        level, message = check_numbers()
    assert level == "warning"
    assert "since 10 Jan 2027, 12:00" in message and "Notes cannot be changed." in message
    site.work("mark")
    assert check_numbers().level == "ok"
