"""Mail through a real server that refuses it, or needs a login or a certificate."""

import ssl
import subprocess
from urllib.parse import quote

import pytest
from aiosmtpd.smtp import AuthResult

from billing_site.accounts import operators
from billing_site.models import Job
from billing_site.outbox import smtp
from billing_site.web.admin.acting import fresh_key
from billing_site.worker.vital_signs import record_heartbeat
from tests.support.processes import free_port
from tests.support.site import PASSWORD, SETTINGS, ok, text_of
from tests.support.smtp import mail_server

TOKEN = "a-token-for-the-metrics"
WITH_TOKEN = {"Authorization": f"Bearer {TOKEN}"}
NOT_YOURS = "553 5.7.1 That sender is not yours"
SELF_SIGNED = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=mail "
    "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem"
)

on_sqlite = pytest.mark.parametrize("database", ["sqlite"])


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def site(make_site, port):
    return make_site(smtp_url=f"smtp://127.0.0.1:{port}", metrics_token=TOKEN)


@pytest.fixture
def mail_test(command, migrated_sqlite, tmp_path):
    """Runs `mail test` with this SMTP_URL, and gives the exit code and the output."""
    (tmp_path / "billing.db").write_bytes(migrated_sqlite.read_bytes())

    def run(url, address="asha@example.com", **settings):
        result = command(SETTINGS | {"data_dir": tmp_path, "smtp_url": url} | settings, "mail", "test", address)
        return result.exit_code, result.output

    return run


@pytest.fixture
def tls(tmp_path):
    subprocess.run(SELF_SIGNED.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "certificate.pem", tmp_path / "key.pem")
    return context


def requiring(password, **options):
    def check(_server, _session, _envelope, _mechanism, login):
        return AuthResult(success=(login.login, login.password) == (b"user", password.encode()), handled=False)

    return {"authenticator": check, "auth_require_tls": False} | options


def health(site):
    record_heartbeat()
    report = ok(site.client().get("/health"))
    return report["status"], report["mail"]


def log_in_as_operator(site):
    operators.create_operator("operator@example.com", PASSWORD)
    console = site.client()
    console.submit("/login", email="operator@example.com", password=PASSWORD)
    return console


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ("MAIL", NOT_YOURS),
        ("RCPT", "554 5.7.1 Relay access denied"),
        ("DATA", "554 Message rejected: the address is not verified"),
    ],
)
def test_refused_mail_shows_everywhere_and_goes_once_cured(site, port, command, stage, words):
    refusals = {stage: words}
    console = log_in_as_operator(site)
    with mail_server(port, refusals) as received:
        for name in ("asha", "ravi"):
            site.signed_up(f"{name}@example.com")
        site.work("mail")
        assert health(site) == ("degraded", "failing")
        checked = command(site.settings, "check")
        assert (checked.exit_code, "with 2 mails waiting" in checked.output) == (1, True)
        metrics = site.client().get("/metrics", headers=WITH_TOKEN).text
        assert "billing_mail_failing 1.0" in metrics
        pages = [text_of(console.get(path)) for path in ("/admin", "/admin/attention")]
        detailed = site.client().get("/health", headers=WITH_TOKEN).json["mail_error"]
        assert all(words in shown for shown in (checked.output, metrics, detailed, *pages))
        assert words not in site.client().get("/health").text

        for _ in range(12):
            site.world.advance(86_400)
            site.work("mail")
        refusals.clear()
        site.world.advance(300)
        site.work("mail")
    assert sorted(mail["To"] for mail in received) == ["asha@example.com", "ravi@example.com"]
    assert (health(site), site.count(Job)) == (("ok", "ok"), 0)


@on_sqlite
@pytest.mark.parametrize("stage", ["MAIL", "RCPT"])
def test_check_finds_a_refused_sender_before_any_mail_is_due(site, port, command, stage):
    refusals = {stage: NOT_YOURS}
    with mail_server(port, refusals) as received:
        refused = command(site.settings, "check")
        refusals.clear()
        accepted = command(site.settings, "check")
    assert (refused.exit_code, NOT_YOURS in refused.output, accepted.exit_code, received) == (1, True, 0, [])


@on_sqlite
@pytest.mark.parametrize("way", ["command", "console"])
def test_an_operator_can_set_waiting_mail_going(site, port, command, way):
    site.signed_up()
    for _ in range(6):
        site.world.advance(3600)
        site.work("mail")
    with mail_server(port) as received:
        if way == "command":
            assert "the 1 mail that waited" in command(site.settings, "mail", "test", "me@example.com").output
        else:
            log_in_as_operator(site).submit("/admin/do/retry_mail", "/admin", reason="Cured", key=fresh_key())
        site.work("mail")
    assert (received[-1]["To"], health(site)) == ("asha@example.com", ("ok", "ok"))


