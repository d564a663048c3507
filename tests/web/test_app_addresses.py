"""The origins and links of a seller's mobile app, desktop app or extension."""

import pytest

from billing_site.core.environment import load_settings
from billing_site.core.errors import SetupError
from tests.support.site import SETTINGS, ok

ORIGINS = {
    "capacitor://localhost": "capacitor://localhost",
    "Ionic://LocalHost/": "ionic://localhost",
    "tauri://localhost": "tauri://localhost",
    "app://.": "app://.",
    "chrome-extension://abcdefghijklmnop": "chrome-extension://abcdefghijklmnop",
    "safari-web-extension://0A1B2C3D-AAAA": "safari-web-extension://0A1B2C3D-AAAA",
    "HTTPS://App.Example.com:443": "https://app.example.com",
    "http://localhost:80": "http://localhost",
    "http://[::1]:3000": "http://[::1]:3000",
    "https://mühle.example.com": "https://xn--mhle-0ra.example.com",
}


@pytest.fixture
def database():
    return "sqlite"


def test_a_listed_origin_is_allowed_in_the_form_that_a_browser_sends(make_site):
    client = make_site(cors_origins=", ".join(ORIGINS)).client()

    def allowed(origin):
        return client.options("/api/v1/openapi.json", headers={"Origin": origin}).access_control_allow_origin

    assert [allowed(sent) for sent in ORIGINS.values()] == list(ORIGINS.values())
    assert {allowed(other) for other in ("null", "other://localhost", "https://app.example.com:8443")} == {None}


@pytest.mark.parametrize(
    ("name", "value"),
    [("cors_origins", value) for value in ("null", "file://", "localhost:3000", "capacitor://localhost/page")]
    + [("app_schemes", value) for value in ("JavaScript", "data:", "vbscript", "blob", "file://", "app://done", "*")],
)
def test_what_is_no_origin_or_app_scheme_stops_start_up(name, value):
    with pytest.raises(SetupError, match=name.upper()):
        load_settings(SETTINGS | {name: value})


def test_a_return_url_in_a_listed_scheme_becomes_the_link_back(make_site):
    site = make_site(app_schemes="ExampleApp://, com.example.app")
    buyer = site.buyer()
    for url in ("exampleapp://billing/done", "EXAMPLEAPP://", "com.example.app:/done?a=1", "https://example.com/a"):
        page = site.client().get(ok(buyer.app("POST", "/sessions", return_url=url))["url"], follow_redirects=True)
        assert f'href="{url}"' in page.text


def test_any_other_return_url_is_refused_with_the_cure(make_site):
    buyer = make_site(app_schemes="exampleapp").buyer()
    for url, cure in {
        "otherapp://done": "add otherapp to the APP_SCHEMES",
        "javascript:alert(1)": "never allowed",
        " Java\tScript:alert(1)": "never allowed",
        "data:text/html,hello": "never allowed",
        'exampleapp://a"b': "%-encode",
        "//example.com": "full address",
    }.items():
        assert cure in buyer.app("POST", "/sessions", return_url=url).json["error"]["details"]["return_url"]
