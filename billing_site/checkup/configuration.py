"""Checks of the settings that need nothing else to be running."""

import difflib

from billing_site.checkup.verdicts import Verdict
from billing_site.core.environment import SETTING_NAMES, read_env_file
from billing_site.core.settings import settings


def check_settings() -> Verdict:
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


def check_site_address() -> Verdict:
    config = settings()
    if not config.is_https:
        return Verdict(
            "warning", f"Razorpay cannot send webhooks to {config.site_url}. Set SITE_URL to a public https address."
        )
    if not config.trusted_proxies:
        return Verdict("warning", "Behind a TLS proxy, set TRUSTED_PROXIES=1, or all visitors share one login limit.")
    return Verdict("ok", f"{config.site_url}, with TRUSTED_PROXIES={config.trusted_proxies}.")


def check_monitoring() -> Verdict:
    sentry = "Errors go to Sentry" if settings().sentry_dsn else "No SENTRY_DSN"
    metrics = "/metrics is on" if settings().metrics_token else "no METRICS_TOKEN, so no /metrics"
    return Verdict("ok", f"{sentry}; {metrics}.")
