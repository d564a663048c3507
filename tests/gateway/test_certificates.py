"""Which certificates a call to Razorpay trusts, over real TLS to the sandbox."""

import subprocess
import threading

import certifi
import pytest
from werkzeug.serving import make_server

from billing_site.gateway import Refused, Unavailable, razorpay
from billing_site.sandbox import create_sandbox

SELF_SIGNED = (
    "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=sandbox -addext subjectAltName=IP:127.0.0.1 "
    "-keyout key.pem -out certificate.pem"
)


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture
def certificate(site, tmp_path, monkeypatch):
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    subprocess.run(SELF_SIGNED.split(), cwd=tmp_path, check=True, capture_output=True)
    pair = (str(tmp_path / "certificate.pem"), str(tmp_path / "key.pem"))
    server = make_server("127.0.0.1", 0, create_sandbox(site.world), threaded=True, ssl_context=pair)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    site.restart(razorpay_api_url=f"https://127.0.0.1:{server.port}")
    yield pair[0]
    server.shutdown()


def fetch_an_unknown_payment():
    razorpay().payment("pay_00000000000001")


def test_an_unknown_authority_is_sent_nothing(site, certificate):
    with pytest.raises(Unavailable, match="REQUESTS_CA_BUNDLE"):
        fetch_an_unknown_payment()
    assert site.world.calls == []


def test_certifi_is_trusted_by_default(site, certificate, monkeypatch):
    monkeypatch.setattr(certifi, "where", lambda: certificate)
    with pytest.raises(Refused):
        fetch_an_unknown_payment()


def test_the_sellers_own_bundle_is_trusted(site, certificate, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", certificate)
    with pytest.raises(Refused):
        fetch_an_unknown_payment()


def test_a_missing_bundle_is_named(site, certificate, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", "missing.pem")
    with pytest.raises(Unavailable, match=r"missing\.pem cannot be read"):
        fetch_an_unknown_payment()
