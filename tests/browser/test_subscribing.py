def move_clock(tab, site, label):
    tab.open(site.world.account.base_url)
    tab.click(label)


def test_subscribe_fail_recover_upgrade_and_cancel(site, returning, buyer):
    tab = returning
    tab.inspect("account free")
    tab.open("/checkout?plan_id=pro&billing_cycle=monthly")
    tab.page.get_by_label("Renew automatically").check()
    tab.sees("From then")
    tab.inspect("checkout subscription")
    tab.click("Pay ₹399")
    tab.in_checkout()
    tab.sees("₹399 on 10 Feb 2027")

    tab.open(site.world.account.base_url)
    tab.click("Make renewals fail")
    tab.inspect("sandbox")
    move_clock(tab, site, "+ 31 days")
    tab.sees_after_reloading("We could not collect your ₹399 payment")
    tab.inspect("account past due")
    tab.click("Update payment method")
    tab.in_checkout()
    tab.sees("Your payment method is updated")
    tab.inspect("account subscribed")

    move_clock(tab, site, "+ 15 days")
    tab.open("/pricing")
    tab.click("Switch to Business")
    tab.inspect("checkout upgrade")
    tab.click("Pay ₹278.57")
    tab.in_checkout()
    tab.sees("Business, until 10 Mar 2027")

    tab.click("Go to your account")
    tab.click("Cancel")
    tab.inspect("cancel")
    tab.click("Cancel subscription")
    tab.sees("Keep my plan")
    tab.inspect("account cancelled")
    assert ([each["status"] for each in site.world.find("subscription")], buyer.plan) == (["cancelled"] * 2, "business")

    tab.click("Keep my plan")
    tab.click("Approve future payments")
    tab.in_checkout()
    tab.sees("₹999 on 10 Mar 2027")


def test_a_trial_shows_its_days_and_its_first_charge(site, returning):
    returning.open("/pricing")
    returning.click("Try Pro free for 90 days")
    returning.inspect("trial")
    returning.click("Start with auto-renew")
    returning.inspect("checkout trial")
    returning.click("Approve future payments")
    returning.in_checkout()
    returning.sees("You are all set")
    move_clock(returning, site, "+ 31 days")
    returning.open("/account")
    returning.sees("31 days used, 59 left")
    returning.sees("₹399 on 10 Apr 2027")
    returning.inspect("account trial")
