"""Making sure the database is the right one, at the right version, before anything uses it."""

import re
from functools import cache

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError

from billing_site.core import paths
from billing_site.core.errors import DatabaseUnreachable, SetupError
from billing_site.core.settings import settings
from billing_site.models import whereabouts
from billing_site.models.database import connections, release_connection, transaction
from billing_site.models.operations import read_fact, write_fact

# A failed connection carries no error code, so its cure is found from the driver's words.
_CURES = {
    r"password|authentication failed|role .* does not exist|no such user": (
        "Check the user and password, with special characters %-encoded."
    ),
    r"database .* does not exist|no such database": "Check the database's name, or create it with `createdb`.",
    r"resolve host|translate host": "Check the host's name.",
    r"pg_hba\.conf": "Allow this machine and user in the server's pg_hba.conf.",
    r"invalid .*(option|value)|bad value": "Correct the options after the ?.",
    r"unable to open database file|not a database": "Check the path, and that this user may write there.",
}
_USUAL_CURE = "Check the host and port, and that it is running."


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
        cause = " ".join(str(error.orig).partition("\n")[0].split())
        cure = next((cure for words, cure in _CURES.items() if re.search(words, cause)), _USUAL_CURE)
        raise DatabaseUnreachable(f"DATABASE_URL: cannot open {place} ({cause}). {cure}") from None


def require_right_to_create_tables() -> None:
    """Raise `SetupError` if PostgreSQL would not let our user set up an empty database."""
    if connections().is_sqlite:
        return
    with connections().engine.connect() as connection:
        if not connection.scalar(text("SELECT has_schema_privilege(current_schema(), 'CREATE')")):
            raise SetupError(
                "DATABASE_URL: this user may not create tables. "
                "Make it the database's owner: ALTER DATABASE name OWNER TO user."
            )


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
        require_right_to_create_tables()
        upgrade()
    whereabouts.require_not_moved()
    require_newest_revision()
    if not read_fact(whereabouts.HOME):
        with transaction():
            whereabouts.record_home()
    if not read_fact("mode"):
        with transaction():
            write_fact("mode", read_fact("mode") or {"mode": settings().mode})
    require_same_mode()
    release_connection()
