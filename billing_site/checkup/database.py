"""Checks that the database answers, and has the schema of this release."""

from billing_site.checkup.verdicts import Verdict
from billing_site.models import schema
from billing_site.models.database import connections


def check_connection() -> Verdict:
    if schema.current_revision():
        schema.require_same_mode()
    return Verdict("ok", f"{connections().engine.url.set(query={}).render_as_string(hide_password=True)} answers.")


def check_migrations() -> Verdict:
    if schema.current_revision() is None:
        schema.require_right_to_create_tables()
        return Verdict("warning", "The database is empty. `billing-site serve` sets it up; check again after that.")
    schema.require_newest_revision()
    return Verdict("ok", f"At revision {schema.newest_revision()}.")
