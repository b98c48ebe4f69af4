"""The program of a child process: tasks in on standard input, answers out on standard output."""

import os
import pickle
import signal
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import Any

# Answering requests comes before computing.
NICENESS = 6


def _listen(requests: SimpleQueue[Any]) -> None:
    """The pipe closes when the parent ends, even by `kill -9`, and this process ends with it."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    except (EOFError, pickle.UnpicklingError):
        pass
    except BaseException:
        traceback.print_exc()
    os._exit(1)


def main() -> None:
    # Ctrl-C and a service manager signal the whole group. The parent decides what ends when.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    # Imported only now, so that NumPy's threads start with the lower priority.
    from app import logs
    from app.jobs.workspace import Workspace

    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    workspace = None
    while True:
        settings, subject, task, args, kwargs = requests.get()
        if workspace is None:
            logs.configure(settings)
            workspace = Workspace(settings)
        logs.subject.set(subject)
        answer = workspace.attempt(task, *args, **kwargs)
        try:
            pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()
        except BrokenPipeError:
            os._exit(1)
        del args, kwargs, answer


if __name__ == "__main__":
    main()
