"""Alembic's entry point. `app.db.migrate` supplies the connection, locked and inside a transaction."""

from alembic import context

from app.db.migrate import VERSION_TABLE

context.configure(
    connection=context.config.attributes["connection"], version_table=VERSION_TABLE, transactional_ddl=True
)
context.run_migrations()
