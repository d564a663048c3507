"""A founder who follows the rehearsal's page over HTTP, acting whenever the command waits."""

import html
import json
import re
import sys

import requests

from billing_site.rehearsal import prompter
from billing_site.sandbox import buyer as bank

LINE = re.compile(r"^(held|differed|not tried) +(\w+): (.*)$", re.MULTILINE)
MOST_WAITS = 500


def link_printed():
    sys.stdout.flush()
    return re.findall(r"Open (http\S+)", sys.stdout.buffer.getvalue().decode())[-1]


class Findings(dict):
    """The command's lines, as (outcome, the rest) by name."""

    def __init__(self, result):
        super().__init__({name: (outcome, rest) for outcome, name, rest in LINE.findall(result.output)})
        self.exit_code = result.exit_code
        self.output = result.output

    def named(self, outcome):
        return {name for name, (found, _) in self.items() if found == outcome}

    @property
    def readings(self):
        return {name: met[1] for name, (_, rest) in self.items() if (met := re.search(r"Met: (\w+)\.", rest))}


class Founder:
    def __init__(self, site, command, monkeypatch):
        self.site = site
        self.world = site.world
        self.command = command
        self.http = requests.Session()
        self.http.trust_env = False
        self.stops_at = None
        self.skips = ()
        self.closes_the_tab = False
        self.deliver = site.deliver
        monkeypatch.setattr(prompter, "sleep", self.wait)

    def rehearse(self, *flags, **settings):
        self.followed = []
        self.waits = 0
        return Findings(self.command(self.site.settings | settings, "rehearse", *flags))

    def wait(self, _seconds):
        self.waits += 1
        assert self.waits < MOST_WAITS, self.followed
        self.link = link_printed()
        page = self.http.get(self.link).text
        text = html.unescape(re.search(r'id="instruction">(.*?)<', page)[1])
        if self.stops_at and self.stops_at in text:
            raise KeyboardInterrupt
        if 'id="skip"' in page and (text not in self.followed or "again and again" in text):
            self.followed.append(text)
            self.follow(text, re.search(r'data-number="(\d+)"', page)[1], page)
        else:
            self.world.advance(20)
        self.deliver()

    def follow(self, text, number, page):
        checkout = json.loads(re.search(r"data-checkout='(.*?)'", page)[1])
        if any(words in text for words in self.skips):
            self.http.post(f"{self.link}{number}/skip").raise_for_status()
        elif checkout:
            answer = self.in_checkout(text, checkout)
            if "error" not in answer and not self.closes_the_tab:
                self.http.post(f"{self.link}{number}/answer", json=answer).raise_for_status()
        elif "Dashboard" in text:
            button = "Charge this now" if "success" in text else "Charge this now, and fail"
            form = {"kind": "subscription", "id": re.search(r"sub_\w+", text)[0], "button": button}
            self.http.post(f"{self.world.account.base_url}/control", form, allow_redirects=False).raise_for_status()
        else:
            self.world.advance(17 * 60)

    def in_checkout(self, text, checkout):
        methods = {"eMandate": "emandate", "by UPI": "upi", "international": "international_card", "card": "card"}
        method = next(method for words, method in methods.items() if words in text)
        if "order_id" in checkout:
            if "fail" in text:
                bank.pay_order(self.world, checkout["order_id"], method, "decline")
            return bank.pay_order(self.world, checkout["order_id"], method)
        if checkout.get("subscription_card_change"):
            return bank.change_card(self.world, checkout["subscription_id"])
        outcome = "decline" if "failure" in text else "pay"
        return bank.authorise_mandate(self.world, checkout["subscription_id"], method, outcome)
