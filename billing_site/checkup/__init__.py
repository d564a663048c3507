"""Checks whether this installation is fit to take money, for `billing-site check` and the console."""

from collections.abc import Callable, Iterator

from billing_site.checkup import (
    catalog_file,
    configuration,
    database,
    mail,
    numbers,
    prices,
    razorpay_account,
    seller,
    services,
)
from billing_site.checkup.verdicts import CheckResult, Verdict
from billing_site.core.errors import SetupError

__all__ = ["CheckResult", "check_installation"]


def check_installation() -> Iterator[CheckResult]:
    """Run each check and yield its result. Stop early if the database is unusable or not migrated."""
    checks: dict[str, Callable[[], Verdict]] = {
        "Settings": configuration.check_settings,
        "Site address": configuration.check_site_address,
        "Seller": seller.check_details,
        "GST": seller.check_gst,
        "Policies": seller.check_policies,
        "Catalog": catalog_file.check_catalog,
        "Razorpay keys": razorpay_account.check_keys,
        "Subscriptions": razorpay_account.check_subscriptions,
        "Mail": mail.check_server,
        "Rate limits": services.check_rate_limits,
        "Monitoring": configuration.check_monitoring,
    }
    # Each of these needs the one before it.
    database_checks = {
        "Database": database.check_connection,
        "Migrations": database.check_migrations,
        "Plans held": prices.check_plans_in_use,
        "Document numbers": numbers.check_numbers,
        "Webhook": razorpay_account.check_webhook,
        "Mail queue": mail.check_queue,
        "Worker": services.check_worker,
    }
    for subject, check in (checks | database_checks).items():
        try:
            verdict = check()
        except SetupError as error:
            verdict = Verdict("fault", str(error))
        yield CheckResult(verdict.level, subject, verdict.message)
        if check in (database.check_connection, database.check_migrations) and verdict.level != "ok":
            return
