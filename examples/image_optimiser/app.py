"""An image optimiser that charges for each picture, using nothing but the billing site's Python client.

A picture counts against the meter `images` if the catalog has one, and otherwise costs a credit.
Install clients/python, and run this with BILLING_URL and BILLING_API_KEY set. `make demo` does that for you.
"""

import base64
import hashlib
import io
import logging
import os
import secrets
from typing import Any

from billing_client import Billing, BillingError, Customer, PaymentRequired
from flask import Flask, redirect, render_template, request, session, url_for
from PIL import Image, ImageOps

METER = "images"
FREE_CREDITS = 2
LONGEST_SIDE = 1600
MOST_PIXELS = 50_000_000

billing = Billing()
app = Flask(__name__)
app.config.update(
    SECRET_KEY=hashlib.sha256(os.environ["BILLING_API_KEY"].encode()).hexdigest(),
    SESSION_COOKIE_NAME="optimiser",
    SESSION_COOKIE_SAMESITE="Lax",
    MAX_CONTENT_LENGTH=20_000_000,
)


def user() -> Customer:
    return billing.customer(session["user"])


@app.before_request
def know_the_user() -> None:
    """A real app has its own users. This one makes one up for each browser."""
    if "user" not in session:
        user_id = f"guest-{secrets.token_hex(4)}"
        guest = billing.customer(user_id)
        guest.put_customer(email=f"{user_id}@example.com", name="Guest")
        guest.grant_credits(amount=FREE_CREDITS, reason="A welcome from the optimiser", idempotency_key="welcome")
        session["user"] = user_id


@app.errorhandler(BillingError)
def billing_failed(error: BillingError) -> Any:
    return f"The billing site could not help: {error.message}", 502, {"Content-Type": "text/plain; charset=utf-8"}


def page(status: int = 200, **shown: Any) -> tuple[str, int]:
    may = user().get_entitlements()
    return render_template("page.html", may=may, allowance=may["allowances"].get(METER), **shown), status


def shrink(picture: bytes, image_format: str) -> bytes:
    with Image.open(io.BytesIO(picture), formats=["JPEG", "PNG", "WEBP", "GIF", "BMP"]) as original:
        if original.width * original.height > MOST_PIXELS:
            raise ValueError("too many pixels")
        image = ImageOps.exif_transpose(original).convert("RGBA")
    image.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    output = io.BytesIO()
    Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB").save(
        output, image_format, quality=72
    )
    return output.getvalue()


@app.get("/")
def home() -> Any:
    return page()


@app.post("/")
def optimise() -> Any:
    may = user().get_entitlements()
    image_format = "webp" if request.form.get("webp") else "jpeg"
    if image_format == "webp" and not may["features"].get("premium_tools"):
        return page(403, problem="WebP is for Pro.")
    original = request.files["picture"].read()
    try:
        with user().hold(meter=METER if METER in may["allowances"] else None, reason="Optimised a picture") as hold:
            smaller = shrink(original, image_format)
            if len(smaller) >= len(original):
                hold.amount = 0
    except PaymentRequired:
        return page(402, must_pay=True)
    except (OSError, ValueError, Image.DecompressionBombError):
        return page(400, problem="That file is not a picture we can read. You were not charged.")
    if hold.amount == 0:
        return page(problem="That picture is already as small as we can make it. You were not charged.")
    source = f"data:image/{image_format};base64,{base64.b64encode(smaller).decode()}"
    return page(result={"source": source, "before": len(original), "after": len(smaller), "format": image_format})


@app.post("/billing/<any(pricing, account):landing>")
def open_billing(landing: Any) -> Any:
    return redirect(user().create_session(page=landing, return_url=url_for("home", _external=True))["url"])


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    app.run(port=int(os.environ.get("PORT", "8002")), load_dotenv=False)
