"""Commands that keep running."""

import os
from pathlib import Path
from typing import Any

import click

from billing_site.billing.ingestion import restores
from billing_site.cli.context import build_runtime
from billing_site.cli.stopping import StopRequest
from billing_site.core import ports
from billing_site.core.environment import given_settings, load_settings
from billing_site.core.errors import SetupError
from billing_site.demo import servers
from billing_site.demo.running import run_demo
from billing_site.gateway.events import WEBHOOK_PATH
from billing_site.models.database import connections
from billing_site.models.rate_storage import storage_at
from billing_site.models.schema import prepare_database
from billing_site.sandbox import Account, World
from billing_site.web import gunicorn_config
from billing_site.web.app import create_site
from billing_site.worker.loop import Worker

PORT = click.IntRange(1, 65535)


@click.command()
@click.option(
    "--port", type=PORT, default=8000, show_default=True, help="The site's port. The sandbox takes the next free one."
)
@click.option(
    "--example", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="An app to start beside the site."
)
def demo(port: int, example: Path | None) -> None:
    """Run the whole product on this machine, with sample data and a simulated Razorpay."""
    run_demo(port, example, StopRequest().wait, click.echo)


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=PORT, default=8000, show_default=True, envvar="PORT", show_envvar=True, help="The port to listen on."
)
@click.option("--workers", type=click.IntRange(1, 64), default=2, show_default=True, help="Web processes.")
@click.option("--no-worker", is_flag=True, help="Leave background work to `billing-site worker`.")
def serve(host: str, port: int, workers: int, no_worker: bool) -> None:
    """Serve the site with gunicorn, with the background worker inside it."""
    # Imported here because gunicorn does not load on Windows, where the demo does.
    from gunicorn.app.base import BaseApplication

    if no_worker:
        os.environ["RUN_WORKER"] = "false"
    settings = load_settings()
    storage_at(settings.ratelimit_storage_uri)
    with build_runtime().app_context():
        prepare_database()
        connections().engine.dispose()
    ports.listen(host, port).close()

    class Server(BaseApplication):
        def load_config(self) -> None:
            for name in gunicorn_config.__all__:
                self.cfg.set(name, getattr(gunicorn_config, name))
            self.cfg.set("bind", f"[{host}]:{port}" if ":" in host else f"{host}:{port}")
            self.cfg.set("workers", workers)

        def load(self) -> Any:
            return create_site(settings)

    Server().run()


@click.command()
def worker() -> None:
    """Run the background worker alone. Any number may run."""
    app = build_runtime()
    stopping = StopRequest()
    with app.app_context():
        prepare_database()
        restores.check_before_issuing()
    running = Worker(app)
    running.start()
    click.echo("The worker is running.", err=True)
    stopping.wait()
    running.stop()


@click.command()
@click.option("--port", type=PORT, default=8001, show_default=True, help="The port to listen on.")
def sandbox(port: int) -> None:
    """Run the simulated Razorpay alone. It accepts your test keys, and sends webhooks to SITE_URL."""
    given = servers.SANDBOX_KEYS | given_settings()
    if given["razorpay_key_id"].startswith("rzp_live_"):
        raise SetupError("RAZORPAY_KEY_ID: the sandbox does not take live keys. Set test ones.")
    webhook_url = given.get("site_url", "http://127.0.0.1:8000").rstrip("/") + WEBHOOK_PATH
    account = Account(
        given["razorpay_key_id"], given["razorpay_key_secret"], given["razorpay_webhook_secret"], webhook_url
    )
    world = World(account, Path(given.get("data_dir", "instance")) / "sandbox.json")
    stopping = StopRequest()
    with servers.sandbox_running(world, ports.listen("127.0.0.1", port)) as url:
        click.echo(f"The sandbox, a simulation of Razorpay, is at {url} and sends webhooks to {webhook_url}. Set:\n")
        click.echo(f"RAZORPAY_API_URL={url}\nRAZORPAY_CHECKOUT_URL={url}/v1/checkout.js")
        for name, value in servers.SANDBOX_KEYS.items():
            if given[name] == value:
                click.echo(f"{name.upper()}={value}")
        stopping.wait()


COMMANDS = (demo, serve, worker, sandbox)
