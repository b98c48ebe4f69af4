"""`discocyte keys`: the keys that give access to the service."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from solver.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

command = typer.Typer(help="Create, list and revoke the service's access keys.")


@contextmanager
def _transaction() -> Iterator["Session"]:
    from app.settings import load_settings
    from database.records.schema import migrate
    from database.records.store import Store

    with closing(Store(load_settings().url)) as store:
        migrate(store)
        with store.write() as session:
            yield session


def _check_name(name: str | None) -> None:
    if name is not None and not (name.strip() and name.isprintable() and len(name) <= 100):
        raise InputError("A key's name is one line of up to 100 printable characters.")


@command.command()
def create(
    name: Annotated[str | None, typer.Argument(help="Who or what the key is for.")] = None,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="The key cannot change what is stored.")
    ] = False,
) -> None:
    """Print a new key. Only its hash is stored, so it cannot be shown again."""
    from database.records import keys

    _check_name(name)
    with _transaction() as session:
        key, secret = keys.create(session, name, read_only)
    access = "read-only" if read_only else "read-write"
    typer.echo(f"Key {key.id} is {access}. Keep it now; it cannot be shown again.", err=True)
    typer.echo(secret)


@command.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    from database.records import keys

    with _transaction() as session:
        found = keys.every(session)
    typer.echo(f"{'id':12}  {'access':10}  {'created':10}  {'revoked':10}  name")
    for key in found:
        access = "read-only" if key.read_only else "read-write"
        revoked = f"{key.revoked_at:%Y-%m-%d}" if key.revoked_at else "-"
        typer.echo(f"{key.id}  {access:10}  {key.created_at:%Y-%m-%d}  {revoked:10}  {key.name}")


@command.command()
def revoke(key: Annotated[str, typer.Argument(help="The key's id or name.")]) -> None:
    """Revoke a key and its sign-ins, with effect from the next request."""
    from database.records import keys

    _check_name(key)
    with _transaction() as session:
        revoked = keys.revoke(session, key)
    typer.echo(f"Key {revoked.id} ({revoked.name}) is revoked.")
