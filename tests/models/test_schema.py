import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import UniqueConstraint, text

from billing_site.core.errors import SetupError
from billing_site.models import Customer, session, transaction
from billing_site.models.columns import Base
from tests.support.site import LIVE


def test_an_empty_database_is_migrated_and_then_agrees_with_the_models(make_site, new_database):
    site = make_site(database_url=new_database(migrated=False))
    with site.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_a_database_remembers_its_mode_and_refuses_keys_of_another(site):
    with pytest.raises(SetupError, match="holds test data, but the Razorpay keys are live"):
        site.restart(**LIVE)


def test_a_database_at_another_revision_is_not_served_or_touched(site):
    with transaction():
        session.execute(text("UPDATE alembic_version SET version_num = '0000'"))
    with pytest.raises(SetupError, match="billing-site db upgrade"):
        site.restart()


@pytest.mark.parametrize("database", ["sqlite"])
def test_sqlite_is_durable_and_checks_its_keys(make_site):
    make_site(durable=True)
    assert [session.scalar(text(f"PRAGMA {name}")) for name in ("journal_mode", "synchronous", "foreign_keys")] == [
        "wal",
        2,
        1,
    ]


def test_nothing_can_be_written_outside_a_transaction(site, buyer):
    site.rows(Customer)[0].balance = 5
    with pytest.raises(RuntimeError, match="inside transaction"):
        session.commit()
    session.rollback()


def test_every_foreign_key_has_an_index():
    for table in Base.metadata.tables.values():
        unique = [each for each in table.constraints if isinstance(each, UniqueConstraint)]
        leading = {next(iter(each.columns)).name for each in (*table.indexes, *unique, table.primary_key)}
        assert {key.parent.name for key in table.foreign_keys} <= leading, table.name
