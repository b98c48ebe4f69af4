"""The tables, the same on SQLite and PostgreSQL. A change here needs a migration."""

import uuid
from datetime import UTC, datetime
from typing import Any, ClassVar, Literal

from sqlalchemy import (
    JSON,
    BigInteger,
    DateTime,
    Dialect,
    ForeignKey,
    Index,
    MetaData,
    Text,
    TypeDecorator,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

Json = dict[str, Any]
State = Literal["queued", "running", "done", "failed", "cancelled"]


def new_id() -> str:
    return uuid.uuid4().hex


def now() -> datetime:
    return datetime.now(UTC)


class UtcTime(TypeDecorator[datetime]):
    """A moment in UTC. SQLite forgets the zone, and PostgreSQL answers in its own."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class Base(DeclarativeBase):
    # Named constraints can be changed by a later migration, on SQLite too.
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_name)s",
            "uq": "uq_%(table_name)s_%(column_0_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: Text,
        State: Text,
        datetime: UtcTime,
        Json: JSON(none_as_null=True),
        list[str]: JSON,
        list[float]: JSON,
    }


class Record(Base):
    """Something with a random id and the time it was made."""

    __abstract__ = True

    id: Mapped[str] = mapped_column(primary_key=True, default=new_id)
    created_at: Mapped[datetime] = mapped_column(default=now)


class Chunk(Base):
    """A piece of a large binary value; see `database.records.blobs`."""

    __abstract__ = True

    owner: Mapped[str] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True, sort_order=1)
    data: Mapped[bytes] = mapped_column(sort_order=2)


class Sample(Record):
    """An uploaded file. Only its name and tags can change."""

    __tablename__ = "samples"
    __table_args__ = (Index(None, "created_at", "id"),)

    name: Mapped[str]
    file_name: Mapped[str]
    size_bytes: Mapped[int] = mapped_column(BigInteger)
    sha256: Mapped[str]
    # How it was read: the options given, and what the reader found.
    options: Mapped[Json]
    reading: Mapped[Json]
    warnings: Mapped[list[str]]
    cells: Mapped[int]
    angle_count: Mapped[int]
    angles_deg_range: Mapped[list[float]]
    # The names and tags, case-folded by Python: SQLite folds only ASCII.
    search_text: Mapped[str]
    idempotency_key: Mapped[str | None] = mapped_column(unique=True)
    request_hash: Mapped[str]

    tag_rows: Mapped[list["Tag"]] = relationship(
        cascade="all, delete-orphan", order_by="Tag.position", lazy="selectin"
    )

    @property
    def tags(self) -> list[str]:
        return [row.tag for row in self.tag_rows]


class Tag(Base):
    __tablename__ = "tags"

    sample_id: Mapped[str] = mapped_column(
        ForeignKey("samples.id", ondelete="CASCADE"), primary_key=True
    )
    tag: Mapped[str] = mapped_column(primary_key=True, index=True)
    position: Mapped[int]


class SampleFile(Chunk):
    __tablename__ = "sample_files"

    owner: Mapped[str] = mapped_column(
        ForeignKey("samples.id", ondelete="CASCADE"), primary_key=True
    )


class Batch(Record):
    """Runs that were asked for together. Its state follows from theirs."""

    __tablename__ = "batches"
    __table_args__ = (Index(None, "created_at", "id"),)

    options: Mapped[Json]


class Run(Record):
    """One characterization of a sample. It never changes once done, failed or cancelled."""

    __tablename__ = "runs"
    __table_args__ = (Index(None, "created_at", "id"), Index(None, "sample_id", "created_at"))

    sample_id: Mapped[str] = mapped_column(ForeignKey("samples.id", ondelete="CASCADE"))
    batch_id: Mapped[str | None] = mapped_column(ForeignKey("batches.id"), index=True)
    # The sample's latest finished run when this one was asked for.
    before_run_id: Mapped[str | None]
    options: Mapped[Json]
    calibration: Mapped[Json | None]
    state: Mapped[State] = mapped_column(default="queued", index=True)
    progress: Mapped[float] = mapped_column(default=0.0)
    attempts: Mapped[int] = mapped_column(default=0)
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    error: Mapped[str | None]
    # What the result was really made with, so these are written together with it.
    version: Mapped[str | None]
    model: Mapped[str | None]
    library_hash: Mapped[str | None]
    indices: Mapped[Json | None]
    summary: Mapped[Json | None]

    sample: Mapped[Sample] = relationship(lazy="raise")

    @property
    def sample_name(self) -> str:
        return self.sample.name


class RunCells(Chunk):
    __tablename__ = "run_cells"

    owner: Mapped[str] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)


class Registered(Base):
    """Something that runs ask for by name. A name never changes its meaning."""

    __abstract__ = True

    name: Mapped[str] = mapped_column(primary_key=True)
    created_at: Mapped[datetime] = mapped_column(default=now)


class RegisteredLibrary(Registered):
    __tablename__ = "libraries"

    sha256: Mapped[str]
    info: Mapped[Json]


class LibraryFile(Chunk):
    __tablename__ = "library_files"

    owner: Mapped[str] = mapped_column(
        ForeignKey("libraries.name", ondelete="CASCADE"), primary_key=True
    )


class RegisteredCalibration(Registered):
    __tablename__ = "calibrations"

    calibration: Mapped[Json]


class Key(Record):
    __tablename__ = "keys"

    name: Mapped[str]
    secret_hash: Mapped[str] = mapped_column(unique=True)
    read_only: Mapped[bool]
    revoked_at: Mapped[datetime | None]


class SignIn(Base):
    """A browser that has shown a key, and holds a token in its place."""

    __tablename__ = "sign_ins"

    token_hash: Mapped[str] = mapped_column(primary_key=True)
    key_id: Mapped[str] = mapped_column(ForeignKey("keys.id", ondelete="CASCADE"))
    expires_at: Mapped[datetime]


class Heartbeat(Base):
    """A worker's sign of life: a count, so that no two clocks need agree."""

    __tablename__ = "heartbeats"

    worker_id: Mapped[str] = mapped_column(primary_key=True)
    beats: Mapped[int] = mapped_column(BigInteger)
