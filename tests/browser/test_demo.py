"""The demo as `make demo` starts it: sample data, the console and the example app."""

import io
import re
import shlex
import sys
from pathlib import Path

import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.compatibility.test_docs import examples, page
from tests.support.processes import COMMAND, Process, eventually, free_port

EXAMPLE = Path(__file__).parents[2] / "examples/image_optimiser/app.py"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    port = free_port()
    command = [*COMMAND, "demo", "--port", str(port), "--example", EXAMPLE]
    with Process(command, {}, tmp_path_factory.mktemp("demo")) as process:
        # The sample year takes some 20 seconds of CPU, which a busy machine stretches.
        eventually(lambda: "Ctrl+C" in process.log or process.popen.poll() is not None, seconds=300)
        yield dict(re.findall(r"  (\w[\w ]+?) +(http\S+)", process.log))
        assert process.stop() == 0 and "Traceback" not in process.log


@pytest.fixture
def tab(demo, new_tab):
    tab = new_tab()
    tab.url = demo["Site"]
    return tab


def optimise(tab, content):
    tab.page.get_by_label("Picture").set_input_files({"name": "a.png", "mimeType": "image/png", "buffer": content})
    tab.page.get_by_role("button", name="Optimise").click()


def test_in_the_example_app_run_out_of_credits_buy_come_back_and_carry_on(demo, tab):
    picture = io.BytesIO()
    Image.effect_mandelbrot((900, 700), (-2, -1.2, 1, 1.2), 60).convert("RGB").save(picture, "BMP")
    tab.open(demo["Example app"])
    optimise(tab, b"not a picture")
    tab.sees("You were not charged")
    tab.complaints.clear()
    for used in (1, 2, 3):
        optimise(tab, picture.getvalue())
        tab.sees(f"You have used {used} of the 3 pictures")
    for left in ("1", "0"):
        optimise(tab, picture.getvalue())
        expect(tab.page.locator("#credits")).to_have_text(left)
    tab.sees("You are out of credits")
    tab.inspect("example app")

    tab.click("Buy more")
    tab.click("Get Pro")
    tab.give_details()
    tab.click("Pay ₹399")
    tab.in_checkout()
    tab.click("Back to the app")
    tab.page.get_by_label("Save as WebP").check()
    optimise(tab, picture.getvalue())
    tab.sees("You have used 1 of the 500 pictures")
    expect(tab.page.get_by_role("link", name="Download it")).to_have_attribute("download", "optimised.webp")

    tab.sees_after_reloading("Thank you for your purchase", "/demo/inbox")
    tab.inspect("inbox")
    tab.click("Thank you for your purchase: Pro, 1 month")
    tab.inspect("mail")


def test_the_manuals_first_walk_ends_with_the_readers_own_app_charging_a_buyer(demo, tab, new_tab, tmp_path):
    walk = "docs/getting-started.md"
    tab.open("/admin")
    tab.log_in(*re.search(r"log in as `(.+?)` with\s+the\s+password `(.+?)`", page(walk)).groups())
    tab.click("Menu")
    tab.click("Your app")
    form = tab.page.locator("details", has_text="Create a key")
    form.locator("summary").click()
    form.get_by_label("Name").fill("My app")
    form.get_by_label("Reason").fill("Trying it")
    form.get_by_role("button").click()

    port = free_port()
    (tmp_path / "myapp.py").write_text(examples(walk, "python")[0], "utf-8")
    script = examples(walk, "sh")[1]
    for written, here in {
        "5050": str(port),
        "http://127.0.0.1:8000": demo["Site"],
        "paste-your-key-here": tab.page.inner_text("#secret"),
        ".venv/bin/flask": f"{shlex.quote(sys.executable)} -m flask",
    }.items():
        script = script.replace(written, here)
    buyer = new_tab()
    buyer.url = f"http://127.0.0.1:{port}"
    buyer.page.route("**/favicon.ico", lambda route: route.fulfill(status=204))
    steps = page(walk).partition("## 4. Be the buyer")[2].partition("\n## ")[0]
    report, pack, pay, pay_razorpay, back, report_again = re.findall(r"\*\*(.+?)\*\*", steps)
    at_first, after_paying, after_spending = re.findall(r'says "(.+?)"', steps)
    with Process(["bash", "-ec", script], {}, tmp_path, buyer.url):
        buyer.open("/")
        buyer.sees(at_first)
        buyer.click(report)
        buyer.click(pack)
        buyer.give_details()
        buyer.click(pay)
        buyer.in_checkout(pay_razorpay)
        buyer.click(back)
        buyer.sees(after_paying)
        buyer.click(report_again)
        buyer.sees(after_spending)

    for path in ("/admin/payments", "/admin/invoices"):
        tab.open(path)
        expect(tab.page.locator(".records tbody tr").first).to_contain_text("₹99")
    tab.sees_after_reloading("asha@example.com", "/demo/inbox")


def test_the_console_has_a_year_of_customers_and_every_page_is_sound(tab):
    tab.open("/admin")
    tab.inspect("login")
    tab.log_in("operator@example.com", "demo-password")
    tab.sees("Net revenue by month, in USD")
    tab.inspect("console overview")
    for summary in tab.page.locator("summary").all():
        summary.click()
    tab.sees("Upgrades")
    tab.inspect("console overview with its tables")
    tab.click("Menu")
    tab.inspect("console menu")
    tab.click("Payments")
    tab.sees("After refunds")
    for name in (
        "attention",
        "customers",
        "payments",
        "payments?from=2027-01-11&to=2027-01-10",
        "subscriptions",
        "invoices",
        "events",
        "events/1",
        "coupons",
        "plans",
        "integration",
        "exports",
        "checks",
        "totp",
    ):
        tab.open(f"/admin/{name}")
        tab.inspect(f"console {name}")
    assert len(tab.complaints) == 1 and "400" in tab.complaints.pop()
    for name in ("payments?status=disputed", "subscriptions?status=past_due", "invoices?status=refunded"):
        tab.open(f"/admin/{name}")
        tab.page.locator(".records .id a").first.click()
        tab.sees("Details")
        tab.inspect(f"console one of {name}")
    tab.open("/admin/customers?q=vikram")
    tab.click("Compare with Razorpay")
    tab.sees("Razorpay and this site agree")
    tab.inspect("console customer")
    tab.click("Refund")
    tab.inspect("console refund")
    tab.open("/admin/log")
    tab.inspect("console log")


def test_the_remaining_pages_are_sound(tab):
    tab.open("/login")
    tab.log_in("asha.rao@example.com", "demo-password")
    account = ("payments", "credits", "notices", "details", "password", "pause", "cancel-now", "delete")
    for path in (
        *(f"/account/{name}" for name in account),
        "/reset",
        "/terms",
        "/contact",
        "/api/docs",
        "/nothing-here",
    ):
        tab.open(path)
        tab.inspect(path[1:])
    assert len(tab.complaints) == 1 and "404" in tab.complaints.pop()
