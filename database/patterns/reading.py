"""Finds a library by name or path, checks it, and reads it into memory."""

import hashlib
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from database.patterns.connection import DamagedLibraryError, check_header, connect
from database.patterns.library import Library, Provenance, outline
from database.patterns.schema import CLUSTER_TYPE, StageName
from database.patterns.storage import LibraryFile, Stage
from solver.arrays import FloatArray, IntArray
from solver.errors import InputError

SHIPPED = Path(__file__).with_name("shipped")

UNTRAINED = "No emulator has been trained yet. Run the same `discocyte library build` to add one."


def shipped_names() -> list[str]:
    """The names of the libraries that are installed with the package."""
    return sorted(path.stem for path in SHIPPED.glob("*.sqlite"))


def open_library(name_or_path: str | os.PathLike[str] | Library = "rbc") -> Library:
    """A shipped library by its name, or any other by its path.

    A library that is being extended opens at the size at which it was last finished. Libraries
    are cached, so opening one again costs nothing unless its file has changed.
    """
    if isinstance(name_or_path, Library):
        return name_or_path
    path = _locate(name_or_path)
    status = path.stat()
    return _load(path, (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns))


def library_info(name_or_path: str | os.PathLike[str]) -> dict[str, Any]:
    """`Library.info`, also for a library whose build has not finished."""
    path = _locate(name_or_path)
    check_header(path)
    with connect(path, write=False) as connection, connection.begin():
        file = LibraryFile(connection, path)
        stored = len(file.cells.numbers(file.target_size))
        if file.stage(StageName.DIGEST) is None:
            provenance = Provenance(file.target_size, tuple(file.versions))
            info = outline(path.stem, path, stored, file.recipe, provenance)
        else:
            info = read_library(file).info()
    return info | {"computed": stored}


def _locate(name_or_path: str | os.PathLike[str]) -> Path:
    if isinstance(name_or_path, str) and name_or_path in shipped_names():
        return SHIPPED / f"{name_or_path}.sqlite"
    # Path's own methods raise for an unknown ~user and for a name that is too long.
    path = os.path.expanduser(name_or_path)  # noqa: PTH111
    if not os.path.exists(path):  # noqa: PTH110
        raise InputError(
            f"There is no library {os.fspath(name_or_path)[:300]!r}. Give the path of a library "
            f"file, or one of the shipped libraries: {', '.join(shipped_names())}."
        )
    return Path(path)


@lru_cache(maxsize=6)
def _load(path: Path, file_state: tuple[int, ...]) -> Library:
    check_header(path)
    with connect(path, write=False) as connection, connection.begin():
        return read_library(LibraryFile(connection, path))


def read_library(file: LibraryFile) -> Library:
    """The library as its last finished build left it. Needs a transaction."""
    path, recipe = file.path, file.recipe
    if (digest := file.stage(StageName.DIGEST)) is None:
        raise InputError(
            f"{path} is unfinished: it has {len(file.cells.numbers(file.target_size)):,} of its "
            f"{file.target_size:,} cells. Wait for its build or, if that was stopped, go on with: "
            f"{recipe.command(str(path), file.target_size)}"
        )
    cells = file.read_finished(digest)
    _check_parameters(file, cells.parameters)
    clusters = _labels(path, file.stage(StageName.CLUSTERS), digest.cells)
    for array in (cells.parameters, cells.log_patterns):
        array.setflags(write=False)

    content = hashlib.sha256(cells.digest)
    emulator: bytes | str = UNTRAINED
    if (trained := file.stage(StageName.EMULATOR)) is not None:
        emulator = trained.data
        content.update(trained.data)
    elif (refusal := file.stage(StageName.NO_EMULATOR)) is not None:
        text = refusal.data[:1000].decode(errors="replace")
        emulator = "".join(filter(str.isprintable, text))
    return Library(
        path.stem,
        path.absolute(),
        cells.parameters,
        cells.log_patterns,
        clusters,
        content.hexdigest(),
        recipe,
        Provenance(file.target_size, tuple(file.versions), int(cells.redrawn.sum())),
        emulator,
    )


def _check_parameters(file: LibraryFile, parameters: FloatArray) -> None:
    model = file.recipe.model
    low, high = model.box(file.recipe.ranges)
    rounding = 1e-9 * np.abs(high)
    if model.possible(parameters).all():
        box = model.to_box(parameters)
        if ((box >= low - rounding) & (box <= high + rounding)).all():
            return
    raise DamagedLibraryError(file.path, "it holds cells outside its own ranges")


def _labels(path: Path, stage: Stage | None, size: int) -> IntArray:
    if stage is None or len(stage.data) != size * CLUSTER_TYPE.itemsize:
        raise DamagedLibraryError(path, "its clusters do not match its cells")
    labels = np.frombuffer(stage.data, CLUSTER_TYPE).astype(np.intp)
    if not np.bincount(labels).all():
        raise DamagedLibraryError(path, "one of its clusters is empty")
    labels.setflags(write=False)
    return labels
