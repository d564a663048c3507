"""Every setting, with its default and its check."""

import re
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from flask import current_app
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from billing_site.core import mailboxes, places, text, urls

RAZORPAY_API = "https://api.razorpay.com"
RAZORPAY_CHECKOUT = "https://checkout.razorpay.com/v1/checkout.js"
SELLER_PLACEHOLDERS = {
    "seller_name": "Example Software",
    "seller_address": "1 Example Road, Bengaluru 560001",
    "seller_state": "29",
    "seller_email": "billing@example.com",
}


def _matching(pattern: str, cure: str) -> AfterValidator:
    def check(value: str) -> str:
        if not re.fullmatch(pattern, value):
            raise ValueError(cure)
        return value

    return AfterValidator(check)


def _comma_separated(value: Any) -> Any:
    return tuple(filter(None, re.split(r"[,;\s]+", value))) if isinstance(value, str) else value


def _database_url(url: str) -> str:
    url = re.sub(r"^postgres(ql)?://", "postgresql+psycopg://", url)
    if not re.match(r"postgresql\+psycopg://|sqlite:///(?!:memory:).", url):
        raise ValueError("use postgresql://user:password@host/database or sqlite:///path")
    if url.startswith("postgresql"):
        _check_postgresql_url(url)
    return url


def _check_postgresql_url(url: str) -> None:
    """Raise ValueError if a PostgreSQL URL is mistyped. No message quotes it, since any part may be the password."""
    try:
        parts = make_url(url)
    except (ArgumentError, ValueError):
        raise ValueError("the port is not a number; use postgresql://user:password@host:5432/database") from None
    after_login = url.partition("://")[2].partition(":")[2].partition("@")[2]
    if parts.password is not None and "@" in after_login.partition("=")[0]:
        raise ValueError("it has more than one @; write an @ in the password as %40")
    if parts.port is not None and not 0 < parts.port < 65_536:
        raise ValueError("the port must be from 1 to 65535; PostgreSQL's usual one is 5432")
    if not _is_well_formed_host(parts.host or ""):
        raise ValueError("the host's name is mistyped; use postgresql://user:password@host:5432/database")


def _is_well_formed_host(host: str) -> bool:
    try:
        host.encode("idna")
    except UnicodeError:
        return False
    return host.isprintable() and " " not in host


def _smtp_url(url: str) -> str:
    cure = "use smtp://user:password@host:587 or smtps://…:465, with special characters %-encoded"
    try:
        parts = urlsplit(url)
    except ValueError:
        # Its own message may quote the password.
        raise ValueError(cure) from None
    has_host = parts.hostname and _is_well_formed_host(parts.hostname) and "@" not in parts.path + parts.fragment
    if parts.scheme not in ("smtp", "smtps") or not has_host or not urls.has_valid_port(parts):
        raise ValueError(cure)
    return url


def _sender(typed: str) -> str:
    mailboxes.name_and_address(typed)
    return typed


def _colour(typed: str) -> str:
    digits = typed.lower().removeprefix("#")
    if not re.fullmatch(r"[0-9a-f]{3}|[0-9a-f]{6}", digits):
        raise ValueError('write a hex colour, like "#4338ca"')
    return "#" + (digits if len(digits) == 6 else "".join(digit * 2 for digit in digits))


def _bank_details(typed: str) -> str:
    # Only a quoted value in .env turns \n into a line break by itself.
    return text.tidy_lines(typed.replace("\\n", "\n"))


def _existing(path: Path) -> Path:
    if not path.exists():
        raise ValueError(f"{path} does not exist")
    # Links are not followed here, since pointing one at a new file is a way to edit the catalog.
    return path.absolute()


