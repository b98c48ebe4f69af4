"""Large binary values, kept in pieces.

Both databases limit a value to 1 GB and copy it several times on its way. In pieces a value has
no limit, and can be sent on without being held whole.
"""

from collections.abc import Iterator
from itertools import count

from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from database.records.errors import NotFoundError
from database.records.store import Store
from database.records.tables import Chunk

CHUNK_BYTES = 1 << 20


def write(session: Session, table: type[Chunk], owner: str, data: bytes) -> None:
    """Store `data` for a record that is already flushed. The last piece is never a full one."""
    for position, start in enumerate(range(0, len(data) + 1, CHUNK_BYTES)):
        piece = data[start : start + CHUNK_BYTES]
        session.execute(insert(table).values(owner=owner, position=position, data=piece))


def stream(store: Store, table: type[Chunk], owner: str) -> Iterator[bytes]:
    """The pieces in order. No connection is held between them, however slow the reader."""
    for position in count():
        with store.read() as session:
            piece = session.scalar(select(table.data).filter_by(owner=owner, position=position))
        if piece is None:
            raise NotFoundError("The sample has been deleted.")
        yield piece
        if len(piece) < CHUNK_BYTES:
            return


def read(store: Store, table: type[Chunk], owner: str) -> bytes:
    return b"".join(stream(store, table, owner))
