"""Putting the demo together."""

import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from billing_site.accounts import api_keys
from billing_site.billing.catalog.loading import OWN as OWN_CATALOG
from billing_site.core import clock, ports
from billing_site.core.environment import given_settings, load_settings
from billing_site.core.errors import NotFound
from billing_site.core.settings import Settings
from billing_site.demo import inbox, samples, servers
from billing_site.gateway.events import WEBHOOK_PATH
from billing_site.models.schema import prepare_database, upgrade
from billing_site.sandbox import Account, World, create_sandbox
from billing_site.web.app import create_site
from billing_site.web.startup import start_serving

# The seller's look and offer carry over from .env. Keys, database and mail never do.
OWN_SETTINGS = (
    "seller_",
    "brand_",
    "gst_",
    "bank_details",
    "trial",
    "catalog_file",
    "templates_dir",
    "welcome_",
    "low_balance_",
    "log_level",
)
EXAMPLE_KEY_NAME = "Example app"
BANK_DETAILS = "Sample Bank, Bengaluru\nAccount 000123456789\nIFSC ZZZZ0000001"
CATALOG = Path(__file__).parent / "catalog.toml"


def _settings(folder: Path, given: dict[str, str], site_url: str, sandbox_url: str) -> Settings:
    secret_file = folder / "secret_key"
    if not secret_file.exists():
        secret_file.write_text(secrets.token_urlsafe(48))
    own = {name: value for name, value in given.items() if name.startswith(OWN_SETTINGS)}
    sample_seller = {} if own.keys() & {"seller_state", "seller_gstin"} else {"seller_gstin": "29ZZZCZ0001Z1ZW"}
    sample_catalog = {} if OWN_CATALOG.is_file() else {"catalog_file": CATALOG}
    return load_settings(
        {"log_level": "WARNING", "bank_details": BANK_DETAILS}
        | {**sample_seller, **sample_catalog, **own, **servers.SANDBOX_KEYS}
        | {
            "is_demo": True,
            "secret_key": secret_file.read_text(),
            "site_url": site_url,
            "data_dir": folder,
            "currencies": "INR,USD",
            "razorpay_api_url": sandbox_url,
            "razorpay_checkout_url": f"{sandbox_url}/v1/checkout.js",
            "razorpay_timeout": 5,
            "razorpay_breaker_seconds": 15,
            "reconcile_seconds": 30,
            "webhooks_allow_private": True,
        }
    )


def run_demo(port: int, example: Path | None, wait_for_stop: Callable[[], None], say: Callable[[str], None]) -> None:
    """Run the site, the sandbox and any example app until `wait_for_stop` returns."""
    site_listener = ports.listen("127.0.0.1", port)
    sandbox_listener = ports.listen_near(port + 1)
    site_url = servers.url_of(site_listener)
    sandbox_url = servers.url_of(sandbox_listener)
    given = given_settings()
    folder = Path(given.get("data_dir", "instance")).resolve() / "demo"
    folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    state_file = folder / "sandbox.json"
    if is_new := not state_file.exists():
        # A database without its sandbox is what an interrupted first start leaves.
        for leftover in folder.glob("billing.db*"):
            leftover.unlink()
    key_id, key_secret, webhook_secret = servers.SANDBOX_KEYS.values()
    world = World(
        Account(key_id, key_secret, webhook_secret, site_url + WEBHOOK_PATH, sandbox_url),
        None if is_new else state_file,
    )
    clock.follow(world.now)
    app = create_site(_settings(folder, given, site_url, sandbox_url))
    app.register_blueprint(inbox.blueprint)
    links = {"Sandbox": sandbox_url, "Inbox": f"{site_url}/demo/inbox", "Console": f"{site_url}/admin"}
    app.jinja_env.globals.update(demo_links=links, demo_logins=samples.LOGINS, demo_password=samples.PASSWORD)

    with ExitStack() as running:
        running.enter_context(servers.serving(create_sandbox(world), sandbox_listener))
        with app.app_context():
            # It holds only samples, so it needs no backup first.
            upgrade()
            prepare_database()
            if is_new:
                say("Making a year of sample customers…")
                samples.make_samples(world)
                world.keep_in(state_file)
            if example:
                links["Example app"] = running.enter_context(_example_running(example, site_url, port + 2))
        start_serving(app)
        running.callback(app.extensions["worker"].stop)
        running.enter_context(servers.serving(app, site_listener))
        running.enter_context(servers.sandbox_clock_running(world))
        say("\nThe demo is running, against a simulated Razorpay. No real money moves.\n")
        for name, value in ({"Site": site_url} | links).items():
            say(f"  {name:<13}{value}")
        say("")
        for role, email in samples.LOGINS.items():
            say(f"  {role:<13}{email}, password {samples.PASSWORD}")
        say(f"\nIts data is in {folder}; delete that to start afresh. Stop with Ctrl+C.")
        wait_for_stop()


@contextmanager
def _example_running(script: Path, site_url: str, near_port: int) -> Iterator[str]:
    with suppress(NotFound):
        api_keys.revoke_key(EXAMPLE_KEY_NAME)
    with ports.listen_near(near_port) as listener:
        url = servers.url_of(listener)
        port = listener.getsockname()[1]
    variables = {"BILLING_URL": site_url, "BILLING_API_KEY": api_keys.create_key(EXAMPLE_KEY_NAME), "PORT": str(port)}
    process = subprocess.Popen([sys.executable, script], env=os.environ | variables, stdout=subprocess.DEVNULL)
    try:
        while process.poll() is None and not ports.is_listening(port):
            time.sleep(0.05)
        yield url
    finally:
        process.terminate()
        process.wait()
