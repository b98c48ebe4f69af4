"""The service's log: a line an event on standard error, tagged with its request or run."""

import logging
import time
from contextvars import ContextVar

from app.settings import Settings

# The id of the request being answered or of the run being computed.
subject: ContextVar[str] = ContextVar("subject", default="-")


class _Formatter(logging.Formatter):
    def __init__(self, password: str | None) -> None:
        super().__init__("%(asctime)s %(levelname)s [%(subject)s] %(message)s")
        self._password = password

    def formatTime(self, record: logging.LogRecord, datefmt: str | None = None) -> str:
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))

    def format(self, record: logging.LogRecord) -> str:
        record.subject = subject.get()
        line = super().format(record)
        if self._password:
            line = line.replace(f":{self._password}@", ":***@")
            line = line.replace(f"password={self._password}", "password=***")
        # Only the start of an event begins in the first column, whatever a message quotes.
        return "\n    ".join(line.splitlines())


class _Terse(logging.Filter):
    """Lets a warning through as its first line, and once a minute from each place in the code."""

    def __init__(self) -> None:
        super().__init__()
        self._quiet_until: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        place = record.pathname, record.lineno
        if record.created < self._quiet_until.get(place, 0):
            return False
        self._quiet_until[place] = record.created + 60
        first_line = record.getMessage().partition("\n")[0]
        record.msg, record.args = (
            first_line.removesuffix(": Traceback (most recent call last):"),
            (),
        )
        return True


def configure(settings: Settings) -> None:
    """Send this process's log, and its libraries' warnings, through one handler."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings.url.password))
    logging.basicConfig(handlers=[handler], level="WARNING", force=True)
    logging.captureWarnings(True)
    logging.getLogger("app").setLevel(settings.log_level)
    # DBOS adds a handler of its own unless it finds one.
    logging.getLogger("dbos").addHandler(logging.NullHandler())
    # While the database is away, each of its threads would say so several times a second.
    logging.getLogger("dbos").addFilter(_Terse())
