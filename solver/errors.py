"""The errors that are a user's to read. Any other exception is a fault of the program."""


class DiscocyteError(Exception):
    """A failure whose message says where, what, and what to do."""


class InputError(DiscocyteError, ValueError):
    """A file, an option or a value that cannot be used."""


class LimitError(InputError):
    """Input that is well formed but larger than a stated limit."""


class ConvergenceError(DiscocyteError, RuntimeError):
    """An iterative solver did not reach its tolerance, so there is no result."""
