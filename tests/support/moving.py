"""An old billing system on the same Razorpay account, and files to import."""

import csv

from billing_site.moving.importing import run_import
from billing_site.sandbox import buyer as bank
from billing_site.sandbox import subscriptions
from tests.support.site import Buyer

MONTHLY_CREDITS = """
[meters.uploads]
name = "Uploads"
resets = "month"

[packs.starter]
name = "Starter"
credits = 50
price = 99
credits_expire_days = 40

[plans.free]
name = "Free"
tier = 0
allowances = { uploads = 5 }

[plans.pro]
name = "Pro"
tier = 1
allowances = { uploads = 500 }
monthly = { price = 399, credits = 50 }
annual = { price = 3990, credits_per_month = 50, credits_expire_months = 1 }

[plans.business]
name = "Business"
tier = 2
per_seat = true
allowances = { uploads = 2000 }
monthly = { price = 999, credits = 200 }
annual = { price = 9990, credits_per_month = 200, credits_expire_months = 2 }
"""


def old_subscription(world, amount=299_00, period="monthly", method="upi", email="asha@example.com", **options):
    """Made straight at the sandbox, and authorised unless `method` is None."""
    item = {"name": "Pro", "amount": amount, "currency": options.pop("currency", "INR")}
    with world.changing():
        plan = subscriptions.create_plan(world, {"period": period, "interval": 1, "item": item})
        body = {"plan_id": plan["id"], "total_count": 10 if period == "yearly" else 60} | options
        subscription = subscriptions.create_subscription(world, body)
    if method:
        bank.authorise_mandate(world, subscription["id"], method, email=email)
    return subscription


def write_rows(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def read_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def import_rows(site, *rows, apply=True, **options):
    with site.app.app_context():
        return run_import(write_rows(site.folder / "import.csv", rows), apply, **options)


class Imported(Buyer):
    """A buyer whom the app has never sent to the site."""

    def __init__(self, site, external_id):
        self.site, self.world, self.external_id = site, site.world, external_id
        self.email, self.token_expires = f"{external_id}@example.com", 0


def row_for(external_id, **columns):
    usual = {"email": f"{external_id}@example.com", "name": "Asha Rao", "state": "Karnataka", "address": "1 MG Road"}
    return {"external_id": external_id} | usual | columns


def imported(site, external_id="old-1", **columns):
    result = import_rows(site, row_for(external_id, **columns))
    assert (result.problems, result.changed) == ([], 1), result.problems
    return Imported(site, external_id)
