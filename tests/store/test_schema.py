from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.store.tables import metadata


def test_the_migrations_build_the_declared_tables_and_can_run_again(context):
    context.database.migrate()
    assert context.database.is_migrated()
    with context.database.transaction() as connection:
        options = {"include_name": lambda name, kind, _: kind != "table" or "_until_" not in name}  # no partitions
        assert compare_metadata(MigrationContext.configure(connection, opts=options), metadata) == []
