"""What the routes share: the settings, the database, the queue and the child processes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Concatenate, ParamSpec, TypeVar

import anyio
from fastapi import Depends, Request

from app.jobs.children import Children
from app.jobs.queue import Queue
from app.jobs.workspace import Workspace
from app.settings import Settings
from database.records.store import Store
from database.records.tables import Json

P = ParamSpec("P")
T = TypeVar("T")


class Service:
    def __init__(self, settings: Settings, store: Store, children: Children) -> None:
        self.settings = settings
        self.store = store
        self.queue = Queue(store)
        self.shipped_libraries: dict[str, Json] | None = None
        self._children = children
        # A lane for each kind of work, so that a flood of one kind does not hold up the others.
        # A request waits for its lane without a thread, and with its upload still on disk.
        self.uploads = anyio.Semaphore(settings.processes)
        self.characterizations = anyio.Semaphore(settings.processes)
        self.views = anyio.Semaphore(settings.processes)
        self.exports = anyio.Semaphore(settings.processes)
        self._waiting_threads = anyio.CapacityLimiter(math.inf)

    async def in_child(
        self, task: Callable[Concatenate[Workspace, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Have a child process do a task. The caller holds a place in one of the lanes."""
        call = partial(self._children.call, task, *args, **kwargs)
        return await anyio.to_thread.run_sync(
            call, limiter=self._waiting_threads, abandon_on_cancel=True
        )


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]
