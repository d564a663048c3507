"""The route that Razorpay calls."""

from flask import Blueprint, Response, current_app, request

from billing_site.billing.ingestion import webhooks
from billing_site.gateway.events import WEBHOOK_PATH
from billing_site.web.security import csrf

blueprint = Blueprint("webhooks", __name__)
csrf.exempt(blueprint)


@blueprint.post(WEBHOOK_PATH)
def razorpay_event() -> Response:
    headers = request.headers
    webhooks.receive(request.get_data(), headers.get("X-Razorpay-Signature"), headers.get("X-Razorpay-Event-Id"))
    current_app.extensions["worker"].doorbell.set()
    return Response(b'{"status":"ok"}', content_type="application/json")
