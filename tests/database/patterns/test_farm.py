import os
import subprocess
import sys
from collections import Counter, deque
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from database.patterns.farm import Crew, LocalCrew, WorkerError, share
from database.patterns.farm.crew import Done, Ready
from solver.errors import InputError
from tests.database.patterns.support import Squares

ENDLESS = range(10**6)


class Doubles:
    def prepare(self):
        pass

    def compute(self, item):
        return 2 * item


class ScriptedCrew(Crew):
    """Workers that answer in the order that a script gives, and fall silent when it ends."""

    def __init__(self, workers, script):
        self.owed = [deque([Ready()]) for _ in range(workers)]
        self.script = iter(script)

    def start(self, wanted):
        return len(self.owed)

    def name(self, worker):
        return str(worker)

    def send(self, worker, message):
        is_batch = isinstance(message, list)
        self.owed[worker].append(Done([(n, 2 * x) for n, x in message]) if is_batch else Ready())

    def receive(self):
        worker = next(self.script, len(self.owed))
        if worker < len(self.owed) and self.owed[worker]:
            return worker, self.owed[worker].popleft()
        return None

    def dismiss(self):
        pass


@given(st.integers(0, 300), st.integers(0, 4), st.lists(st.integers(0, 4), min_size=30))
def test_every_item_comes_once_whatever_the_workers_timing(count, workers, script):
    results = list(share(Doubles(), range(5, 5 + count), ScriptedCrew(workers, script * 5)))
    assert sorted(results) == [(i, 2 * (5 + i)) for i in range(count)]


def test_leader_and_worker_both_compute_on_one_thread_and_the_worker_is_ended():
    counts = Counter()
    with LocalCrew(2) as crew:
        for number, (square, pid, threads) in share(Squares(os.getpid()), ENDLESS, crew):
            assert (square, threads) == (number**2, 1)
            counts[pid] += 1
            if len(counts) == 2 and min(counts.values()) > 60:
                break
    (worker,) = set(counts) - {os.getpid()}
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


@pytest.mark.parametrize(
    ("fate", "error", "message"),
    [
        ("refuse", InputError, "^This number will not do.$"),
        ("die", WorkerError, r"Worker process \d+ failed: it was killed by signal 9"),
    ],
)
def test_a_failing_worker_ends_the_work(fate, error, message):
    with pytest.raises(error, match=message), LocalCrew(2) as crew:
        list(share(Squares(os.getpid(), fate), ENDLESS, crew))


@pytest.mark.parametrize("jobs", [0, -1, 5000])
def test_jobs_are_bounded(jobs):
    with pytest.raises(InputError, match="--jobs must be within"):
        LocalCrew(jobs)


ON_RANKS = """
import os, sys
from database.patterns.farm import WorkerError, join_crew, share
from tests.database.patterns.support import Squares
if crew := join_crew():
    try:
        with crew:
            list(share(Squares(os.getpid(), sys.argv[1]), range(10**6), crew))
    except WorkerError as error:
        sys.exit(str(error))
"""


@pytest.mark.parametrize(
    ("fate", "message"), [("raise", "failed: MemoryError: no room."), ("die", "signal 9")]
)
def test_a_failing_rank_ends_the_job(program, fate, message):
    done = subprocess.run(
        [program("mpiexec"), "-n", "3", sys.executable, "-c", ON_RANKS, fate],
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode != 0
    assert message in done.stdout + done.stderr
