"""Workers that are the other ranks of an MPI job, with rank 0 as their dispatcher."""

import signal
import sys
import time
from typing import TYPE_CHECKING, Any

from database.patterns.farm.crew import Crew, Report, serve
from database.patterns.farm.processes import LocalCrew
from solver.mpi import world

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

# A dismissed rank first finishes its batch. One that is silent for this long is stuck.
FAREWELL_SECONDS = 600
_POLL_SECONDS = 0.002


def join_crew(jobs: int | None = None) -> Crew | None:
    """The crew for this process to lead: the other MPI ranks, or else `jobs` local processes.

    Ranks other than 0 do their work in this call and get None. Rank 0 must dismiss its crew
    whatever happens, and that ends MPI, so that the others are free to exit while it goes on.
    """
    comm = world()
    if comm is None:
        return LocalCrew(jobs)
    if comm.size == 1:
        return LocalCrew(1 if jobs is None else jobs)
    if comm.rank == 0:
        return RankCrew(comm)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # rank 0 saves its results, then dismisses us
    line = _RootLine(comm)
    try:
        serve(line)
    except BaseException as error:
        print(f"Error: rank {comm.rank} failed: {error!r}.", file=sys.stderr, flush=True)
        comm.Abort(1)
    line.sign_off()
    return None


class RankCrew(Crew):
    """Ranks 1 and up. A rank that dies outright makes the launcher end the whole job."""

    def __init__(self, comm: "Intracomm") -> None:
        from mpi4py import MPI

        self._comm, self._status = comm, MPI.Status()
        self._sending: dict[int, list[Request]] = {rank: [] for rank in range(1, comm.size)}

    def start(self, wanted: int) -> int:
        return len(self._sending)

    def name(self, worker: int) -> str:
        return f"Rank {worker}"

    def send(self, worker: int, message: object) -> None:
        unsent = [request for request in self._sending[worker] if not request.Test()]
        self._sending[worker] = [*unsent, self._comm.isend(message, worker)]

    def receive(self) -> tuple[int, Report] | None:
        # A probe may only fetch a message from the network, for the next probe to find.
        if not (self._comm.iprobe(status=self._status) or self._comm.iprobe(status=self._status)):
            return None
        rank = self._status.source
        return rank, self._comm.recv(source=rank)

    def dismiss(self) -> None:
        from mpi4py import MPI

        if MPI.Is_finalized():
            return
        present = set(self._sending)
        deadline = time.monotonic() + FAREWELL_SECONDS
        try:
            for rank in present:
                self.send(rank, None)
            while present and time.monotonic() < deadline:
                if (received := self.receive()) is None:
                    time.sleep(_POLL_SECONDS)
                elif received[1] is None:
                    present.remove(received[0])
        finally:
            if present:
                print(
                    f"Error: rank {min(present)} did not stop when asked, so the job is aborted.",
                    file=sys.stderr,
                    flush=True,
                )
                self._comm.Abort(1)
        for requests in self._sending.values():
            MPI.Request.Waitall(requests)
        MPI.Finalize()


class _RootLine:
    def __init__(self, comm: "Intracomm") -> None:
        self._comm = comm
        self._dismissed = False

    def send(self, report: Report) -> None:
        self._comm.send(report, 0)

    def has_message(self) -> bool:
        return self._comm.iprobe(source=0)

    def receive(self) -> Any:
        # A blocking receive spins, which would slow rank 0 on a shared core.
        while not self.has_message():
            time.sleep(_POLL_SECONDS)
        message = self._comm.recv(source=0)
        self._dismissed = message is None
        return message

    def sign_off(self) -> None:
        """Take the messages still on their way, then tell rank 0 that no more will come."""
        while not self._dismissed:
            self.receive()
        self._comm.send(None, 0)
