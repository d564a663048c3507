"""Browser defences: headers, Content-Security-Policy, CSRF and CORS."""

from flask import Flask, Response, request
from flask_wtf.csrf import CSRFProtect

from billing_site.core.settings import RAZORPAY_CHECKOUT, Settings, settings
from billing_site.core.urls import origin_of

csrf = CSRFProtect()

_BASE_POLICY = "default-src 'self'; base-uri 'none'; object-src 'none'; frame-ancestors 'none'"


def default_headers(config: Settings, is_page: bool) -> list[tuple[str, str]]:
    """Return the security and cache headers for every response that does not set its own."""
    headers = [("X-Content-Type-Options", "nosniff"), ("Cache-Control", "no-store")]
    if is_page:
        policy = f"{_BASE_POLICY}; img-src 'self' data:; form-action 'self'"
        headers += [
            ("Content-Security-Policy", policy),
            ("X-Frame-Options", "DENY"),
            ("Referrer-Policy", "strict-origin"),
        ]
    return headers + ([("Strict-Transport-Security", "max-age=31536000")] if config.is_https else [])


def checkout_policy() -> str:
    """Return the Content-Security-Policy for the one page that loads Razorpay's script.

    That script brings its own inline styles.
    """
    config = settings()
    origins = {origin_of(config.razorpay_checkout_url), origin_of(config.razorpay_api_url)}
    # Razorpay publishes no list of the hosts that Checkout uses.
    if config.razorpay_checkout_url == RAZORPAY_CHECKOUT:
        origins.add("https://*.razorpay.com")
    hosts = " ".join(sorted(origins))
    allowed = "; ".join(f"{kind} 'self' {hosts}" for kind in ("script-src", "frame-src", "connect-src", "font-src"))
    return f"{_BASE_POLICY}; {allowed}; style-src 'self' 'unsafe-inline' {hosts}; img-src 'self' data: {hosts}"


def install(app: Flask) -> None:
    csrf.init_app(app)
    if app.extensions["settings"].cors_origins:
        app.after_request(_allow_listed_origin)


def _allow_listed_origin(response: Response) -> Response:
    """Add CORS headers to the buyer's API, for an origin in CORS_ORIGINS.

    This serves customer tokens only: cookies are not allowed, and API keys do not belong in a browser.
    """
    if request.path.startswith("/api/v1/") and not request.path.startswith(
        ("/api/v1/customers", "/api/v1/usage", "/api/v1/webhooks")
    ):
        response.vary.add("Origin")
        if (request.origin or "").lower() in settings().cors_origins:
            response.access_control_allow_origin = request.origin
            response.headers["Access-Control-Allow-Headers"] = "Authorization, Content-Type"
            response.headers["Access-Control-Allow-Methods"] = "GET, POST, PUT"
            response.headers["Access-Control-Expose-Headers"] = "Retry-After, X-Ignored-Fields"
            response.access_control_max_age = 3600
    return response
