from tests.books.reading import held_by_razorpay
from tests.support.moving import imported, old_subscription


def test_an_imported_customers_earlier_payment_is_not_ours_and_the_next_one_is(site, export):
    subscription = old_subscription(site.world)
    site.wait(days=1, webhooks=False)
    imported(site, plan="pro", razorpay_subscription_id=subscription["id"])
    site.wait_until("2027-02-20 12:00")
    site.reconcile(days=60)
    january, quarter = export(), export("2027-03", is_quarter=True)
    assert [(row["ours"], row["document_number"], row["gross"]) for row in quarter.rows("payouts")] == [
        ("no", "", "299.00"),
        ("yes", "TST/26-27/000001", "299.00"),
    ]
    assert (january.figures("Net sales")[-1], january.rows("deferred-revenue")) == (0, [])
    assert (quarter.balances["Payouts not ours"], quarter.balances["Razorpay"]) == (-299, held_by_razorpay(site.world))
