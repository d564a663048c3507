"""A stranger at the checkout page."""

import re

from billing_site.models import Order, Subscription, session
from billing_site.sandbox import buyer as bank

PACK = "/checkout?pack_id=starter"
ASHA = "asha@example.com"


def hidden_fields(page):
    return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text))


class Stranger:
    def __init__(self, site):
        self.site = site
        self.browser = site.client()

    def post(self, path, page=None, **typed):
        """Send the form of a checkout page, with these fields typed."""
        usual = {"email": ASHA, "name": "Asha Rao", "country": "IN", "state": "29"}
        fields = hidden_fields(page or self.browser.get(path)) | usual | typed
        return self.browser.post(path, data=fields, follow_redirects=True)

    def press_pay(self, path=PACK, **typed):
        self.page = self.post(path, **typed)
        return self.page

    @property
    def purchase(self):
        purchase_id = self.page.request.path.rpartition("/")[2]
        session.expire_all()
        return session.get(Order, purchase_id) or session.get(Subscription, purchase_id)

    def pay(self, method="upi", **options):
        """Go through Razorpay's window, and give its answer."""
        at_bank = bank.pay_order if isinstance(self.purchase, Order) else bank.authorise_mandate
        return at_bank(self.site.world, self.purchase.razorpay_id, method, **options)

    def verify(self, fields):
        """Do what pay.js does, and give the page that it ends on."""
        path = re.search(r'data-verify-url="([^"]+)"', self.page.text)[1]
        token = re.search(r'name="csrf-token" content="([^"]+)"', self.page.text)[1]
        assert self.browser.post(path, json=fields, headers={"X-CSRFToken": token}).status_code == 200
        return self.browser.get(f"/checkout/status/{self.purchase.id}")

    def buy(self, path=PACK, method="upi", **typed):
        self.press_pay(path, **typed)
        return self.verify(self.pay(method))

    @property
    def is_logged_in(self):
        return self.browser.get("/account").status_code == 200
