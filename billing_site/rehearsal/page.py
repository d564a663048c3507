"""Serves the page on which the founder reads each instruction and opens Checkout."""

import re
from typing import Any

from flask import Blueprint, Flask, Response, abort, render_template, request

from billing_site.core.settings import settings
from billing_site.rehearsal.prompter import Instruction, Prompter
from billing_site.web.security import checkout_policy

CHECKOUT_FIELDS = ("razorpay_payment_id", "razorpay_order_id", "razorpay_subscription_id", "razorpay_signature")
ORIGIN_OR_KEYWORD = re.compile(r"[a-z]+://[\w.-]{1,100}|[a-z-]{1,20}")


def create_page(prompter: Prompter, secret_path: str) -> Flask:
    """Return the page's app, which answers under `secret_path` so that no other web page can post to it.

    It has the Content-Security-Policy of the site's payment page, and so tries that too.
    """
    headers = {
        "Content-Security-Policy": checkout_policy(),
        "Referrer-Policy": "strict-origin",
        "Cache-Control": "no-store",
    }
    script_url = settings().razorpay_checkout_url
    page = Blueprint("page", __name__)

    def instruction_numbered(number: int) -> Instruction:
        instruction = prompter.current
        if instruction.number != number:
            abort(409, "That step is over. Reload the page.")
        return instruction

    def posted() -> dict[str, Any]:
        body = request.get_json()
        if not isinstance(body, dict):
            abort(400, "Send a JSON object.")
        return body

    @page.get("/")
    def show() -> Response:
        html = render_template("rehearsal.html", instruction=prompter.current, script_url=script_url)
        return Response(html, headers=headers)

    @page.get("/number")
    def number() -> dict[str, int]:
        return {"number": prompter.current.number}

    @page.post("/<int:number>/answer")
    def answer(number: int) -> dict[str, Any]:
        fields = {name: str(value) for name, value in posted().items() if name in CHECKOUT_FIELDS and value}
        instruction_numbered(number).answer = fields
        prompter.has_checkout_answered = True
        return {}

    @page.post("/<int:number>/skip")
    def skip(number: int) -> dict[str, Any]:
        instruction_numbered(number).is_skipped = True
        return {}

    @page.post("/blocked")
    def blocked() -> dict[str, Any]:
        # The rest of an address could name the buyer.
        origin = ORIGIN_OR_KEYWORD.match(str(posted().get("address")))
        prompter.note_blocked(origin[0] if origin else "something unnamed")
        return {}

    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = 10_000
    app.register_blueprint(page, url_prefix=secret_path)
    return app
