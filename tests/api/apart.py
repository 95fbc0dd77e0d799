"""A database of its own in the shared service's servers, for tests that kill processes or expire data."""

import subprocess
import uuid
from contextlib import closing, contextmanager

import psycopg

from app.core.settings import Settings
from app.services.common.context import Context
from tests.service import FEEDERCAST, clean_environment


@contextmanager
def context_apart(service):
    name = f"apart_{uuid.uuid4().hex}"
    with psycopg.connect(service.database_url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        database_url = psycopg.conninfo.make_conninfo(service.database_url, dbname=name)
        settings = Settings(database_url=database_url, redis_url=f"{service.redis_url}?db=1")
        try:
            with closing(Context.connect(settings)) as context:
                context.database.migrate()
                yield context
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def running(context, log_path, *command, **variables):
    environment = clean_environment(
        FEEDERCAST_DATABASE_URL=context.settings.database_url.get_secret_value(),
        FEEDERCAST_REDIS_URL=context.settings.redis_url.get_secret_value(),
        FEEDERCAST_LOG_LEVEL="debug",
        **variables,
    )
    with log_path.open("ab") as log, subprocess.Popen([*FEEDERCAST, *command], env=environment, stderr=log) as process:
        try:
            yield process
        finally:
            process.kill()
