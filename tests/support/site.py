"""A whole site with its sandbox, and buyers who use it over HTTP."""

import email
import email.policy
import hmac
import itertools
import json
import re
from contextlib import ExitStack
from datetime import datetime

from flask.testing import FlaskClient
from sqlalchemy import event, func, select

from billing_site import create_app
from billing_site.accounts import api_keys
from billing_site.billing.audit import audit
from billing_site.billing.catalog.loading import BUILT_IN
from billing_site.billing.ingestion.results import ReconciliationResult
from billing_site.core import clock, ports
from billing_site.demo import servers
from billing_site.gateway import razorpay
from billing_site.models import Review, session
from billing_site.models.database import connections
from billing_site.sandbox import Account, World, create_sandbox, delivery
from billing_site.sandbox import buyer as bank
from billing_site.web.startup import start_serving
from billing_site.worker.catching_up import reconcile_now
from billing_site.worker.loop import drain
from tests.support import compiled

WEBHOOK = "/api/v1/webhooks/razorpay"
PASSWORD = "correct horse"
SETTINGS = servers.SANDBOX_KEYS | {
    "secret_key": "a-secret-key-for-tests-0123456789abcdef",
    "site_url": "http://localhost",
    "seller_name": "Test Seller",
    "seller_gstin": "29ZZZCZ0001Z1ZW",
    "currencies": "INR,USD",
    "run_worker": False,
    "log_level": "WARNING",
    # Until a sandbox is running: a closed port on this machine, so the SDK can never reach its default host.
    "razorpay_api_url": "http://127.0.0.1:9",
}


# For tests that never call Razorpay, since live keys refuse a stand-in.
LIVE = {
    "razorpay_key_id": "rzp_live_abc",
    "razorpay_api_url": None,
    "razorpay_checkout_url": None,
    "seller_address": "2 Real Road",
    "seller_email": "owner@example.com",
    "smtp_url": "smtp://127.0.0.1:9",
    "mail_from": "owner@example.com",
}


def ist(text):
    return datetime.fromisoformat(text).replace(tzinfo=clock.IST)


def iso(text):
    """How the API writes this IST time."""
    return clock.iso(ist(text))


def ok(response):
    assert response.status_code == 200, response.text
    return response.json


def refused(response):
    return response.status_code, response.json["error"]["code"]


def text_of(response):
    main = response.text.partition("<main")[2].partition(">")[2]
    return " ".join(re.sub(r"<[^>]+>", " ", main).replace("&#39;", "'").split())


class Client(FlaskClient):
    def open(self, *args, **kwargs):
        # The test holds a context of its own, which a request must not share.
        with self.application.app_context():
            return super().open(*args, **kwargs | {"buffered": True})

    def submit(self, path, page=None, **fields):
        """Post a form as a browser would, with the CSRF token from a page."""
        token = re.search(r'csrf[-_]token" (?:value|content)="([^"]+)"', self.get(page or "/login").text)[1]
        return self.post(path, data=fields | {"csrf_token": token}, follow_redirects=True)


