"""Checks whether this installation is fit to take money, for `billing-site check` and the console."""

import difflib
import smtplib
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from sqlalchemy import select

from billing_site.billing.catalog import catalog
from billing_site.billing.catalog.loading import BUILT_IN, catalog_path
from billing_site.core import clock
from billing_site.core.environment import SETTING_NAMES, read_env_file
from billing_site.core.errors import SetupError
from billing_site.core.settings import RAZORPAY_API, SELLER_PLACEHOLDERS, settings
from billing_site.gateway import CALL_FAILURES, KeysRejected, Refused, razorpay
from billing_site.gateway.errors import cure_for
from billing_site.models import InboundEvent, Period, Subscription, schema, session
from billing_site.models.database import connections, release_connection
from billing_site.models.purchases import ENDED
from billing_site.models.rate_storage import storage_at
from billing_site.outbox import smtp
from billing_site.worker.vital_signs import WORKER_IS_SILENT_AFTER_SECONDS, seconds_since_heartbeat

Level = Literal["ok", "warning", "fault"]


class Verdict(NamedTuple):
    """What one check found."""

    level: Level
    message: str


class CheckResult(NamedTuple):
    """A check's verdict, with the subject under which it is shown."""

    level: Level
    subject: str
    message: str


def check_installation() -> Iterator[CheckResult]:
    """Run each check and yield its result. Stop early if the database is unusable or not migrated."""
    checks: dict[str, Callable[[], Verdict]] = {
        "Settings": _settings,
        "Site address": _site_address,
        "Seller": _seller,
        "GST": _gst,
        "Policies": _policies,
        "Catalog": _catalog,
        "Razorpay keys": _razorpay_keys,
        "Subscriptions": _subscriptions,
        "Mail": _mail,
        "Rate limits": _rate_limits,
        "Monitoring": _monitoring,
    }
    # Each of these needs the one before it.
    database_checks = {
        "Database": _database,
        "Migrations": _migrations,
        "Plans held": _plans_in_use,
        "Webhook": _webhook,
        "Worker": _worker,
    }
    for subject, check in (checks | database_checks).items():
        try:
            verdict = check()
        except SetupError as error:
            verdict = Verdict("fault", str(error))
        yield CheckResult(verdict.level, subject, verdict.message)
        if check in (_database, _migrations) and verdict.level != "ok":
            return


def _settings() -> Verdict:
    """Warn of a misspelt setting in .env, or of an old webhook secret that is still accepted."""
    for name in sorted(read_env_file().keys() - set(SETTING_NAMES)):
        if meant := difflib.get_close_matches(name, SETTING_NAMES, 1, 0.8):
            return Verdict("warning", f".env sets {name}, which means nothing here. Did you mean {meant[0]}?")
    config = settings()
    if config.razorpay_webhook_secret_previous:
        return Verdict("warning", "Remove RAZORPAY_WEBHOOK_SECRET_PREVIOUS a day after rotating the secret.")
    return Verdict(
        "ok",
        (
            f"Valid, in {config.mode} mode. Currencies: {', '.join(config.currencies)}. "
            f"Verify {'grants at once' if config.activate_on_verify else 'only checks the signature'}. "
            f"Razorpay timeout {config.razorpay_timeout:g} s, breaker {config.razorpay_breaker_seconds:g} s."
        ),
    )


def _site_address() -> Verdict:
    config = settings()
    if not config.is_https:
        return Verdict(
            "warning", f"Razorpay cannot send webhooks to {config.site_url}. Set SITE_URL to a public https address."
        )
    if not config.trusted_proxies:
        return Verdict("warning", "Behind a TLS proxy, set TRUSTED_PROXIES=1, or all visitors share one login limit.")
    return Verdict("ok", f"{config.site_url}, with TRUSTED_PROXIES={config.trusted_proxies}.")


def _seller() -> Verdict:
    if unset := [name.upper() for name in SELLER_PLACEHOLDERS if name not in settings().model_fields_set]:
        return Verdict("warning", f"Set {', '.join(unset)} before going live.")
    return Verdict("ok", f"{settings().seller_name}, state {settings().seller_state}.")


def _gst() -> Verdict:
    config = settings()
    if not config.seller_gstin:
        return Verdict("ok", "No SELLER_GSTIN, so invoices are plain and carry no tax.")
    if config.seller_lut and not config.seller_lut_year:
        return Verdict(
            "warning", "A letter of undertaking lasts one financial year. Set SELLER_LUT_YEAR so that it lapses."
        )
    if config.seller_lut and not config.lut_for(clock.financial_year(clock.now())):
        return Verdict(
            "warning", f"SELLER_LUT was for {config.seller_lut_year}, so exports now carry IGST. File a new one."
        )
    return Verdict("ok", f"GSTIN {config.seller_gstin}, {config.gst_rate}%, SAC {config.gst_sac}.")


def _policies() -> Verdict:
    if settings().policies_reviewed:
        return Verdict("ok", "Reviewed.")
    return Verdict(
        "warning", "The terms, privacy and refund pages are drafts. Read them, then set POLICIES_REVIEWED=true."
    )


