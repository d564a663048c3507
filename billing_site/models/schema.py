"""Making sure the database is the right one, at the right version, before anything uses it."""

from functools import cache

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.exc import DBAPIError

from billing_site.core import paths
from billing_site.core.errors import DatabaseUnreachable, SetupError
from billing_site.core.settings import settings
from billing_site.models.database import connections, release_connection, transaction
from billing_site.models.operations import read_fact, write_fact


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(paths.MIGRATIONS).replace("%", "%%"))
    return config


@cache
def newest_revision() -> str | None:
    """Return the migration revision that this release needs."""
    return ScriptDirectory.from_config(_config()).get_current_head()


def current_revision() -> str | None:
    """Return the database's migration revision, or None if it has never been migrated."""
    engine = connections().engine
    try:
        with engine.connect() as connection:
            return MigrationContext.configure(connection).get_current_revision()
    except DBAPIError as error:
        place = engine.url.set(query={}).render_as_string(hide_password=True)
        cause = str(error.orig).splitlines()[0]
        raise DatabaseUnreachable(f"DATABASE_URL: cannot open {place} ({cause}). Check that it is running.") from None


def upgrade(revision: str = "head") -> None:
    command.upgrade(_config(), revision)


def require_newest_revision() -> None:
    if (revision := current_revision()) != newest_revision():
        raise SetupError(
            f"The database is at revision {revision or 'none'} and this release needs {newest_revision()}. "
            "Run `billing-site db upgrade`."
        )


def require_same_mode() -> None:
    """Raise `SetupError` if the database has test data and the keys are live, or the other way round."""
    remembered = read_fact("mode").get("mode")
    mode = settings().mode
    if remembered not in (None, mode):
        raise SetupError(
            f"This database holds {remembered} data, but the Razorpay keys are {mode} keys. "
            "Give each mode its own DATABASE_URL or DATA_DIR."
        )


def prepare_database() -> None:
    """Set up an empty database, and check the revision and mode of any other.

    One that has data is upgraded only when the seller asks.
    """
    if current_revision() is None:
        upgrade()
    require_newest_revision()
    if not read_fact("mode"):
        with transaction():
            write_fact("mode", read_fact("mode") or {"mode": settings().mode})
    require_same_mode()
    release_connection()
