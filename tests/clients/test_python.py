"""The Python client against the real site."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import billing_client as client
import httpx
import pytest
from standardwebhooks import Webhook

from tests.support.site import PASSWORD

SECRET = "whsec_c2VjcmV0LWZvci10ZXN0cw=="


@pytest.fixture
def billing(site):
    with client.Billing(site.url, site.key) as billing:
        billing.customer(42).put_customer()
        billing.customer(42).grant_credits(amount=10)
        yield billing


def run_async(coroutine):
    """In a thread of its own, since Playwright leaves a loop running in this one."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


class LosingAnswers(httpx.HTTPTransport):
    """The site does each request, and the first answers never arrive."""

    def __init__(self, lost):
        super().__init__()
        self.lost, self.keys = lost, []

    def handle_request(self, request):
        self.keys.append(request.headers.get("Idempotency-Key"))
        response = super().handle_request(request)
        if len(self.keys) <= self.lost:
            response.close()
            raise httpx.ReadTimeout("lost")
        return response


def test_a_retry_reuses_its_key_and_a_call_that_is_not_safe_is_sent_once(site, billing):
    def losing(lost):
        transport = LosingAnswers(lost)
        return client.Billing(site.url, site.key, http=httpx.Client(transport=transport)).customer(42), transport.keys

    user, keys = losing(2)
    assert (user.spend_credits(amount=3)["credits"], len(keys), len(set(keys))) == (7, 3, 1)
    user, keys = losing(1)
    with pytest.raises(client.Unavailable):
        user.start_trial(plan_id="pro")
    assert len(keys) == 1
    assert [user.spend_credits(amount=1, idempotency_key="काम 1")["credits"] for _ in range(2)] == [6, 6]


def test_a_batch_and_a_deletion_survive_a_lost_answer(site, billing):
    def losing():
        return client.Billing(site.url, site.key, http=httpx.Client(transport=LosingAnswers(1)))

    event = {"external_id": "42", "meter": "uploads"}
    results = losing().record_usage_batch(events=[event, event, *[event | {"key": "काम 🙂"}] * 2])["results"]
    assert [each["used"] for each in results] == [1, 2, 3, 3]
    assert losing().customer(42).delete_customer() == {"success": True}
    with pytest.raises(client.NotFound):
        billing.customer(42).delete_customer()


@pytest.mark.parametrize("meter", [None, "uploads"])
def test_work_that_outlasts_its_hold_is_still_paid_for_once(site, billing, meter):
    with billing.customer(42).hold(3, meter=meter) as hold:
        site.world.advance(1000)
        hold.amount = 2

    async def run():
        async with client.AsyncBilling(site.url, site.key) as app, app.customer(42).hold(1, meter=meter):
            site.world.advance(1000)

    run_async(run())
    now = billing.customer(42).get_entitlements()
    assert (now["allowances"]["uploads"]["used"], now["credits"]) == ((3, 10) if meter else (0, 7))


@pytest.mark.parametrize(
    ("answer", "error", "tries"),
    [
        (httpx.Response(502, text="<h1>Bad Gateway</h1>"), client.Unavailable, 3),
        (httpx.Response(429, headers={"Retry-After": "0"}), client.RateLimited, 3),
        (httpx.Response(429, headers={"Retry-After": "600"}), client.RateLimited, 1),
        (httpx.Response(200, text="<h1>Another site</h1>"), client.BillingError, 1),
    ],
)
def test_a_proxys_answers_become_typed_errors(answer, error, tries):
    sent = []
    http = httpx.Client(transport=httpx.MockTransport(lambda request: sent.append(request) or answer))
    with pytest.raises(error) as raised:
        client.Billing("http://127.0.0.1:9", "key", timeout=4, http=http).list_customers()
    assert (raised.value.code, len(sent), sent[0].extensions["timeout"]["read"]) == ("UNEXPECTED_RESPONSE", tries, 4)


