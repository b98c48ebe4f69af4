"""The processes that share a solve: the ranks of an MPI communicator, or just this one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from solver.errors import DiscocyteError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Value = TypeVar("Value")
Array = TypeVar("Array", bound=NDArray[Any])


class Ranks:
    """Collective operations: every rank must call the same ones in the same order."""

    def __init__(self, comm: "Intracomm | None" = None) -> None:
        self.comm = comm if comm is not None and comm.size > 1 else None
        self.rank = self.comm.rank if self.comm else 0
        self.size = self.comm.size if self.comm else 1

    @property
    def is_root(self) -> bool:
        """Whether this is the rank that writes files."""
        return self.rank == 0

    def sum(self, array: Array) -> Array:
        """The sum over ranks of a contiguous array."""
        if self.comm is None:
            return array
        total: Array = np.empty_like(array)
        self.comm.Allreduce(array, total)
        return total

    def gather(self, value: Value) -> list[Value]:
        """Each rank's value, on all ranks."""
        return self.comm.allgather(value) if self.comm else [value]

    def broadcast(self, value: Value) -> Value:
        """The root's value, on all ranks."""
        return self.comm.bcast(value) if self.comm else value

    def hand_over(self, value: Value, source: int, target: int) -> Value:
        """On `target`, the value that `source` gave. Elsewhere, the rank's own."""
        if self.comm and source != target:
            if self.rank == source:
                self.comm.send(value, target)
            elif self.rank == target:
                value = self.comm.recv(source=source)
        return value

    def exchange(self, sends: dict[int, Array], receives: dict[int, Array]) -> None:
        """Send and receive contiguous arrays, each keyed by the other rank."""
        if self.comm:
            requests = [self.comm.Irecv(array, rank) for rank, array in receives.items()]
            requests += [self.comm.Isend(array, rank) for rank, array in sends.items()]
            if requests:
                type(requests[0]).Waitall(requests)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every rank an error that any rank meets in the block, so that none waits.

        The block must not communicate.
        """
        failure: Exception | None = None
        try:
            yield
        except DiscocyteError as error:
            failure = error
        for rank, met in enumerate(self.gather(failure)):
            if met is not None:
                raise failure if failure and rank == self.rank else met
