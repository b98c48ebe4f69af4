"""Fills a library with cells, going on from whatever its file already holds."""

import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
from sqlalchemy import Connection, inspect

from database.patterns.connection import check_header, connect, is_blank, sole_builder
from database.patterns.farm import Crew, share
from database.patterns.finishing import Progress, finish
from database.patterns.recipe import MAX_CELLS, Recipe
from database.patterns.schema import StageName, pack_pattern
from database.patterns.storage import Cell, LibraryFile
from solver.errors import ConvergenceError, InputError
from solver.pattern import compute_pattern, warm_up

COMMIT_SECONDS = 1.0
MAX_REDRAWS = 2


@dataclass(frozen=True)
class CellWork:
    """Draws and solves cell number i, which depends on the recipe and on i alone."""

    recipe: Recipe

    def prepare(self) -> None:
        warm_up(self.recipe.solver, self.recipe.model)

    def compute(self, number: int, redraws: int = 0) -> Cell:
        recipe, model = self.recipe, self.recipe.model
        # A redraw takes an index that no library's cell has.
        index = number + redraws * MAX_CELLS * 1000
        cell = model.sample(recipe.seed, index, recipe.ranges, recipe.optics)
        try:
            pattern = compute_pattern(model, cell, recipe.optics, recipe.angles_deg, recipe.solver)
        except (ConvergenceError, InputError) as error:
            if isinstance(error, ConvergenceError) and redraws < MAX_REDRAWS:
                return self.compute(number, redraws + 1)
            values = ", ".join(map("{}={:.4g}".format, model.parameter_names, cell))
            raise type(error)(
                f"Cell {number} ({values}) cannot be solved. {error} Narrow the ranges with --vary."
            ) from None
        return Cell(number, redraws, tuple(cell.tolist()), pack_pattern(pattern))


def build_library(
    path: Path,
    recipe: Recipe,
    size: int,
    crew: Crew,
    *,
    emulator: bool = True,
    progress: Progress = lambda task, done, total: None,
) -> int:
    """Bring the library at `path` to at least `size` cells, and return how many were computed.

    The crew is dismissed before the last stage, which is one process's work.
    """
    recipe.check_size(size)
    _check_destination(path)
    with sole_builder(path), connect(path, write=True) as connection:
        with connection.begin():
            file, missing = _begin(connection, path, recipe, size)
        try:
            _fill(file, missing, crew, progress)
        except (InputError, ConvergenceError):
            _remove_if_empty(file)
            raise
        crew.dismiss()
        finish(file, emulator, progress)
    return len(missing)


def _check_destination(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
    if not is_blank(path):
        check_header(path)


def _begin(
    connection: Connection, path: Path, recipe: Recipe, size: int
) -> tuple[LibraryFile, list[int]]:
    """The file, new or checked against the recipe, and the numbers of the cells that it lacks."""
    if not inspect(connection).get_table_names():
        LibraryFile.create(connection, path, recipe, size)
    file = LibraryFile(connection, path)
    if differences := file.recipe.differences(recipe):
        raise InputError(
            f"{path} was built with other settings: {'; '.join(differences)}. Name a new file, or "
            f"go on with this one: {file.recipe.command(str(path), max(size, file.target_size))}"
        )
    if (finished := file.stage(StageName.DIGEST)) is not None:
        # Checked now, lest an extension seal the damage under a new checksum.
        file.read_finished(finished)
        size = max(size, finished.cells)
    missing = np.setdiff1d(np.arange(size), file.numbers(size), assume_unique=True).tolist()
    if missing or size != file.target_size:
        file.aim_at(size, version("discocyte") if missing else None)
    return file, missing


def _fill(file: LibraryFile, missing: list[int], crew: Crew, progress: Progress) -> None:
    if not missing:
        return
    size = file.target_size
    unsaved: list[Cell] = []

    def save() -> None:
        with file.connection.begin():
            file.add_cells(unsaved)
        unsaved.clear()

    progress("Cells", size - len(missing), size)
    saved_at = time.monotonic()
    try:
        results = share(CellWork(file.recipe), missing, crew)
        for done, (_, cell) in enumerate(results, size - len(missing) + 1):
            unsaved.append(cell)
            if time.monotonic() - saved_at > COMMIT_SECONDS:
                save()
                saved_at = time.monotonic()
            progress("Cells", done, size)
    except BaseException:
        with suppress(Exception):  # the first error is the one to report
            save()
        raise
    save()


def _remove_if_empty(file: LibraryFile) -> None:
    """A build that could not solve one cell leaves no file that would refuse better settings."""
    with file.connection.begin():
        empty = not len(file.numbers(MAX_CELLS))
    if empty:
        file.connection.close()
        file.path.unlink()