@pytest.mark.parametrize("meter", [None, "uploads"])
def test_a_hold_is_captured_on_success_and_released_on_an_exception(site, billing, meter):
    user = billing.customer(42)

    def taken():
        now = user.get_entitlements()
        return now["allowances"]["uploads"]["used"] if meter else 10 - now["credits"]

    @billing.charged(2, meter=meter, customer="user_id")
    def halve(number, user_id):
        return number // 2

    assert (halve(8, user_id=42), taken()) == (4, 2)
    with pytest.raises(TypeError):
        halve("eight", 42)
    for amount in (0, 1):
        with user.hold(3, meter=meter) as hold:
            assert taken() == 5
            hold.amount = amount
    assert taken() == 3
    with pytest.raises(client.PaymentRequired) as raised, user.hold(50, meter=meter):
        pytest.fail("the work began")
    assert raised.value.details["buy_url"].startswith(site.url)


def test_the_decorator_refuses_work_that_returns_before_it_is_done():
    async def later(user_id):
        return user_id

    def stream(user_id):
        yield user_id

    for work in (later, stream, lambda: None, lambda self: None):
        with pytest.raises(TypeError):
            client.Billing("http://127.0.0.1:9", "key").charged()(work)


def test_odd_ids_paging_errors_and_ignored_fields(billing, caplog):
    ids = ["..", "-", "a/b?c#d", "k3+Zq/9w==", "आशा", " 42"]
    assert [billing.customer(each).put_customer()["external_id"] for each in ids] == ids
    assert [each["external_id"] for each in billing.iter_customers(limit=2, skip=1)] == [*ids[-2::-1], "42"]
    with pytest.raises(client.NotFound):
        billing.customer("nobody").get_entitlements()
    with pytest.raises(client.InvalidRequest) as raised:
        billing.customer(42).put_customer(gstin="wrong", colour="red")
    assert list(raised.value.details) == ["gstin"] and raised.value.request_id
    assert "ignored these fields: colour" in caplog.text


def test_a_buyer_logs_in_and_buys(site, buyer):
    site.signed_up()
    with client.Buyer(site.url) as asha:
        with pytest.raises(client.Unauthenticated):
            asha.get_me()
        asha.log_in("asha@example.com", PASSWORD)
        asha.put_me(name="Asha", state="29", address="1 MG Road")
        assert asha.verify_payment(**buyer.pay(asha.create_order(pack_id="starter")))["new_balance"] == 50
        assert asha.get_invoice_pdf(next(asha.iter_invoices())["id"]).startswith(b"%PDF")


def test_the_async_client_pages_and_releases_a_cancelled_tasks_hold(site, billing):
    async def run():
        async with client.AsyncBilling(site.url, site.key) as app:
            began = asyncio.Event()

            @app.charged(3)
            async def work(user_id, seconds):
                began.set()
                return await asyncio.sleep(seconds, "done")

            task = asyncio.create_task(work(42, 600))
            await began.wait()
            task.cancel()
            await asyncio.wait([task])
            return await work(42, 0), [entry["amount"] async for entry in app.customer(42).iter_ledger(limit=3)]

    assert run_async(run()) == ("done", [-3, 3, -3, 10])


def test_a_webhook_is_accepted_only_as_it_was_signed_and_while_it_is_fresh():
    body = '{"type": "credits.low", "timestamp": "2027-01-10T06:30:00Z", "data": {"credits": 1}}'

    def signed(age=0):
        at = datetime.now(UTC) - timedelta(seconds=age)
        signatures = f"v1,b2xk {Webhook(SECRET).sign('msg_1', at, body)}"
        return {"Webhook-Id": "msg_1", "Webhook-Timestamp": str(int(at.timestamp())), "Webhook-Signature": signatures}

    event = client.verify_webhook(body.encode(), signed(), SECRET)
    assert (event["id"], event["data"]) == ("msg_1", {"credits": 1})
    for content, headers in (
        (body + " ", signed()),
        (body, signed(600)),
        (body, {}),
        (body, {"webhook-signature": "₹"}),
    ):
        with pytest.raises(client.InvalidWebhook):
            client.verify_webhook(content, headers, SECRET)
