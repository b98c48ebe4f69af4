"""`discocyte library build` on MPI ranks beside one process, and the writer's greatest rate.

Both builds run the real command on red cells, without the emulator, whose training is one
process's work. Each rank also notes its peak memory and the time that it spends on cells.

For the writer, rank 1 returns a ready-made pattern at once, so that rank 0 hands out, receives
and commits cells as fast as it can. The time that it spends on cells of its own is left out.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

WRITER_CELLS = 60_000


def run_rank(folder: Path, size: int, ready_made_seconds: float) -> None:
    """One process of a build. With `ready_made_seconds`, rank 0 sleeps so long for each cell."""
    from app.cli.solving import use_one_thread

    use_one_thread()
    from app.cli.main import main
    from database.patterns import build

    rank = int(os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK", 0)))
    solve, spans, first = build.CellWork.compute, [], []

    def ready_made(work, item):
        if not first:
            first.append(solve(work, item))
        if rank == 0:
            time.sleep(ready_made_seconds)
        return first[0]._replace(number=item[1])

    def timed(work, item):
        began = time.time()
        cell = (ready_made if ready_made_seconds else solve)(work, item)
        spans.append((began, time.time()))
        return cell

    build.CellWork.compute = timed
    if ready_made_seconds:
        build.finish = lambda *_: sys.exit()
    sys.argv = ["discocyte", "library", "build", str(folder / "cells.sqlite"), "--size", str(size)]
    sys.argv += ["--jobs", "1", "--no-emulator"]
    try:
        main()
    finally:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak_mb = peak / (2**20 if sys.platform == "darwin" else 2**10)
        (folder / f"{rank}.json").write_text(json.dumps({"spans": spans, "peak_mb": peak_mb}))


def build(ranks: int, size: int, parent: Path | None, ready_made_seconds: float = 0.0) -> dict:
    """Times and notes of one build, without MPI if `ranks` is 1."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = [shutil.which("mpiexec", path=path) or "mpiexec", "-n", str(ranks)]
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        command = [sys.executable, __file__, "rank", folder, str(size), str(ready_made_seconds)]
        began = time.time()
        done = subprocess.run(launcher * (ranks > 1) + command, capture_output=True, text=True)
        seconds = time.time() - began
        if done.returncode:
            sys.exit(done.stderr)
        notes = [json.loads(Path(folder, f"{rank}.json").read_text()) for rank in range(ranks)]
    spans = [note["spans"] for note in notes if note["spans"]]
    return {
        "seconds": seconds,
        "cell_seconds": max(own[-1][1] for own in spans) - min(own[0][0] for own in spans),
        "cells": sum(map(len, spans)),
        "busy_seconds": [sum(end - start for start, end in note["spans"]) for note in notes],
        "peak_mb": [note["peak_mb"] for note in notes],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=3000, help="cells in each build")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--folder", type=Path, help="write here, to measure this file system")
    arguments = parser.parse_args()

    build(1, 1, arguments.folder)  # compiles the solver if it is not cached
    one, many = (build(ranks, arguments.size, arguments.folder) for ranks in (1, arguments.ranks))
    print(f"{arguments.size:,} red cells, and {one['cells'] - arguments.size:,} for the margin")
    for name, run in (("1 process", one), (f"{arguments.ranks} ranks", many)):
        busy = ", ".join(f"{own / run['cell_seconds']:.1%}" for own in run["busy_seconds"])
        print(
            f"{name:>10}: {run['seconds']:.1f} s ({one['seconds'] / run['seconds']:.2f} times), "
            f"first cell to last {run['cell_seconds']:.1f} s "
            f"({one['cell_seconds'] / run['cell_seconds']:.2f} times), busy {busy}, "
            f"peak {', '.join(f'{peak:.0f}' for peak in run['peak_mb'])} MB"
        )

    cell_seconds = one["cell_seconds"] / one["cells"]
    flood = build(2, WRITER_CELLS, arguments.folder, cell_seconds)
    rate = flood["cells"] / (flood["cell_seconds"] - flood["busy_seconds"][0])
    print(
        f"    writer: {rate:,.0f} cells a second, which {rate * cell_seconds:,.0f} ranks make "
        f"at {1000 * cell_seconds:.1f} ms a cell"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["rank"]:
        run_rank(Path(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
    else:
        main()
