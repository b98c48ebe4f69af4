"""Create the service's tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TIME = sa.DateTime(timezone=True)


def required(name: str, kind: Any, *arguments: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *arguments, nullable=False, **options)


def create_record_table(table: str, key: str, *columns: sa.Column[Any]) -> None:
    identity = required(key, sa.Text, primary_key=True), required("created_at", TIME)
    op.create_table(table, *identity, *columns)


def create_chunk_table(table: str, owner: str) -> None:
    op.create_table(
        table,
        required("owner", sa.Text, sa.ForeignKey(owner, ondelete="CASCADE"), primary_key=True),
        required("position", sa.Integer, primary_key=True),
        required("data", sa.LargeBinary),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Measured numbers barely compress, and the attempt is most of an upload's time.
        op.execute(f"ALTER TABLE {table} ALTER COLUMN data SET STORAGE EXTERNAL")


def owning_sample(**options: Any) -> sa.Column[Any]:
    return required(
        "sample_id", sa.Text, sa.ForeignKey("samples.id", ondelete="CASCADE"), **options
    )


def upgrade() -> None:
    create_record_table(
        "samples",
        "id",
        required("name", sa.Text),
        required("file_name", sa.Text),
        required("size_bytes", sa.BigInteger),
        required("sha256", sa.Text),
        required("options", sa.JSON),
        required("reading", sa.JSON),
        required("warnings", sa.JSON),
        required("cells", sa.Integer),
        required("angle_count", sa.Integer),
        required("angles_deg_range", sa.JSON),
        required("search_text", sa.Text),
        sa.Column("idempotency_key", sa.Text, unique=True),
        required("request_hash", sa.Text),
    )
    op.create_table(
        "tags",
        owning_sample(primary_key=True),
        required("tag", sa.Text, primary_key=True, index=True),
        required("position", sa.Integer),
    )
    create_record_table("batches", "id", required("options", sa.JSON))
    create_record_table(
        "runs",
        "id",
        owning_sample(),
        sa.Column("batch_id", sa.Text, sa.ForeignKey("batches.id"), index=True),
        sa.Column("before_run_id", sa.Text),
        required("options", sa.JSON),
        sa.Column("calibration", sa.JSON),
        required("state", sa.Text, index=True),
        required("progress", sa.Double),
        required("attempts", sa.Integer),
        sa.Column("started_at", TIME),
        sa.Column("finished_at", TIME),
        sa.Column("error", sa.Text),
        sa.Column("version", sa.Text),
        sa.Column("model", sa.Text),
        sa.Column("library_hash", sa.Text),
        sa.Column("indices", sa.JSON),
        sa.Column("summary", sa.JSON),
    )
    for table in ("samples", "batches", "runs"):
        op.create_index(f"ix_{table}_created_at", table, ["created_at", "id"])
    op.create_index("ix_runs_sample_id", "runs", ["sample_id", "created_at"])

    create_record_table("libraries", "name", required("sha256", sa.Text), required("info", sa.JSON))
    create_record_table("calibrations", "name", required("calibration", sa.JSON))
    create_chunk_table("sample_files", "samples.id")
    create_chunk_table("run_cells", "runs.id")
    create_chunk_table("library_files", "libraries.name")

    create_record_table(
        "keys",
        "id",
        required("name", sa.Text),
        required("secret_hash", sa.Text, unique=True),
        required("read_only", sa.Boolean),
        sa.Column("revoked_at", TIME),
    )
    op.create_table(
        "sign_ins",
        required("token_hash", sa.Text, primary_key=True),
        required("key_id", sa.Text, sa.ForeignKey("keys.id", ondelete="CASCADE")),
        required("expires_at", TIME),
    )
    op.create_table(
        "heartbeats",
        required("worker_id", sa.Text, primary_key=True),
        required("beats", sa.BigInteger),
    )
