"""An image optimiser that charges one credit a picture, using nothing but the billing site's public API.

Run it with BILLING_URL and BILLING_API_KEY set. `make demo` does that for you.
"""

import base64
import hashlib
import io
import logging
import os
import secrets
from typing import Any
from urllib.parse import quote

import requests
from flask import Flask, abort, redirect, render_template, request, session, url_for
from PIL import Image, ImageOps

BILLING_URL, API_KEY = os.environ["BILLING_URL"], os.environ["BILLING_API_KEY"]
FREE_CREDITS = 2
LONGEST_SIDE, MOST_PIXELS = 1600, 50_000_000

app = Flask(__name__)
app.config.update(
    SECRET_KEY=hashlib.sha256(API_KEY.encode()).hexdigest(),
    SESSION_COOKIE_NAME="optimiser",
    SESSION_COOKIE_SAMESITE="Lax",
    MAX_CONTENT_LENGTH=20_000_000,
)


def billing(method: str, path: str = "", key: str | None = None, **body: Any) -> requests.Response:
    headers = {"Authorization": f"Bearer {API_KEY}"} | ({"Idempotency-Key": key} if key else {})
    url = f"{BILLING_URL}/api/v1/customers/{quote(session['user'], safe='')}{path}"
    answer = requests.request(method, url, json=body or None, headers=headers, timeout=10)
    if not answer.ok and answer.status_code != 402:
        abort(502, f"The billing site answered {answer.status_code}.")
    return answer


@app.before_request
def know_the_user() -> None:
    """A real app has its own users. This one makes one up for each browser."""
    if "user" not in session:
        session["user"] = f"guest-{secrets.token_hex(4)}"
        billing("PUT", email=f"{session['user']}@example.com", name="Guest")
        billing("POST", "/credits/grant", key="welcome", amount=FREE_CREDITS, reason="A welcome from the optimiser")


def page(status: int = 200, **shown: Any) -> tuple[str, int]:
    return render_template("page.html", may=billing("GET", "/entitlements").json(), **shown), status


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
    image_format = "webp" if request.form.get("webp") else "jpeg"
    if image_format == "webp" and not billing("GET", "/entitlements").json()["features"].get("premium_tools"):
        return page(403, problem="WebP is for Pro.")
    original = request.files["picture"].read()
    hold = billing("POST", "/credits/holds", amount=1, reason="Optimised a picture")
    if hold.status_code == 402:
        return page(402)
    hold_path = f"/credits/holds/{hold.json()['hold_id']}"
    try:
        smaller = shrink(original, image_format)
    except (OSError, ValueError, Image.DecompressionBombError):
        billing("POST", f"{hold_path}/release")
        return page(400, problem="That file is not a picture we can read. You were not charged.")
    if len(smaller) >= len(original):
        billing("POST", f"{hold_path}/release")
        return page(problem="That picture is already as small as we can make it. You were not charged.")
    billing("POST", f"{hold_path}/capture")
    source = f"data:image/{image_format};base64,{base64.b64encode(smaller).decode()}"
    return page(result={"source": source, "before": len(original), "after": len(smaller), "format": image_format})


@app.post("/billing/<any(pricing, account):landing>")
def open_billing(landing: str) -> Any:
    return redirect(
        billing("POST", "/sessions", page=landing, return_url=url_for("home", _external=True)).json()["url"]
    )


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    app.run(port=int(os.environ.get("PORT", "8002")), load_dotenv=False)
