"""Hands out items to whichever worker is free, and computes some between hand-outs.

The dispatcher never waits. Each worker holds batches in reserve for the time that the dispatcher
spends on an item of its own, and with many workers it simply finds less time for such items.
"""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from database.patterns.farm.crew import Crew, Done, Failure, Report, Work, WorkerError

BATCH_SECONDS = 0.25
MAX_BATCH_ITEMS = 64
BATCHES_HELD = 4


def share(work: Work, items: Sequence[Any], crew: Crew) -> Iterator[tuple[int, Any]]:
    """Yield (i, result of items[i]) once for every item, in the order of completion."""
    if not items:
        return
    dispatcher = _Dispatcher(work, items, crew)
    # No worker has the work yet, so this process alone compiles, and the others find the cache.
    work.prepare()
    with threadpool_limits(1):
        while dispatcher.unfinished:
            while dispatcher.unfinished and (received := crew.receive()):
                yield from dispatcher.answer(*received)
            if dispatcher.unfinished:
                yield dispatcher.compute_one()


class _Dispatcher:
    def __init__(self, work: Work, items: Sequence[Any], crew: Crew) -> None:
        self._work, self._items, self._crew = work, items, crew
        self._processes = 1 + crew.start(len(items) - 1)
        self._next = 0
        self._lent: dict[int, None] = {}  # a set that remembers the order of hand-out
        self._held: dict[int, int] = {}  # batches that each worker has yet to answer
        self._recent_seconds: deque[float] = deque(maxlen=16)

    @property
    def unfinished(self) -> bool:
        return self._next < len(self._items) or bool(self._lent)

    def answer(self, worker: int, report: Report) -> list[tuple[int, Any]]:
        """Give a worker what it needs next, and return the results that are new."""
        if isinstance(report, Failure):
            raise report.error or WorkerError(
                f"{self._crew.name(worker)} failed: {report.reason.rstrip('.')}."
            )
        if worker not in self._held:
            self._held[worker] = 0
            self._crew.send(worker, self._work)
            return []
        new = []
        if isinstance(report, Done):
            self._held[worker] -= 1
            new = [result for result in report.results if result[0] in self._lent]
            for number, _ in new:
                del self._lent[number]
        self._top_up(worker)
        return new

    def compute_one(self) -> tuple[int, Any]:
        """Compute the next item, or at the end the one that a worker would reach last."""
        if self._next < len(self._items):
            number, self._next = self._next, self._next + 1
        else:
            number, _ = self._lent.popitem()
        began = time.perf_counter()
        result = self._work.compute(self._items[number])
        self._recent_seconds.append(time.perf_counter() - began)
        return number, result

    def _top_up(self, worker: int) -> None:
        while self._held[worker] < BATCHES_HELD and self._next < len(self._items):
            fair_share = (len(self._items) - self._next) // self._processes
            if self._held[worker] > fair_share:
                return
            # Batches shrink towards the end, so that all finish together.
            size = max(1, min(self._batch_items(), fair_share // (2 * BATCHES_HELD)))
            numbers = list(islice(range(self._next, len(self._items)), size))
            self._next += size
            self._lent.update(dict.fromkeys(numbers))
            self._held[worker] += 1
            self._crew.send(worker, [(number, self._items[number]) for number in numbers])

    def _batch_items(self) -> int:
        if not self._recent_seconds:
            return 1
        mean_seconds = sum(self._recent_seconds) / len(self._recent_seconds)
        return int(BATCH_SECONDS / max(mean_seconds, BATCH_SECONDS / MAX_BATCH_ITEMS))