def _catalog() -> Verdict:
    path = catalog_path(settings())
    items = catalog()
    if path == BUILT_IN:
        return Verdict("warning", "Selling the built-in examples. `billing-site init` writes a catalog.toml to edit.")
    return Verdict("ok", f"{path}: {len(items.packs)} packs and {len(items.plans_on_sale) - 1} paid plans on sale.")


def _razorpay_keys() -> Verdict:
    url = settings().razorpay_api_url
    try:
        razorpay().check_keys()
    except (KeysRejected, Refused) as error:
        return Verdict("fault", f"{error} Copy both keys again from the Dashboard.")
    except CALL_FAILURES as error:
        return Verdict("fault", f"{error} Check that this machine can reach {url}.")
    return Verdict("ok", "Accepted." if url == RAZORPAY_API else f"Accepted by the stand-in at {url}.")


def _subscriptions() -> Verdict:
    if len(catalog().plans_on_sale) == 1:
        return Verdict("ok", "Not needed: the catalog sells no plans.")
    try:
        razorpay().check_subscriptions()
    except Refused as error:
        return Verdict("fault", f"{str(error).rstrip('.')}. {cure_for(error)}")
    except CALL_FAILURES:
        return Verdict("warning", "Could not be checked until Razorpay answers and accepts the keys.")
    return Verdict("ok", "Enabled.")


def _mail() -> Verdict:
    if not (url := settings().smtp_url):
        return Verdict("warning", f"Mail is written to {smtp.mail_folder()}. Set SMTP_URL and MAIL_FROM to send it.")
    release_connection()
    try:
        with smtp.connected(url):
            return Verdict("ok", "The mail server accepts us.")
    except smtplib.SMTPAuthenticationError:
        return Verdict("fault", "The mail server refused the user and password in SMTP_URL.")
    except (smtplib.SMTPException, OSError) as error:
        return Verdict(
            "fault", f"The mail server could not be used ({type(error).__name__}). Check SMTP_URL's host and port."
        )


def _rate_limits() -> Verdict:
    if not (uri := settings().ratelimit_storage_uri):
        return Verdict("ok", "Counted in the database.")
    if not storage_at(uri).check():
        return Verdict("fault", "RATELIMIT_STORAGE_URI does not answer. Start it, or remove the setting.")
    if uri.startswith("memory"):
        return Verdict("warning", "Each process counts alone. Remove RATELIMIT_STORAGE_URI to share the counts.")
    return Verdict("ok", f"Counted in {uri.partition(':')[0]}.")


def _monitoring() -> Verdict:
    sentry = "Errors go to Sentry" if settings().sentry_dsn else "No SENTRY_DSN"
    metrics = "/metrics is on" if settings().metrics_token else "no METRICS_TOKEN, so no /metrics"
    return Verdict("ok", f"{sentry}; {metrics}.")


def _database() -> Verdict:
    if schema.current_revision():
        schema.require_same_mode()
    return Verdict("ok", f"{connections().engine.url.set(query={}).render_as_string(hide_password=True)} answers.")


def _migrations() -> Verdict:
    schema.require_newest_revision()
    return Verdict("ok", f"At revision {schema.newest_revision()}.")


def _plans_in_use() -> Verdict:
    """Check that every plan which a customer has, or will be charged for, is in the catalog at the same tier."""
    to_be_charged = select(Subscription.item_id, Subscription.line_item["plan"]["tier"].as_integer()).where(
        Subscription.status.not_in(ENDED), Subscription.stop_requested_at.is_(None)
    )
    running = select(Period.plan_id, Period.tier).where(Period.ends_at > clock.now())
    in_use = session.execute(running.union(to_be_charged)).all()
    plans = catalog().plans
    if gone := sorted({plan_id for plan_id, _ in in_use} - plans.keys()):
        return Verdict(
            "fault", f"Customers hold {', '.join(gone)}, which the catalog lacks. Put it back with retired = true."
        )
    if moved := sorted(f"{plan_id} at tier {tier}" for plan_id, tier in in_use if tier != plans[plan_id].tier):
        return Verdict(
            "warning", f"Customers hold {', '.join(moved)}. Plans are ranked by that number, so put it back."
        )
    return Verdict("ok", "Every plan that a customer holds is in the catalog.")


def _webhook() -> Verdict:
    last = session.scalar(select(InboundEvent.created_at).order_by(InboundEvent.id.desc()).limit(1))
    if last is None:
        return Verdict(
            "warning", "None has come yet. Add the webhook below in Razorpay's Dashboard, and make a test payment."
        )
    return Verdict("ok", f"The last came on {clock.format_time(last)}.")


def _worker() -> Verdict:
    silence = seconds_since_heartbeat()
    if silence is None or silence > WORKER_IS_SILENT_AFTER_SECONDS:
        return Verdict("warning", "No worker is running. `billing-site serve` includes one.")
    return Verdict("ok", "Running.")
