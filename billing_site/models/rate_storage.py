"""Rate-limit counts kept in our database, so that every process shares them."""

from datetime import timedelta
from typing import Any

from limits.errors import ConfigurationError
from limits.storage import Storage, storage_from_string
from sqlalchemy import case, delete, select
from sqlalchemy.exc import SQLAlchemyError

from billing_site.core import clock
from billing_site.core.errors import SetupError
from billing_site.models.database import session, transaction, upsert
from billing_site.models.operations import RateCounter

# Redis answers in a millisecond or so. One that takes longer than this would hold up a buyer.
REDIS_TIMEOUT_SECONDS = 0.5


class DatabaseStorage(Storage):
    """A storage for the `limits` library that counts fixed windows in `RateCounter` rows."""

    STORAGE_SCHEME = ["database"]  # noqa: RUF012

    @property
    def base_exceptions(self) -> type[Exception]:
        return SQLAlchemyError

    def incr(self, key: str, expiry: int, amount: int = 1) -> int:
        now = clock.now()
        first = upsert(RateCounter).values(key=key, hits=amount, expires_at=now + timedelta(seconds=expiry))
        has_lapsed = RateCounter.expires_at <= now
        again = {
            "hits": case((has_lapsed, amount), else_=RateCounter.hits + amount),
            "expires_at": case((has_lapsed, first.excluded.expires_at), else_=RateCounter.expires_at),
        }
        with transaction():
            return session.scalars(
                first.on_conflict_do_update(index_elements=["key"], set_=again).returning(RateCounter.hits)
            ).one()

    def get(self, key: str) -> int:
        return (
            session.scalar(select(RateCounter.hits).where(RateCounter.key == key, RateCounter.expires_at > clock.now()))
            or 0
        )

    def get_expiry(self, key: str) -> float:
        return (session.scalar(select(RateCounter.expires_at).where(RateCounter.key == key)) or clock.now()).timestamp()

    def check(self) -> bool:
        return session.scalar(select(1)) == 1

    def reset(self) -> None:
        with transaction():
            session.execute(delete(RateCounter))

    def clear(self, key: str) -> None:
        with transaction():
            session.execute(delete(RateCounter).where(RateCounter.key == key))


def storage_at(uri: str | None) -> Storage:
    """Return the rate-limit storage that `uri` names, or the database's if it names none."""
    uri = uri or "database://"
    options: dict[str, Any] = {}
    if uri.startswith(("redis", "valkey")):
        options = {"socket_timeout": REDIS_TIMEOUT_SECONDS, "socket_connect_timeout": REDIS_TIMEOUT_SECONDS}
    try:
        storage = storage_from_string(uri, **options)
    except (ConfigurationError, ValueError):
        storage = None
    if not isinstance(storage, Storage):
        raise SetupError("RATELIMIT_STORAGE_URI: use redis://host:6379 or redis://:password@host:6379, or remove it")
    return storage


def failure_of(storage: Storage) -> str | None:
    """Count a hit in a storage, and return why that failed or None. A full or read-only Redis would answer a ping."""
    try:
        storage.incr("probe", 1)
    except Exception as error:
        return str(error) or type(error).__name__
    return None
