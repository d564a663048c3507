"""Words a rehearsal's findings, and writes them to a report that is fit to show to strangers."""

import platform
import re
from collections import Counter
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit

from billing_site import __version__
from billing_site.core import clock
from billing_site.core.settings import RAZORPAY_API, settings
from billing_site.core.text import one_line
from billing_site.rehearsal.assumptions import ASSUMPTIONS
from billing_site.rehearsal.progress import Finding, folder

OUTCOMES = ("held", "differed", "not tried")
# Mail and UPI addresses, phone and card numbers, and Razorpay's ids.
_PERSONAL = re.compile(r"\S+@\S+|\+?\d(?:[ -]?\d){9,}|\b[a-z]{2,8}_(?=[a-z]*[A-Z0-9])[A-Za-z0-9]{14}\b")


def _without_private(text: str) -> str:
    """Return text without secrets or personal details, which Razorpay's error messages could quote."""
    config = settings()
    private = [config.razorpay_key_id, config.razorpay_key_secret, *config.webhook_secrets, config.seller_name]
    private += filter(None, [urlsplit(config.site_url).hostname, config.seller_gstin])
    for value in sorted(private, key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", "[removed]", text)
    return _PERSONAL.sub("[removed]", one_line(text))


def describe(name: str, finding: Finding) -> str:
    """Return an assumption's line, without its outcome."""
    reading = f"Met: {finding.reading}." if finding.reading else ""
    return " ".join(filter(None, [f"{name}: {ASSUMPTIONS[name]}.", reading, _without_private(finding.detail)]))


def summary(findings: dict[str, Finding]) -> str:
    counts = Counter[str](finding.outcome for finding in findings.values())
    return ", ".join(f"{counts[outcome]} {outcome}" for outcome in OUTCOMES) + "."


def write_report(findings: dict[str, Finding]) -> Path:
    """Write the findings, with the versions and settings that bear on them, and return the file."""
    config = settings()
    against = "Razorpay's Test Mode" if config.razorpay_api_url == RAZORPAY_API else "a stand-in for Razorpay"
    lines = [
        f"A rehearsal against {against}, on {clock.format_time(clock.now())}",
        f"billing-site {__version__}, razorpay {metadata.version('razorpay')}, Python {platform.python_version()}",
        f"SUBSCRIPTION_YEARS={config.subscription_years} CURRENCIES={','.join(config.currencies)}",
        summary(findings),
        "",
        *(f"{finding.outcome:9}  {describe(name, finding)}" for name, finding in findings.items()),
    ]
    file = folder() / f"report-{clock.now():%Y%m%d-%H%M%S}.txt"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("\n".join(lines) + "\n", "utf-8")
    return file
