"""Storing, labelling and finding samples."""

from collections.abc import Iterable

from sqlalchemy import Select, delete, exc, func, select
from sqlalchemy.orm import Session

from database.records import blobs
from database.records.errors import ConflictError
from database.records.store import Store, count, find
from database.records.tables import Sample, SampleFile, Tag


def label(sample: Sample, name: str, tags: Iterable[str]) -> None:
    """Set the name and tags, and with them the text that a search looks through."""
    kept = {row.tag: row for row in sample.tag_rows}
    sample.name = name
    sample.tag_rows = [kept.get(tag) or Tag(tag=tag) for tag in dict.fromkeys(tags)]
    for position, row in enumerate(sample.tag_rows):
        row.position = position
    sample.search_text = "\n".join([name, sample.file_name, *sample.tags]).casefold()


def earlier_upload(store: Store, idempotency_key: str | None, request_hash: str) -> str | None:
    """The id of the sample that this same request has already made, if any."""
    if idempotency_key is None:
        return None
    with store.read() as session:
        earlier = session.scalar(select(Sample).filter_by(idempotency_key=idempotency_key))
    if earlier and earlier.request_hash != request_hash:
        raise ConflictError(
            f"This Idempotency-Key made sample {earlier.id} from another file or other fields. "
            "Use a new key for each upload."
        )
    return earlier.id if earlier else None


def add(store: Store, sample: Sample, data: bytes) -> str:
    """Store a sample with its file, and return its id or that of a twin that won a race."""
    try:
        with store.write() as session:
            session.add(sample)
            session.flush()
            blobs.write(session, SampleFile, sample.id, data)
    except exc.IntegrityError:
        if twin := earlier_upload(store, sample.idempotency_key, sample.request_hash):
            return twin
        raise
    return sample.id


def remove(session: Session, sample_id: str) -> None:
    """Delete a sample with its file and runs. A run under way stops at its next report."""
    find(session, Sample, sample_id)
    session.execute(delete(Sample).filter_by(id=sample_id))


def matching(text: str | None = None, tag: str | None = None) -> Select[Sample]:
    """The samples that carry the tag, and have each word of the text in a name or tag."""
    query = select(Sample)
    for word in (text or "").casefold().split():
        query = query.where(Sample.search_text.contains(word, autoescape=True))
    if tag:
        query = query.where(Sample.id.in_(select(Tag.sample_id).filter_by(tag=tag)))
    return query


def tag_counts(session: Session, limit: int, offset: int) -> tuple[dict[str, int], int]:
    """One page of the tags with their numbers of samples, and how many tags there are."""
    query = select(Tag.tag, func.count()).group_by(Tag.tag)
    page = session.execute(query.order_by(Tag.tag).limit(limit).offset(offset))
    return {row[0]: row[1] for row in page}, count(session, query)
