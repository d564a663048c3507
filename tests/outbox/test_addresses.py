"""Names and addresses in any script, through real mail servers with and without SMTPUTF8."""

import email
import email.policy
from contextlib import contextmanager

import pytest
from aiosmtpd.controller import Controller

from billing_site.core.environment import load_settings, read_env_file
from billing_site.core.errors import SetupError
from billing_site.models import Job, transaction
from billing_site.outbox.mail import mail_address
from tests.support.processes import free_port
from tests.support.site import SETTINGS

LONG_NAME = "श्री गणेश सॉफ़्टवेयर, प्राइवेट लिमिटेड (भारत)"


@pytest.fixture
def database():
    return "sqlite"


@contextmanager
def receiving(port, is_modern):
    envelopes = []

    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            envelopes.append(envelope)
            return "250 OK"

    # With `decode_data`, the server offers no 8BITMIME either.
    server = Controller(Handler(), "127.0.0.1", port, enable_SMTPUTF8=is_modern, decode_data=not is_modern)
    server.start()
    try:
        yield envelopes
    finally:
        server.stop()


@pytest.fixture
def send(make_site):
    def through_a_server(to="asha@example.com", is_modern=False, **settings):
        port = free_port()
        site = make_site(smtp_url=f"smtp://127.0.0.1:{port}", **settings)
        with transaction():
            mail_address(to, None, "Paid ₹99", "You paid ₹99.", "/account", "Open")
        with receiving(port, is_modern) as envelopes:
            site.work("mail")
        if not envelopes:
            return None, site.rows(Job)[0]
        content = envelopes[0].original_content
        assert is_modern or content.isascii()
        return envelopes[0], email.message_from_string(content.decode(), policy=email.policy.default)

    return through_a_server


@pytest.mark.parametrize(
    ("mail_from", "seller_name", "shown"),
    [
        ("Example Labs, Inc. <pay@example.com>", "x", "Example Labs, Inc."),
        ('"Example Labs, Inc." <pay@example.com>', "x", "Example Labs, Inc."),
        ('"Best" Labs (India): A\\B; "Pay"<pay@example.com>', "x", '"Best" Labs (India): A\\B; "Pay"'),
        ("Pay @ Example <pay@example.com>", "x", "Pay @ Example"),
        ("pay@example.com (Example)", "x", "Example"),
        ("=?UTF-8?Q?M=C3=BChle?= <pay@example.com>", "x", "Mühle"),
        (f"{LONG_NAME} <pay@example.com>", "x", LONG_NAME),
        ("<pay@example.com>", "தமிழ், Inc.", "தமிழ், Inc."),
        ("pay@example.com", "Rao, Rao & Co. " * 7 + "Ltd.", "Rao, Rao & Co. " * 7 + "Ltd."),
    ],
)
def test_mail_comes_from_the_address_under_the_name(send, mail_from, seller_name, shown):
    envelope, message = send(mail_from=mail_from, seller_name=seller_name)
    senders = [(each.display_name, each.addr_spec) for each in message["From"].addresses]
    assert (envelope.mail_from, senders) == ("pay@example.com", [(shown, "pay@example.com")])


@pytest.mark.parametrize("typed", ["Example", "a@example.com, b@example.com", "Example <a@example.com"])
def test_a_sender_that_is_not_one_address_stops_start_up(typed):
    with pytest.raises(SetupError, match="MAIL_FROM: write one address"):
        load_settings(SETTINGS | {"mail_from": typed})


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ('"Rao\'s, Inc." <pay@example.com> # ours', '"Rao\'s, Inc." <pay@example.com>'),
        ('"Rao #1"<pay@example.com>', '"Rao #1"<pay@example.com>'),
        ('"Rao, Inc. <pay@example.com>" # ours', "Rao, Inc. <pay@example.com>"),
        (r'"\"Rao\" <pay@example.com>"', '"Rao" <pay@example.com>'),
    ],
)
def test_the_env_file_takes_quotes_round_the_name_or_the_whole_sender(tmp_path, written, read):
    (tmp_path / ".env").write_text(f"MAIL_FROM={written}\nLOG_LEVEL=INFO\n")
    assert read_env_file() == {"MAIL_FROM": read, "LOG_LEVEL": "INFO"}


def test_international_domains_need_no_smtputf8(send):
    envelope, message = send(
        "lena@mühle.example.com", mail_from="pay@straße.example.com", seller_email="help@xn--mhle-0ra.example.com"
    )
    assert (envelope.mail_from, envelope.rcpt_tos) == ("pay@xn--strae-oqa.example.com", [message["To"]])
    assert (message["To"], message["Reply-To"]) == ("lena@xn--mhle-0ra.example.com", "help@xn--mhle-0ra.example.com")
    assert message["Message-ID"].endswith("@xn--strae-oqa.example.com>")
    assert "You paid ₹99." in message.get_body(("plain",)).get_content()


def test_a_local_part_in_any_script_is_sent_where_the_server_can(send):
    envelope, message = send("आशा@example.com", True, mail_from="A, B <बिल@example.com>", seller_email="ü@example.com")
    assert (envelope.mail_from, envelope.rcpt_tos) == ("बिल@example.com", ["आशा@example.com"])
    assert (message["From"], message["Reply-To"]) == ('"A, B" <बिल@example.com>', "ü@example.com")


def test_it_is_parked_at_once_with_the_cause_where_the_server_cannot(send):
    _, job = send("आशा@example.com")
    assert (bool(job.parked_at), job.attempts) == (True, 1)
    assert "To address" in job.last_error and "SMTPUTF8" in job.last_error


def test_a_reply_address_that_the_server_cannot_carry_stops_no_mail(send):
    _, message = send(mail_from="pay@example.com", seller_email="ü@example.com")
    assert (message["To"], message["Reply-To"]) == ("asha@example.com", None)
