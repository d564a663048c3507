"""The app factory."""

from datetime import timedelta
from typing import Any

from flask import Flask
from werkzeug.middleware.proxy_fix import ProxyFix
from whitenoise import WhiteNoise

from billing_site.core import paths
from billing_site.core.settings import Settings
from billing_site.runtime import create_runtime
from billing_site.web import errors, health, rate_limits, security, startup, trailing_slashes, visitors, webhooks
from billing_site.web.admin import (
    actions,
    attention,
    corrections,
    customers,
    guard,
    imports,
    lists,
    overview,
    records,
    setup,
    transfers,
)
from billing_site.web.admin import usage as admin_usage
from billing_site.web.api import credits, docs, invoices, me, payments, proformas, routing, subscriptions, usage
from billing_site.web.api import customers as api_customers
from billing_site.web.bodies import LARGEST_BODY, BoundedRequest
from billing_site.web.edge import Edge
from billing_site.web.pages import account, allowances, assets, checkout, companies, login, paying, plan, public

# Importing these adds their routes to the API's and the console's blueprints.
_ROUTE_MODULES = (
    imports,
    proformas,
    corrections,
    transfers,
    api_customers,
    credits,
    invoices,
    me,
    payments,
    subscriptions,
    usage,
    actions,
    attention,
    customers,
    lists,
    overview,
    records,
    setup,
    admin_usage,
)
_BLUEPRINT_MODULES = (
    public,
    assets,
    login,
    account,
    companies,
    plan,
    checkout,
    paying,
    routing,
    docs,
    webhooks,
    health,
    guard,
)


def create_site(settings: Settings) -> Flask:
    """Build the whole site: the runtime with its pages, API, console and middleware."""
    app = create_runtime(settings)
    app.request_class = BoundedRequest
    app.config.update(
        SECRET_KEY=settings.secret_key,
        MAX_CONTENT_LENGTH=LARGEST_BODY,
        SESSION_COOKIE_NAME="__Host-billing_session" if settings.is_https else "billing_session",
        SESSION_COOKIE_SECURE=settings.is_https,
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_REFRESH_EACH_REQUEST=False,
        PERMANENT_SESSION_LIFETIME=timedelta(days=30),
        WTF_CSRF_TIME_LIMIT=None,
        # That check compares Referer with Host, which a proxy may rewrite. The token and SameSite do the work.
        WTF_CSRF_SSL_STRICT=False,
    )
    for part in (visitors, security, rate_limits, errors, assets, allowances, startup, trailing_slashes):
        part.install(app)
    for module in _BLUEPRINT_MODULES:
        app.register_blueprint(module.blueprint)
    wsgi: Any = WhiteNoise(Edge(app), root=paths.STATIC, prefix="static/", max_age=365 * 86_400)
    if hops := settings.trusted_proxies:
        wsgi = ProxyFix(wsgi, x_for=hops, x_proto=hops)
    app.wsgi_app = wsgi  # type: ignore[method-assign]
    return app
