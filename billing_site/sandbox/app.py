"""Builds the sandbox's web app."""

from datetime import datetime

from flask import Flask

from billing_site.sandbox import api, checkout, control
from billing_site.sandbox.cycles import IST
from billing_site.sandbox.world import World


def _money(amount: int, currency: str) -> str:
    return f"{ {'INR': '₹', 'USD': '$'}.get(currency, currency + ' ') }{amount // 100:,}.{amount % 100:02d}"


def create_sandbox(world: World) -> Flask:
    app = Flask(__name__)
    app.extensions["world"] = world
    app.jinja_env.filters["money"] = _money
    app.jinja_env.filters["ist"] = lambda seconds: f"{datetime.fromtimestamp(seconds, IST):%d %b %Y, %H:%M} IST"
    for part in (api, checkout, control):
        app.register_blueprint(part.blueprint)
    return app
