"""What can go wrong with records, for a front end to put in its own terms."""

from solver.errors import DiscocyteError, InputError


class NotFoundError(InputError):
    """There is no such record."""


class ConflictError(InputError):
    """The request contradicts what is stored."""


class DatabaseError(DiscocyteError):
    """The database cannot be opened or used."""
