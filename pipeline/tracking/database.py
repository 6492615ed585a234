"""Make a new MLflow database in one step, and keep MLflow from migrating one that exists."""

import re
import shlex
import sqlite3
import tempfile
import threading
from contextlib import closing
from functools import cache
from importlib.resources import files
from pathlib import Path

from ...errors import DrivecastError

SQLITE = "sqlite:///"
LOCK_WAIT_SECONDS = 60
_MIGRATING = threading.Lock()
"""Alembic keeps its connection in a global, so two threads that migrate at once can crash the process."""
_DATABASE_URI = re.compile(r"(sqlite|postgresql|mysql|mssql)(\+\w+)?://")


def without_password(uri: str) -> str:
    return re.sub(r"://[^/@:]*:[^/]*@", "://", uri, count=1)


def sqlite_file(uri: str) -> Path | None:
    name = uri.removeprefix(SQLITE).partition("?")[0]
    return Path(name).resolve() if uri.startswith(SQLITE) and name not in ("", ":memory:") else None


def absolute(uri: str) -> str:
    database = sqlite_file(uri)
    _, mark, options = uri.partition("?")
    return f"{SQLITE}{database.as_posix()}{mark}{options}" if database else uri


def make_ready(uri: str) -> None:
    """Fill a new SQLite database, and refuse any of another MLflow version, which MLflow would migrate."""
    if database := sqlite_file(uri):
        database.parent.mkdir(parents=True, exist_ok=True)
        try:
            with _MIGRATING:
                _fill_if_empty(database)
        except sqlite3.Error as error:
            raise DrivecastError(
                f"Cannot use {database} as MLflow's database ({error}). Name another with --set tracking.uri=URI."
            ) from error
    if _DATABASE_URI.match(uri):
        _require_own_schema(uri)


def _fill_if_empty(database: Path) -> None:
    """Make MLflow's tables in one transaction, so that a parallel run, or a kill, finds none or all."""

    def is_empty() -> bool:
        return not connection.execute("SELECT 1 FROM sqlite_master").fetchall()

    with closing(sqlite3.connect(database, timeout=LOCK_WAIT_SECONDS, isolation_level=None)) as connection:
        if is_empty():
            statements = new_database_statements()
            connection.execute("BEGIN IMMEDIATE")
            for statement in statements if is_empty() else ():
                connection.execute(statement)
            connection.execute("COMMIT")


@cache
def new_database_statements() -> tuple[str, ...]:
    """The SQL that makes this MLflow's tables, read from a scratch database that MLflow has made."""
    import mlflow

    with tempfile.TemporaryDirectory(prefix="drivecast-", ignore_cleanup_errors=True) as scratch:
        made = Path(scratch, "empty.db")
        mlflow.MlflowClient(SQLITE + made.as_posix()).search_experiments()
        with closing(sqlite3.connect(made)) as empty:
            # The default experiment names a folder, so MLflow must add it where the database is used.
            empty.execute("DELETE FROM experiments")
            return tuple(line for line in empty.iterdump() if line not in ("BEGIN TRANSACTION;", "COMMIT;"))


def _require_own_schema(uri: str) -> None:
    import mlflow
    import sqlalchemy
    from alembic.migration import MigrationContext
    from alembic.script import ScriptDirectory

    with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.pool.NullPool).connect() as connection:
        is_mlflows = sqlalchemy.inspect(connection).has_table("experiments")
        revision = MigrationContext.configure(connection).get_current_revision()
    migrations = ScriptDirectory(str(files("mlflow.store") / "db_migrations"))
    if is_mlflows and revision != migrations.get_current_head():
        address = without_password(uri)
        raise DrivecastError(
            f"{address} is from another version of MLflow than the {mlflow.__version__} installed here. It is "
            "left as it is, since the MLflow that made it could not open it after a migration. Install that "
            "version beside drivecast; or use a new database, with --set tracking.uri=sqlite:///drivecast.db; "
            f"or, if it is older, back it up and run `mlflow db upgrade {shlex.quote(address)}`."
        )
