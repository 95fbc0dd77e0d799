"""A database that cannot be migrated, or must not be replaced, is refused with a remedy."""

from contextlib import closing

import psycopg
import pytest

from app.core.errors import ConflictError, SetupError, UnavailableError
from app.services.common.context import Context
from app.services.upkeep import backups
from app.store.database import Database
from tests.api.apart import context_apart
from tests.service import wait_for


@pytest.mark.parametrize(
    ("options", "setup", "remedy"),
    [
        ("ENCODING SQL_ASCII LOCALE 'C' LOCALE_PROVIDER libc TEMPLATE template0", "", "ENCODING 'UTF8'"),
        ("", "", "GRANT USAGE, CREATE ON SCHEMA public"),
        ("", "REVOKE ALL ON SCHEMA public FROM PUBLIC", "GRANT USAGE, CREATE ON SCHEMA public"),
        ("", "ALTER ROLE {name} SET default_transaction_read_only = on", "primary server"),
        ("", "GRANT CREATE ON SCHEMA public TO {name}; CREATE TABLE series ()", "a database of its own"),
    ],
)
def test_migrate_names_the_remedy(service, name, options, setup, remedy):
    url = psycopg.conninfo.make_conninfo(service.database_url, dbname=name)
    with psycopg.connect(service.database_url, autocommit=True) as admin:
        admin.execute(f"CREATE ROLE {name} LOGIN")
        admin.execute(f"CREATE DATABASE {name} {options}")
        try:
            with psycopg.connect(url) as owner:
                owner.execute(setup.format(name=name))
            with closing(Database(f"{url} user={name}")) as database, pytest.raises(SetupError, match=remedy):
                database.migrate()
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def test_a_restore_and_a_service_exclude_each_other(service, tmp_path):
    backup, tried = tmp_path / "all.zip", []
    with context_apart(service) as context:
        backups.back_up(context, backup, lambda _: None)

        def assert_refused():
            with pytest.raises(ConflictError, match="Stop the service"):
                backups.restore(context, backup, True, lambda _: None)

        def start_a_role(_):
            if not tried:
                tried.append(late := Context.connect(context.settings))
                with closing(late), pytest.raises(UnavailableError, match="being restored"):
                    late.database.is_migrated()

        def is_restored():
            try:
                backups.restore(context, backup, True, start_a_role)
            except ConflictError:  # a closed connection takes a moment to go
                return False
            return True

        url = context.settings.database_url.get_secret_value()
        with psycopg.connect(url, application_name="feedercast"):  # as release 0.1.0 connects
            assert_refused()
        with closing(Database(f"{url} application_name=renamed")) as role:
            role.is_migrated()
            assert_refused()
        wait_for(is_restored)
        assert tried
        with closing(Database(url)) as role:
            assert role.is_migrated()