@on_sqlite
@pytest.mark.parametrize(
    ("words", "is_parked"),
    [
        ("550 5.1.1 <asha@example.com>: User unknown in relay recipient table", True),
        ("452 4.2.2 <asha@example.com>: Mailbox full", False),
    ],
)
def test_trouble_with_one_address_is_no_outage_and_the_address_is_not_logged(site, port, capsys, words, is_parked):
    site.signed_up()
    with mail_server(port, {"RCPT": words}):
        site.work("mail")
    (job,) = site.rows(Job)
    assert (bool(job.parked_at), words[:9] in job.last_error, health(site)) == (is_parked, True, ("ok", "ok"))
    assert "asha@" not in capsys.readouterr().err


@on_sqlite
def test_a_message_that_alone_is_refused_is_parked_after_three_days(site, port, command):
    refusals = {"DATA": "554 That looks like spam"}
    with mail_server(port, refusals):
        site.signed_up()
        site.work("mail")
        refusals.clear()
        site.signed_up("ravi@example.com")
        site.work("mail")
        refusals["DATA"] = "554 That looks like spam"
        site.world.advance(3 * 86_400)
        site.work("mail")
        assert "warning  Mail queue: 1 mail parked" in command(site.settings, "check").output
    assert health(site) == ("ok", "ok")


def test_mail_test_says_what_happened(mail_test, port):
    url = f"smtp://127.0.0.1:{port}"
    assert "SMTP_URL is not set" in mail_test(None)[1]
    assert f"at 127.0.0.1:{port} (Connection refused)" in mail_test(url)[1]
    refusals = {"MAIL": NOT_YOURS}
    with mail_server(port, refusals) as received:
        code, output = mail_test(url)
        assert (code, NOT_YOURS in output, "MAIL_FROM" in output) == (1, True, True)
        refusals.clear()
        assert "550 no such user" in mail_test(url, "gone@example.com")[1]
        assert (mail_test(url, "no address")[0], mail_test(url)[0]) == (2, 0)
    assert [mail["Subject"] for mail in received] == ["A test from Test Seller"]


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1"])
def test_a_relay_on_this_machine_needs_no_tls_whatever_its_certificate(mail_test, port, tls, host):
    with mail_server(port, tls_context=tls) as received:
        assert (mail_test(f"smtp://{host}:{port}")[0], len(received)) == (0, 1)


@pytest.mark.parametrize("without", ["PLAIN", "LOGIN"])
@pytest.mark.parametrize("password", ["pässwörd-गुप्त", "p@ss/w:rd#"])
def test_a_password_may_have_any_letters(mail_test, port, password, without):
    spellings = [quote(password, safe="")] + ([] if password.isascii() else [password])
    with mail_server(port, **requiring(password, auth_exclude_mechanism=[without])) as received:
        assert {mail_test(f"smtp://user:{written}@127.0.0.1:{port}")[0] for written in spellings} == {0}
        code, output = mail_test(f"smtp://user:hünter2@127.0.0.1:{port}")
    assert (code, "535" in output, "nter2" in output, len(received)) == (1, True, False, len(spellings))


@pytest.mark.parametrize("password", ["[hunter2]", "hunter2＃", "hunter2/x", "12/hunter2"])
def test_a_password_that_breaks_the_url_is_not_shown(mail_test, port, password):
    code, output = mail_test(f"smtp://user:{password}@127.0.0.1:{port}")
    assert (code, "%-encoded" in output, "hunter2" in output) == (1, True, False)


@pytest.mark.parametrize("scheme", ["smtp", "smtps"])
def test_an_untrusted_certificate_is_named_and_its_cure_works(mail_test, port, tls, tmp_path, scheme):
    options = {"ssl_context": tls} if scheme == "smtps" else {"tls_context": tls, "auth_require_tls": True}
    url = f"{scheme}://user:hunter2@127.0.0.1:{port}"
    certificate = tmp_path / "certificate.pem"
    with mail_server(port, **requiring("hunter2", **options)) as received:
        code, output = mail_test(url)
        assert (code, "signed certificate" in output, "set SMTP_CA_FILE" in output) == (1, True, True)
        assert "Give a PEM file" in mail_test(url, smtp_ca_file=tmp_path / "key.pem")[1]
        by_another_name = url.replace("127.0.0.1", "localhost")
        assert "host name that the certificate carries" in mail_test(by_another_name, smtp_ca_file=certificate)[1]
        assert (mail_test(url, smtp_ca_file=certificate)[0], len(received)) == (0, 1)


def test_a_password_is_never_sent_in_the_clear_to_another_machine(mail_test, port, monkeypatch):
    monkeypatch.setattr(smtp, "is_loopback", lambda _: False)
    with mail_server(port, **requiring("hunter2")) as received:
        code, output = mail_test(f"smtp://user:hunter2@127.0.0.1:{port}")
    assert (code, "offers no STARTTLS" in output, received) == (1, True, [])
