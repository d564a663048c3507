"""Many calls against one allowance at once, under gunicorn."""

from collections import Counter

import pytest
import requests

from billing_site.models import Notice
from tests.races.test_processes import bearer, in_parallel, serve
from tests.support.catalogs import metered


@pytest.fixture
def site(make_site):
    return make_site(at=None, catalog=metered("uploads = 5, renders = 2", "uploads = 20, renders = 20"))


def test_sixty_calls_at_once_against_an_allowance_of_twenty_give_twenty_successes(site):
    user, holder, payer, repeater, first, second = (site.buyer() for _ in range(6))
    payer.grant(20)
    with serve(site) as server:

        def post(path, body, key=None):
            headers = bearer(site.key) | {"Idempotency-Key": key}
            return requests.post(f"{server.url}/api/v1/{path}", json=body, headers=headers)

        def sixty(who, path, meter, key=None):
            def call(number):
                return post(f"customers/{who.external_id}/{path}", {"meter": meter}, key or f"key-{number}")

            return in_parallel(call, range(60), 60)

        def batch(number):
            both = (first, second) if number % 2 else (second, first)
            events = [{"external_id": who.external_id, "meter": "uploads", "key": f"{number // 2}"} for who in both]
            return post("usage/batch", {"events": events}).status_code

        assert Counter(answer.status_code for answer in sixty(user, "usage", "uploads")) == {200: 20, 402: 40}
        assert Counter(answer.status_code for answer in sixty(holder, "usage/holds", "uploads")) == {200: 20, 402: 40}
        assert Counter(answer.status_code for answer in sixty(payer, "usage", "renders")) == {200: 30, 402: 30}
        assert len({answer.text for answer in sixty(repeater, "usage", "uploads", "one")}) == 1
        assert set(in_parallel(batch, range(20))) == {200}
    assert [who.allowance()[0] for who in (user, holder, repeater, first, second)] == [20, 20, 1, 10, 10]
    assert (payer.allowance("renders")[0], payer.credits) == (20, 0)
    assert len(site.rows(Notice, customer_id=user.id, type="usage_threshold")) == 2
