"""What the dispatcher and its workers say to each other, and the life of a worker.

A worker announces itself with `Ready`, is sent the `Work`, and then answers each batch (a list of
numbered items) with `Done`. It ends after sending a `Failure` or being sent None.
"""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import Any, Protocol, Self

from threadpoolctl import threadpool_limits

from solver.errors import DiscocyteError


class WorkerError(DiscocyteError):
    """A worker died, or failed for a reason that is not in the user's input."""


class Work(Protocol):
    """A computation that can be pickled, and whose result depends on its item alone."""

    def prepare(self) -> None:
        """Compile or load whatever `compute` needs."""

    def compute(self, item: Any, /) -> Any:
        """The result for one item."""


@dataclass(frozen=True)
class Ready:
    """A worker has started, or has prepared its work."""


@dataclass(frozen=True)
class Done:
    """The result of each item of a batch, under the item's number."""

    results: list[tuple[int, Any]]


@dataclass(frozen=True)
class Failure:
    """Why a worker cannot go on. `error` is set if its message is meant for users."""

    reason: str
    error: DiscocyteError | None = None


Report = Ready | Done | Failure


class Crew(ABC):
    """The workers, as the dispatcher sees them. No call but `dismiss` waits for one."""

    @abstractmethod
    def start(self, wanted: int) -> int:
        """Start workers, of which more than `wanted` would be idle, and return their number."""

    @abstractmethod
    def name(self, worker: int) -> str:
        """What an error message calls a worker."""

    @abstractmethod
    def send(self, worker: int, message: object) -> None:
        """Post a message to a worker."""

    @abstractmethod
    def receive(self) -> tuple[int, Report] | None:
        """A worker and its report, if one has arrived."""

    @abstractmethod
    def dismiss(self) -> None:
        """End the workers. A second call does nothing."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.dismiss()


class Line(Protocol):
    """A worker's connection to the dispatcher."""

    def send(self, report: Report, /) -> None:
        """Post a report."""

    def has_message(self) -> bool:
        """Whether `receive` would return at once."""

    def receive(self) -> Any:
        """Wait for the next message, without keeping a core busy."""


def serve(line: Line) -> None:
    """Work for the dispatcher until it says to stop or the work fails."""
    try:
        line.send(Ready())
        if (work := line.receive()) is not None:
            work.prepare()
            # After `prepare`, so that the limit reaches the libraries which it loaded.
            with threadpool_limits(1):
                line.send(Ready())
                _answer_batches(line, work)
    except DiscocyteError as error:
        line.send(Failure(str(error), error))
    except Exception as error:
        line.send(Failure(f"{type(error).__name__}: {error}"))


def _answer_batches(line: Line, work: Work) -> None:
    batches: deque[list[tuple[int, Any]]] = deque()
    while True:
        # Read all that has come, so that an order to stop overtakes the batches before it.
        while not batches or line.has_message():
            if (batch := line.receive()) is None:
                return
            batches.append(batch)
        line.send(Done([(number, work.compute(item)) for number, item in batches.popleft()]))
