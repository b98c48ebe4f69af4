"""Access keys, and the sign-ins that browsers get for them.

Only hashes are stored. A secret has 256 random bits, so plain SHA-256 is enough: there is
nothing to guess, and a slow password hash would only slow every request.
"""

import hashlib
import secrets
from datetime import timedelta

from sqlalchemy import delete, or_, select
from sqlalchemy.orm import Session

from database.records.errors import ConflictError, NotFoundError
from database.records.tables import Key, SignIn, now

SIGN_IN_LIFETIME = timedelta(hours=12)

_VALID = select(Key).where(Key.revoked_at.is_(None))


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create(session: Session, name: str | None, read_only: bool) -> tuple[Key, str]:
    """A new key and its secret, which cannot be recovered later."""
    if name and session.scalar(_VALID.filter_by(name=name)):
        raise ConflictError(f"A key named {name!r} exists. Choose another name, or revoke it.")
    secret, key_id = f"dcy_{secrets.token_urlsafe(32)}", secrets.token_hex(6)
    key = Key(id=key_id, name=name or key_id, secret_hash=_hash(secret), read_only=read_only)
    session.add(key)
    return key, secret


def revoke(session: Session, which: str) -> Key:
    """Revoke the key with this id, name or secret, and with it its sign-ins."""
    named = or_(Key.id == which, Key.name == which, Key.secret_hash == _hash(which))
    key = session.scalar(_VALID.where(named))
    if key is None:
        raise NotFoundError("No valid key has that id or name. See `discocyte keys list`.")
    key.revoked_at = now()
    return key


def every(session: Session) -> list[Key]:
    return list(session.scalars(select(Key).order_by(Key.created_at)))


def any_valid(session: Session) -> bool:
    return session.scalar(_VALID.limit(1)) is not None


def by_secret(session: Session, secret: str) -> Key | None:
    return session.scalar(_VALID.filter_by(secret_hash=_hash(secret)))


def by_token(session: Session, token: str) -> Key | None:
    signed_in = _VALID.join(SignIn).where(SignIn.token_hash == _hash(token))
    return session.scalar(signed_in.where(SignIn.expires_at > now()))


def sign_in(session: Session, key: Key) -> str:
    """A token that stands for the key until it expires, is signed out, or the key is revoked."""
    session.execute(delete(SignIn).where(SignIn.expires_at <= now()))
    token = secrets.token_urlsafe(32)
    session.add(SignIn(token_hash=_hash(token), key_id=key.id, expires_at=now() + SIGN_IN_LIFETIME))
    return token


def sign_out(session: Session, token: str) -> None:
    session.execute(delete(SignIn).filter_by(token_hash=_hash(token)))