Line = Annotated[str, AfterValidator(text.one_line)]
ExistingPath = Annotated[Path, AfterValidator(_existing)]
Currency = Annotated[Literal["INR", "USD"], BeforeValidator(text.code)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    secret_key: Annotated[str, _matching(r".{32,}", "use 32 characters or more"), Field(repr=False)]
    site_url: Annotated[str, AfterValidator(urls.secure_origin)]
    database_url: Annotated[str, AfterValidator(_database_url)] | None = Field(None, repr=False)
    data_dir: Annotated[Path, AfterValidator(Path.resolve)] = Field(Path("instance"), validate_default=True)
    catalog_file: ExistingPath | None = None

    razorpay_key_id: Annotated[str, _matching(r"rzp_(test|live)_\w+", "it starts with rzp_test_ or rzp_live_")]
    razorpay_key_secret: str = Field(min_length=1, repr=False)
    razorpay_webhook_secret: str = Field(min_length=1, repr=False)
    razorpay_webhook_secret_previous: str | None = Field(None, min_length=1, repr=False)
    razorpay_timeout: float = Field(15, gt=0, le=120)
    razorpay_breaker_seconds: float = Field(300, ge=0, le=86_400)
    razorpay_api_url: Annotated[str, AfterValidator(urls.api_base)] = RAZORPAY_API
    razorpay_checkout_url: Annotated[str, AfterValidator(urls.web_address)] = RAZORPAY_CHECKOUT
    razorpay_customer_notify: bool = True
    activate_on_verify: bool = True
    currencies: Annotated[tuple[Currency, ...], BeforeValidator(_comma_separated)] = ("INR",)
    reconcile_seconds: int = Field(300, ge=1, le=86_400)

    seller_name: Line = SELLER_PLACEHOLDERS["seller_name"]
    seller_address: Annotated[str, AfterValidator(text.tidy_lines)] = SELLER_PLACEHOLDERS["seller_address"]
    seller_state: Annotated[str, AfterValidator(places.state_code)] = SELLER_PLACEHOLDERS["seller_state"]
    seller_email: Annotated[str, AfterValidator(text.email_address)] = SELLER_PLACEHOLDERS["seller_email"]
    seller_phone: Line | None = None
    seller_signatory: Line | None = None
    seller_gstin: Annotated[str, AfterValidator(places.seller_gstin)] | None = None
    seller_lut: Line | None = None
    seller_lut_year: Annotated[str, _matching(r"20\d\d-(20)?\d\d", "write it like 2026-27")] | None = None
    gst_rate: Annotated[int, BeforeValidator(lambda rate: str(rate).rstrip("% "))] = Field(18, ge=1, le=40)
    gst_sac: Annotated[str, _matching(r"99[0-9]{4}", "use a six-digit service code, like 997331")] = "997331"
    signature_image: ExistingPath | None = None
    bank_details: Annotated[str, Field(max_length=1000), AfterValidator(_bank_details)] | None = None
    document_series: int = Field(1, ge=1, le=9)

    brand_color: Annotated[str, AfterValidator(_colour)] = "#4338ca"
    brand_logo: ExistingPath | None = None
    templates_dir: ExistingPath | None = None
    policies_reviewed: bool = False

    smtp_url: Annotated[str, AfterValidator(_smtp_url)] | None = Field(None, repr=False)
    smtp_ca_file: ExistingPath | None = None
    mail_from: Annotated[Line, AfterValidator(_sender)] | None = None

    # A UPI mandate may last 30 years, counted from before any trial or pass that it follows.
    subscription_years: int = Field(10, ge=1, le=19)
    trials_enabled: bool = True
    trial_requires_mandate: bool = False
    welcome_credits: int = Field(0, ge=0, le=1_000_000)
    low_balance_credits: int = Field(10, ge=0, le=1_000_000_000)
    signup_enabled: bool = True
    require_address: bool = False
    app_url: Annotated[str, AfterValidator(urls.web_address)] | None = None
    cors_origins: Annotated[
        tuple[Annotated[str, AfterValidator(urls.app_origin)], ...], BeforeValidator(_comma_separated)
    ] = ()
    app_schemes: Annotated[
        tuple[Annotated[str, AfterValidator(urls.app_scheme)], ...], BeforeValidator(_comma_separated)
    ] = ()
    webhooks_allow_private: bool = False

    run_worker: bool = True
    trusted_proxies: int = Field(0, ge=0, le=10)
    ratelimit_storage_uri: str | None = Field(None, repr=False)
    event_retention_days: int = Field(400, ge=16, le=3650)
    metrics_token: Annotated[str, _matching(r".{16,}", "use 16 characters or more")] | None = Field(None, repr=False)
    sentry_dsn: str | None = Field(None, repr=False)
    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(text.code)] = "INFO"

    # Set by the demo command alone, never from the environment.
    is_demo: bool = False

    @model_validator(mode="before")
    @classmethod
    def _state_follows_gstin(cls, values: dict[str, Any]) -> dict[str, Any]:
        state = re.sub(r"\D", "", text.code(values.get("seller_gstin") or ""))[:2]
        return {"seller_state": state} | values if state in places.STATES else values

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        problems = self._live_problems() if self.is_live else []
        if "INR" not in self.currencies:
            problems.append("CURRENCIES: must include INR")
        if self.seller_gstin and self.seller_gstin[:2] != self.seller_state:
            problems.append(f"SELLER_STATE: is {self.seller_state}, but SELLER_GSTIN begins {self.seller_gstin[:2]}")
        if problems:
            raise ValueError("\n".join(problems))
        return self

    def _live_problems(self) -> list[str]:
        problems = [
            f"{name.upper()}: set your own; invoices cannot carry a placeholder with live keys"
            for name, placeholder in SELLER_PLACEHOLDERS.items()
            if name not in self.model_fields_set or (name != "seller_state" and getattr(self, name) == placeholder)
        ]
        problems += [
            f"{name.upper()}: required with live keys, so that buyers get their mail"
            for name in ("smtp_url", "mail_from")
            if not getattr(self, name)
        ]
        problems += [
            f"{name.upper()}: remove it; live keys go to Razorpay only"
            for name, own in (("razorpay_api_url", RAZORPAY_API), ("razorpay_checkout_url", RAZORPAY_CHECKOUT))
            if getattr(self, name) != own
        ]
        return problems

    @property
    def is_live(self) -> bool:
        return self.razorpay_key_id.startswith("rzp_live_")

    @property
    def mode(self) -> str:
        if self.is_demo:
            return "demo"
        return "live" if self.is_live else "test"

    @property
    def is_https(self) -> bool:
        return self.site_url.startswith("https:")

    @cached_property
    def database_uri(self) -> str:
        url = self.database_url or f"sqlite:///{self.data_dir / 'billing.db'}"
        # Flask-SQLAlchemy would put a relative path under its instance folder, not the working directory.
        return f"sqlite:///{Path(url.removeprefix('sqlite:///')).resolve()}" if url.startswith("sqlite") else url

    @cached_property
    def webhook_secrets(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.razorpay_webhook_secret, self.razorpay_webhook_secret_previous)))

    def lut_for(self, financial_year: int) -> str | None:
        """Return the seller's letter of undertaking if it is in force in that financial year."""
        is_in_force = self.seller_lut_year is None or int(self.seller_lut_year[:4]) == financial_year
        return self.seller_lut if is_in_force else None


def settings() -> Settings:
    """Return the running app's settings."""
    return current_app.extensions["settings"]
