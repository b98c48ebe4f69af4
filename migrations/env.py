"""Alembic's entry point. `database.records.schema.migrate` gives it the connection and the lock."""

from alembic import context

from database.records.tables import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    render_as_batch=True,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
