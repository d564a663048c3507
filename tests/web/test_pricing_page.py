"""Badges, perks and the table that compares plans."""

import re

import pytest

from billing_site.core import paths
from tests.support.site import ok, text_of

CATALOG = """
[meters]
uploads = { name = "Uploads", resets = "month", credit_cost = 2 }
calls = { name = "API calls", resets = "day" }

[packs.big]
name = "Big"
credits = 500
price = 999
badge = " Best  value "
perks = "Shared by <your> team"

[plans.free]
name = "Free"
tier = 0
allowances = { uploads = 5 }
features = { export = false, unreleased = false }

[plans.pro]
name = "Pro"
tier = 1
badge = "Most popular"
perks = ["Email support", "हिन्दी में सहायता"]
trial_days = 14
allowances = { uploads = 500, calls = "unlimited" }
features = { export = true }
limits = { projects = 10 }
monthly = { price = 399, credits = 50 }
annual = { price = 3990, credits_per_month = 60, allowances = { uploads = 1500 } }

[plans.team]
name = "Team"
tier = 2
per_seat = true
trial_days = 0
allowances = { uploads = 100 }
limits = { projects = "unlimited" }
annual = { price = 9990 }
"""


@pytest.fixture
def database():
    return "sqlite"


def table_of(page):
    rows = re.findall(r"(?s)<tr>(.*?)</tr>", page.text)
    cells = (re.findall(r"(?s)<t[hd][^>]*>(.*?)</t[hd]>", row) for row in rows)
    return [[" ".join(re.sub(r"<[^>]+>", " ", cell).split()) for cell in row] for row in cells]


def test_badges_and_perks_reach_the_cards_and_the_api(make_site):
    client = make_site(catalog=CATALOG).client()
    shown = text_of(client.get("/pricing"))
    for words in ("Most popular Pro", "Email support हिन्दी में सहायता", "Best value Big", "by &lt;your&gt; team"):
        assert words in shown
    pro = ok(client.get("/api/v1/subscriptions/plans"))["plans"][1]
    assert (pro["badge"], pro["perks"][0]) == ("Most popular", "Email support")


def test_the_table_follows_the_cycle(make_site):
    client = make_site(catalog=CATALOG).client()
    assert table_of(client.get("/pricing")) == [
        ["What you get", "Free", "Pro", "Team"],
        ["Price", "₹0", "₹399 a month", "₹9,990 a seat, a year"],
        ["Credits", "No", "50 a month", "No"],
        ["Uploads then 2 credits each", "5 a month", "500 a month", "100 a seat, a month"],
        ["API calls", "No", "Unlimited", "No"],
        ["Projects", "No", "10", "Unlimited"],
        ["Export", "No", "Yes", "No"],
        ["Free trial", "No", "14 days", "No"],
    ]
    yearly = [row[2] for row in table_of(client.get("/pricing?billing_cycle=annual"))]
    assert yearly[1:4] == ["₹3,990 a year", "60 a month", "1,500 a month"]


def test_the_page_with_all_that_it_loads_is_under_50_kb(make_site):
    client = make_site(catalog=CATALOG).client()
    page = client.get("/pricing")
    assert len(re.findall(r'<script|<img|rel="stylesheet"', page.text)) == 2
    assert len(page.data) + (paths.STATIC / "site.css").stat().st_size + len(client.get("/brand.css").data) < 50_000