class Site:
    def __init__(self, folder, database_url, at="2027-01-10 12:00", catalog=None, seed=1, durable=True, **settings):
        self.folder, self.is_durable, self.running = folder, durable, ExitStack()
        self.world = World(Account(*servers.SANDBOX_KEYS.values()), seed=seed)
        self.world.frozen_at = ist(at).timestamp() if at else None
        self.world.calls = []
        clock.follow(self.world.now)
        self.running.callback(clock.follow, None)
        url = self.world.account.base_url = self.start_sandbox()
        self.settings = SETTINGS | {
            "database_url": database_url,
            "data_dir": folder,
            "catalog_file": BUILT_IN,
            "razorpay_api_url": url,
            "razorpay_checkout_url": f"{url}/v1/checkout.js",
        }
        self.numbers, self.is_audited, self.app_running = itertools.count(1), True, ExitStack()
        self.running.callback(self.app_running.close)
        self.restart(catalog, **settings)
        self.key = api_keys.create_key("tests")

    def start_sandbox(self):
        return self.running.enter_context(servers.serving(create_sandbox(self.world), ports.listen("127.0.0.1", 0)))

    def restart(self, catalog=None, **settings):
        """A new app on the same database, perhaps with other settings or another catalog."""
        self.app_running.close()
        if catalog:
            settings["catalog_file"] = self.folder / "own-catalog.toml"
            settings["catalog_file"].write_text(catalog, "utf-8")
        self.settings |= settings
        self.app = create_app({name: value for name, value in self.settings.items() if value is not None})
        self.app.test_client_class = Client
        compiled.share_with(self.app)
        self.app_running.callback(self.app.extensions["connections"].engine.dispose)
        self.app_running.enter_context(self.app.app_context())
        if connections().is_sqlite and not self.is_durable:
            event.listen(self.engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous=OFF"))
        self.app_running.callback(self.app.extensions["worker"].stop)
        start_serving(self.app)
        razorpay().transport.pause_between_tries = lambda _: 0

    def close(self):
        with self.running:
            if self.is_audited:
                assert self.violations() == []

    @property
    def engine(self):
        return connections().engine

    def violations(self):
        return [str(violation) for violation in audit()]

    def client(self):
        return self.app.test_client()

    def call(self, method, path, body=None, key=None):
        """As the seller's app."""
        headers = {"Authorization": f"Bearer {self.key}"} | ({"Idempotency-Key": key} if key else {})
        return self.client().open(f"/api/v1/customers/{path}", method=method, json=body, headers=headers)

    def buyer(self, **details):
        return Buyer(self, f"user-{next(self.numbers)}", details)

    def signed_up(self, address="asha@example.com"):
        client = self.client()
        assert client.submit("/signup", email=address, password=PASSWORD).request.path == "/pricing"
        return client

    def post_webhook(self, body, event_id=None, secret=SETTINGS["razorpay_webhook_secret"]):
        body = body if isinstance(body, bytes) else json.dumps(body, ensure_ascii=False).encode()
        headers = {"X-Razorpay-Signature": hmac.digest(secret.encode(), body, "sha256").hex()}
        return self.client().post(
            WEBHOOK, data=body, headers=headers | ({"X-Razorpay-Event-Id": event_id} if event_id else {})
        )

    def take_webhooks(self):
        """Those the sandbox has yet to send. Whoever takes them decides their fate."""
        with self.world.lock:
            messages, self.world.outbox = self.world.outbox, []
        return messages

    def deliver(self, messages=None):
        for message in self.take_webhooks() if messages is None else messages:
            self.receive([message])
            self.work("events", "fetch")

    def receive(self, messages):
        for message in messages:
            ok(self.client().post(WEBHOOK, data=message["body"].encode(), headers=delivery.headers_for(message)))

    def work(self, *queues):
        with self.app.app_context():
            drain(*queues)

    def settle(self):
        """Deliver every webhook and do the work that follows, but do not reconcile."""
        self.work("razorpay", "time")
        while self.world.outbox:
            self.receive(self.take_webhooks())
            self.work("events", "fetch", "razorpay", "time")

    def wait(self, days=0, hours=0, seconds=0, webhooks=True):
        self.world.advance(days * 86_400 + hours * 3600 + seconds)
        self.settle() if webhooks else self.take_webhooks()

    def wait_until(self, moment, webhooks=True):
        self.wait(seconds=ist(moment).timestamp() - self.world.now(), webhooks=webhooks)

    def reconcile(self, days=None):
        result = ReconciliationResult()
        with self.app.app_context():
            reconcile_now(result, days)
        assert result.failed == []
        return result.repaired

    def rows(self, model, **wanted):
        session.expire_all()
        return list(session.scalars(select(model).filter_by(**wanted).order_by(*model.__table__.primary_key)))

    def count(self, model, *conditions):
        return session.scalar(select(func.count()).select_from(model).where(*conditions))

    def reviews(self):
        return [review.kind for review in self.rows(Review, resolved_at=None)]

    def mail(self, to=None):
        self.work("mail")
        files = sorted((self.folder / "mail").glob("*.eml"))
        messages = [email.message_from_bytes(file.read_bytes(), policy=email.policy.default) for file in files]
        return [message for message in messages if to in (None, message["To"])]

    def link_mailed(self, to):
        return re.search(r"http://localhost\S*?(/\S+)", self.mail(to)[-1].get_body(("plain",)).get_content())[1]


class Buyer:
    def __init__(self, site, external_id, details):
        self.site, self.world, self.external_id = site, site.world, external_id
        self.email, self.token_expires = f"{external_id}@example.com", 0
        usual = {"email": self.email, "name": "Asha Rao", "country": "IN", "state": "29", "address": "1 MG Road"}
        ok(site.call("PUT", external_id, usual | details))

    def request(self, method, path, body=None):
        if self.world.now() >= self.token_expires:
            self.token, self.token_expires = ok(self.app("POST", "/sessions"))["token"], self.world.now() + 3000
        headers = {"Authorization": f"Bearer {self.token}"}
        return self.site.client().open(f"/api/v1{path}", method=method, json=body, headers=headers)

    def get(self, path):
        return ok(self.request("GET", path))

    def post(self, path, **body):
        return self.request("POST", path, body)

    def app(self, method, path="", key=None, **body):
        """What the seller's app asks about this buyer."""
        return self.site.call(method, self.external_id + path, body or None, key)

    def browser(self):
        client = self.site.client()
        client.get(ok(self.app("POST", "/sessions"))["url"])
        return client

    @property
    def id(self):
        return self.get("/payments/balance")["user_id"]

    @property
    def entitlements(self):
        return ok(self.app("GET", "/entitlements"))

    @property
    def credits(self):
        return self.entitlements["credits"]

    @property
    def plan(self):
        return self.entitlements["plan"]

    @property
    def plan_until(self):
        held = self.entitlements
        return held["plan"], held["plan_expires_at"]

    @property
    def subscription(self):
        return self.get("/subscriptions/current")["subscription"]

    @property
    def payments(self):
        return self.get("/payments/history?limit=50")["payments"]

    @property
    def documents(self):
        return self.get("/invoices?limit=50")["invoices"][::-1]

    @property
    def notices(self):
        return [notice["type"] for notice in self.get("/notifications?limit=50")["notifications"]][::-1]

    def order(self, item="starter", **options):
        """`item` is a pack's id, or a plan's with its cycle: "pro monthly"."""
        return ok(self.try_order(item, **options))

    def try_order(self, item="starter", **options):
        plan_id, _, cycle = item.partition(" ")
        return self.post(
            "/payments/orders",
            **{"plan_id": plan_id, "billing_cycle": cycle} if cycle else {"pack_id": item},
            **options,
        )

    def pay(self, opened, method=None, **options):
        """Go through Checkout for an order or a subscription, and give its answer."""
        method = method or ("upi" if opened["currency"] == "INR" else "international_card")
        if "order_id" in opened:
            return bank.pay_order(self.world, opened["order_id"], method, email=self.email, **options)
        return bank.authorise_mandate(self.world, opened["subscription_id"], method, email=self.email, **options)

    def verify(self, fields):
        return self.post("/payments/verify" if "razorpay_order_id" in fields else "/subscriptions/verify", **fields)

    def complete(self, opened, method=None):
        """Pay, verify and let the webhooks arrive. Gives Razorpay's payment."""
        fields = self.pay(opened, method)
        ok(self.verify(fields))
        self.site.settle()
        return self.world.get("payment", fields["razorpay_payment_id"])

    def buy(self, item="starter", method=None, **options):
        return self.complete(self.order(item, **options), method)

    def ask(self, action, item="pro monthly", **options):
        plan_id, cycle = item.split()
        return self.post(f"/subscriptions/{action}", plan_id=plan_id, billing_cycle=cycle, **options)

    def subscribe(self, item="pro monthly", method=None, action="create", **options):
        """Gives Razorpay's subscription."""
        opened = ok(self.ask(action, item, **options))
        self.complete(opened, method)
        return self.world.get("subscription", opened["subscription_id"])

    def change(self, item, method=None, **options):
        return self.subscribe(item, method, "change", **options)

    def spend(self, amount, key=None):
        return self.app("POST", "/credits/spend", key or f"key-{next(self.site.numbers)}", amount=amount)

    def use(self, meter="uploads", amount=1, key=None, **options):
        return self.app("POST", "/usage", key, meter=meter, amount=amount, **options)

    def allowance(self, meter="uploads"):
        """What is used, the limit, and when it resets."""
        allowance = self.entitlements["allowances"][meter]
        return allowance["used"], allowance["limit"], allowance["resets_at"]

    def grant(self, amount, **options):
        return ok(self.app("POST", "/credits/grant", f"key-{next(self.site.numbers)}", amount=amount, **options))
