"""What a run has done so far."""

from typing import Any

from numpy.typing import NDArray

from solver.lattice.iteration import Iteration

Record = dict[str, NDArray[Any]]


class Journal:
    """Finished work under its name, the same on all ranks. This one lives only in memory.

    A subclass that also saves it, with the state of the solve under way, lets a run resume.
    """

    def __init__(self) -> None:
        self.records: dict[str, Record] = {}

    def resume(self, name: str, iteration: Iteration) -> None:
        """Put back the state of the named solve, if one was saved."""

    def stepped(self, name: str, iteration: Iteration) -> None:
        """Note that the named solve has made another step."""
