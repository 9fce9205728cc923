"""Bring a database to this release's schema."""

from pathlib import Path

from sqlalchemy import Connection, column, func, inspect, select, table

from app.db.database import Database, DatabaseError
from app.db.tables import metadata

# The wheel has the migrations inside `app`. A checkout has them at its top level.
_APP = Path(__file__).parent.parent
MIGRATIONS = next(
    path for path in (_APP / "migrations", _APP.parent / "migrations") if any(path.glob("env.py"))
)
VERSION_TABLE = "cartopt_version"  # Alembic's default name could be another program's
ADVISORY_LOCK = 0x434152546F7074  # "CARTopt"

# A migration's file name starts with its revision. Knowing them without Alembic makes a start quicker.
REVISIONS = sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))


def open_database(location: str) -> Database:
    """Connect and migrate. Any number of processes may do so at once."""
    database = Database(location)
    try:
        with database.write() as connection:
            _migrate(connection)
    except BaseException:
        database.close()
        raise
    return database


def check_revision(connection: Connection) -> str | None:
    """The schema's revision, which must not be from a newer release."""
    revision: str | None = connection.scalar(select(table(VERSION_TABLE, column("version_num"))))
    if revision is not None and revision not in REVISIONS:
        raise DatabaseError(
            f"The database was written by a newer release of CARTopt (schema {revision}; this release"
            f" knows up to {REVISIONS[-1]}). Upgrade CARTopt to open it."
        )
    return revision


def _migrate(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
        connection.execute(select(func.pg_advisory_xact_lock(ADVISORY_LOCK)))
    existing = set(inspect(connection).get_table_names())
    if VERSION_TABLE in existing:
        if check_revision(connection) == REVISIONS[-1]:
            return
    elif taken := sorted(existing & set(metadata.tables)):
        raise DatabaseError(f"The database holds another program's table {taken[0]!r}: use an empty one")

    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")
