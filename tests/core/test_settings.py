import pytest

from billing_site.core.environment import load_settings
from billing_site.core.errors import SetupError
from tests.support.site import LIVE, SETTINGS

ENV = """# A comment
SECRET_KEY=0123456789012345678901234567890123456789
site_url = https://Billing.Example.com/
export RAZORPAY_KEY_ID=rzp_test_abc
RAZORPAY_KEY_SECRET='pa$$word${HOME}'
RAZORPAY_WEBHOOK_SECRET="two words"
SELLER_NAME=श्री Software
SELLER_GSTIN=38zzz cz0005z1zt
SELLER_LUT=
CURRENCIES=inr, usd
BRAND_COLOR= #0A7
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_env_loads_as_people_type_and_windows_saves_it(tmp_path, encoding):
    (tmp_path / ".env").write_bytes(ENV.replace("\n", "\r\n").encode(encoding))
    loaded = load_settings()
    assert (loaded.site_url, loaded.razorpay_key_secret, loaded.razorpay_webhook_secret) == (
        "https://billing.example.com",
        "pa$$word${HOME}",
        "two words",
    )
    assert (loaded.seller_name, loaded.seller_state, loaded.seller_lut) == ("श्री Software", "38", None)
    assert (loaded.currencies, loaded.brand_color) == (("INR", "USD"), "#00aa77")


def test_the_environment_wins_over_the_file(tmp_path, monkeypatch):
    (tmp_path / ".env").write_text(ENV, "utf-8")
    monkeypatch.setenv("SELLER_NAME", "Other")
    assert load_settings().seller_name == "Other"


@pytest.mark.parametrize("line", ['SELLER_PHONE="unclosed', "just words", "SELLER_PHONE=“curly”"])
def test_a_line_that_cannot_be_read_is_named(tmp_path, line):
    (tmp_path / ".env").write_text(f"{ENV}\n{line}\n", "utf-8")
    with pytest.raises(SetupError, match="line 13"):
        load_settings()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("secret_key", "hunter2-short"),
        ("site_url", "http://billing.example.com"),
        ("site_url", "https://example.com/billing"),
        ("database_url", "mysql://user:hunter2@host/db"),
        ("razorpay_key_id", "hunter2"),
        ("razorpay_webhook_secret", ""),
        ("razorpay_api_url", "http://127.0.0.1:9/v1"),
        ("currencies", "USD"),
        ("currencies", "INR,EUR"),
        ("seller_state", "27"),
        ("seller_gstin", "29ZZZCZ0001Z1ZX"),
        ("smtp_url", "smtp://user:hunter2@host:port"),
        ("trusted_proxies", "many"),
        ("cors_origins", "*"),
    ],
)
def test_a_bad_setting_is_named_and_its_value_is_not_shown(name, value):
    with pytest.raises(SetupError, match=f"^{name.upper()}: ") as refusal:
        load_settings(SETTINGS | {name: value})
    assert "hunter2" not in str(refusal.value)


def test_live_keys_refuse_placeholders_mail_to_files_and_stand_ins():
    with pytest.raises(SetupError) as refusal:
        load_settings(SETTINGS | {"razorpay_key_id": "rzp_live_abc"})
    named = {line.partition(":")[0] for line in str(refusal.value).splitlines()}
    assert named == {"SELLER_ADDRESS", "SELLER_EMAIL", "SMTP_URL", "MAIL_FROM", "RAZORPAY_API_URL"}
    assert load_settings({name: value for name, value in (SETTINGS | LIVE).items() if value is not None}).mode == "live"


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg"])
def test_every_spelling_of_a_postgresql_url_works(scheme):
    assert load_settings(SETTINGS | {"database_url": f"{scheme}://h/db"}).database_uri == "postgresql+psycopg://h/db"
