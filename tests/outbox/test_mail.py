from billing_site.models import Job, Notice
from tests.support.processes import free_port
from tests.support.smtp import mail_server


def test_with_the_mail_server_down_the_grant_is_made_and_the_mail_follows_once(make_site):
    port = free_port()
    site = make_site(
        smtp_url=f"smtp://127.0.0.1:{port}",
        mail_from="Billing <pay@example.com>",
        seller_name="श्री\r\nBcc: x@example.com",
    )
    buyer = site.buyer()
    buyer.buy()
    site.work("mail")
    assert (buyer.credits, site.rows(Job)[0].attempts) == (50, 1)
    with mail_server(port) as received:
        for _ in range(2):
            site.wait(hours=1)
            site.work("mail")
    assert [(mail["To"], mail["From"], mail["Bcc"]) for mail in received] == [
        (buyer.email, "Billing <pay@example.com>", None)
    ]
    assert site.rows(Notice)[0].mailed_at and site.count(Job) == 0


def test_a_refused_address_is_parked_and_holds_up_no_other_mail(make_site):
    port = free_port()
    site = make_site(smtp_url=f"smtp://127.0.0.1:{port}")
    for address in ("gone@example.com", "asha@example.com"):
        site.signed_up(address)
    with mail_server(port) as received:
        site.work("mail")
    assert ([mail["To"] for mail in received], bool(site.rows(Job)[0].parked_at)) == (["asha@example.com"], True)
