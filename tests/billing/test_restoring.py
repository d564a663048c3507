import shutil

import pytest

from billing_site.models import Document, Review
from billing_site.models.copying import back_up
from billing_site.sandbox import buyer as bank
from billing_site.sandbox import payments


@pytest.fixture
def database():
    return "sqlite"


def restore(site, backup, **settings):
    shutil.copy(backup, site.folder / "restored.db")
    site.restart(database_url=f"sqlite:///{site.folder}/restored.db", **settings)


def test_what_was_bought_since_the_backup_goes_to_review_once(site, buyer, tmp_path):
    buyer.subscribe()
    buyer.buy()
    back_up(tmp_path / "backup.db")
    lost = [buyer.buy("pro")["order_id"], buyer.change("business monthly")["id"]]
    buyer.order("enterprise")
    anothers = {"amount": 100, "currency": "INR", "notes": {"site": "https://other.example.com"}}
    bank.pay_order(site.world, payments.create_order(site.world, anothers)["id"])
    restore(site, tmp_path / "backup.db")

    site.reconcile(days=1)

    assert site.reconcile(days=1) == []
    assert [review.key for review in site.rows(Review)] == [f"orphan:{id_}" for id_ in lost]


def test_a_new_series_keeps_lost_numbers_from_being_issued_again(site, buyer, tmp_path):
    buyer.subscribe()
    back_up(tmp_path / "backup.db")
    site.wait(days=32)
    restore(site, tmp_path / "backup.db", document_series=2)
    site.reconcile(days=40)
    assert sorted(document.number for document in site.rows(Document)) == ["TS2/26-27/000001", "TST/26-27/000001"]
