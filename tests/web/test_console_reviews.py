"""What stays within reach after a review is marked as dealt with."""

from sqlalchemy import update

from billing_site.core import clock
from billing_site.models import InboundEvent, Review, session, transaction
from tests.support.site import text_of


def underpay(site, buyer):
    payment_id = buyer.pay(buyer.order(), amount=9800)["razorpay_payment_id"]
    site.settle()
    return payment_id, site.rows(Review, payment_id=payment_id)[0].id


def test_fulfil_anyway_stays_on_the_customers_page_until_the_payment_is_fulfilled_or_refunded(site, buyer, console):
    def offers():
        return console.get(f"/admin/customers/{buyer.id}").text.count("/admin/do/fulfil_anyway")

    held = [underpay(site, buyer) for _ in range(2)]
    assert offers() == 2
    for _, review_id in held:
        console.do("resolve_review", review_id=review_id)
    assert (site.reviews(), offers()) == ([], 2)
    console.do("fulfil_anyway", payment_id=held[0][0])
    assert (buyer.credits, offers()) == (50, 1)
    console.do("refund", payment_id=held[1][0])
    assert offers() == 0


def test_a_review_marked_by_mistake_is_found_and_reopened(site, buyer, console):
    payment_id, review_id = underpay(site, buyer)
    console.do("resolve_review", review_id=review_id)
    for path in ("/admin/attention", f"/admin/customers/{buyer.id}"):
        assert f'href="{path}/resolved"' in console.get(path).text
        assert payment_id in text_of(console.get(f"{path}/resolved"))
    assert payment_id not in text_of(console.get(f"/admin/customers/{site.buyer().id}/resolved"))
    console.do("reopen_review", review_id=review_id)
    assert "Fulfil anyway" in text_of(console.get("/admin/attention"))
    assert "Nothing has been dealt with" in text_of(console.get("/admin/attention/resolved"))
    for name in ("resolve_review", "reopen_review"):
        assert "no longer exists" in text_of(console.do(name, review_id=999))


def test_parked_work_that_can_never_run_does_not_hold_up_the_rest(site, buyer, console):
    buyer.buy()
    events = site.rows(InboundEvent)
    with transaction():
        session.execute(update(InboundEvent).values(parked_at=clock.now()))
        events[0].body = None
    assert f"Queued {len(events) - 1} again, and took 1 off" in text_of(console.do("replay", queue="event"))
    assert site.count(InboundEvent, InboundEvent.parked_at.is_not(None)) == 0
