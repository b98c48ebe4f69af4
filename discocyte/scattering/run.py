"""`scatter`: from a user's options to a result."""

import math
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from discocyte.scattering import values
from discocyte.scattering.checkpoint import Checkpoint
from discocyte.scattering.particles import make_particle
from discocyte.scattering.result import ScatteringResult
from discocyte.scattering.study import Study
from solver.arrays import FloatArray
from solver.errors import DiscocyteError, InputError, LimitError
from solver.lattice import orientation
from solver.lattice.formulation import OCCUPANCIES, choose_formulation
from solver.lattice.green import INTERACTIONS
from solver.lattice.iteration import Stopping
from solver.lattice.journal import Journal
from solver.lattice.krylov import METHODS
from solver.lattice.polarizability import POLARIZABILITIES
from solver.lattice.ranks import Ranks
from solver.lattice.simulation import Problem
from solver.ranges import parse_angles
from solver.shapes.shape import Shape

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MAX_DIRECTIONS = 300_000
MAX_TILTS = 200


def scatter(
    shape: str,
    *,
    wavelength: float,
    index: values.Indices,
    medium_index: float = 1.0,
    diameter: float | None = None,
    size: values.Numbers | None = None,
    length: float | None = None,
    core_diameter: float | None = None,
    max_thickness: float | None = None,
    min_thickness: float | None = None,
    rim_diameter: float | None = None,
    granule_diameter: float | None = None,
    granule_fraction: float | None = None,
    seed: int | None = None,
    voxels: str | PathLike[str] | ArrayLike | None = None,
    voxel_size: float | None = None,
    orient: values.Numbers | None = None,
    average_orientation: bool = False,
    tilts: int | None = None,
    angles: str | ArrayLike = "0:180:1",
    azimuths: values.Numbers | None = None,
    dpl: float | None = None,
    grid: int | None = None,
    polarizability: str | None = None,
    interaction: str | None = None,
    occupancy: str | None = None,
    extrapolate: bool = False,
    solver: str = Stopping.solver,
    tolerance: float = Stopping.tolerance,
    max_iterations: int = Stopping.max_iterations,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_every: float = 120.0,
    progress: Callable[[float, str], None] | None = None,
    comm: "Intracomm | None" = None,
) -> ScatteringResult:
    """Light scattering by one particle, with the discrete dipole approximation.

    The options are those of `discocyte scatter` (docs/scatter.md), as text or as numbers. Lengths
    are in µm and angles in degrees. `wavelength` is in vacuum, and `index` is absolute, with one
    value for each material. `progress` is called with the fraction done and a line of text.

    With `comm`, an mpi4py communicator, its ranks share the solve. Each must make the same call,
    and each gets the result or the error.

    >>> round(scatter("sphere", diameter=2, wavelength=0.5, index=1.05).qext, 2)
    0.75
    """
    geometry = {
        "diameter": diameter,
        "size": size,
        "length": length,
        "core_diameter": core_diameter,
        "max_thickness": max_thickness,
        "min_thickness": min_thickness,
        "rim_diameter": rim_diameter,
        "granule_diameter": granule_diameter,
        "granule_fraction": granule_fraction,
        "seed": seed,
        "voxels": voxels,
        "voxel_size": voxel_size,
    }
    ranks = Ranks(comm)
    with _ending_the_job_on_failure(ranks), threadpool_limits(1):
        wavelength = values.length(wavelength, "--wavelength")
        medium_index = values.number(medium_index, "--medium-index", 1, 10)
        indices = values.refractive_indices(index)
        with ranks.together():
            particle = make_particle(shape, geometry, len(indices))
        relative = [value / medium_index for value in indices]
        if all(abs(m - 1) < 1e-12 for m in relative):
            raise InputError(
                "--index equals --medium-index, so nothing scatters. Both are absolute."
            )
        k = 2 * math.pi * medium_index / wavelength
        formulation = choose_formulation(
            particle,
            relative,
            _optional(polarizability, "--polarizability", POLARIZABILITIES),
            _optional(interaction, "--interaction", INTERACTIONS),
            _optional(occupancy, "--occupancy", OCCUPANCIES),
        )
        stopping = Stopping(
            values.choice(solver, "--solver", METHODS),
            values.number(tolerance, "--tolerance", 1e-16, 0.1),
            values.whole(max_iterations, "--max-iterations", 1, 10**9),
        )
        turned, orientations = _orientations(particle, k, orient, average_orientation, tilts)
        problem = Problem(
            particle,
            relative,
            k,
            formulation,
            stopping,
            *_directions(angles, azimuths),
            orientations,
            average_orientation,
        )
        study = Study(problem, *_resolution(dpl, grid), extrapolate, ranks)
        settings = {
            "shape": shape,
            **_recorded(geometry),
            "wavelength": wavelength,
            "index": [repr(value).strip("()") for value in indices],
            "medium_index": medium_index,
            **turned,
            "grid": study.grids[0],
            **vars(formulation),
            "extrapolate": bool(extrapolate),
            "solver": stopping.solver,
            "tolerance": stopping.tolerance,
        }
        journal, report = Journal(), progress or (lambda fraction, state: None)
        if checkpoint is not None:
            every_s = values.number(checkpoint_every, "--checkpoint-every", 0, 1e9, " seconds")
            journal = Checkpoint(Path(checkpoint), every_s, study.fingerprint(settings), ranks)
            if journal.resumed:
                report(0, f"resuming from {checkpoint}")
        result = study.result(study.run(journal, report), settings, azimuths is not None)
        if isinstance(journal, Checkpoint):
            journal.discard()
        return result


def _optional(value: str | None, option: str, names: Collection[str]) -> str | None:
    return None if value is None else values.choice(value, option, names)


def _resolution(dpl: float | None, grid: int | None) -> tuple[float | None, int | None]:
    if dpl is not None and grid is not None:
        raise InputError("Give --dpl or --grid, not both: each sets the size of a dipole.")
    return (
        None if dpl is None else values.number(dpl, "--dpl", 2, 1e9),
        None if grid is None else values.whole(grid, "--grid", 1, 10**9),
    )


def _directions(
    angles: str | ArrayLike, azimuths: values.Numbers | None
) -> tuple[FloatArray, FloatArray]:
    theta, phi = parse_angles(angles), values.azimuths_deg(90 if azimuths is None else azimuths)
    if theta.size * phi.size > MAX_DIRECTIONS:
        raise LimitError(
            f"--angles and --azimuths make {theta.size * phi.size:,} directions, and the limit is "
            f"{MAX_DIRECTIONS:,}. Take longer steps."
        )
    return theta, phi


def _orientations(
    particle: Shape, k: float, orient: values.Numbers | None, average: bool, tilts: int | None
) -> tuple[dict[str, Any], list[tuple[float, FloatArray]]]:
    """The settings to record, and the orientations with their weights."""
    if not average:
        if tilts is not None:
            raise InputError("--tilts sets the fineness of --average-orientation. Give that too.")
        given = (0, 0, 0) if orient is None else orient
        euler_deg = values.triple(given, "--orient", "ALPHA,BETA,GAMMA", -720, 720)
        return {"orient": euler_deg}, [(1.0, orientation.laboratory_axes(*euler_deg))]
    if orient is not None:
        raise InputError("Give --orient or --average-orientation, not both.")
    if tilts is None:
        tilts = min(orientation.default_tilts(k * particle.radius_um), MAX_TILTS)
    tilts = values.whole(tilts, "--tilts", 2, MAX_TILTS)
    settings = {"average_orientation": True, "tilts": tilts}
    return settings, orientation.random_orientation(particle.symmetry, tilts)


def _recorded(geometry: dict[str, Any]) -> dict[str, Any]:
    """The shape's options that were given, ready for JSON. An array of voxels is left out."""
    recorded: dict[str, Any] = {}
    for name, value in geometry.items():
        if name == "voxels":
            recorded |= {name: str(value)} if isinstance(value, str | PathLike) else {}
        elif name == "size" and value is not None:
            recorded[name] = [float(side) for side in values.items(value)]
        elif value is not None:
            recorded[name] = int(value) if name == "seed" else float(value)
    return recorded


@contextmanager
def _ending_the_job_on_failure(ranks: Ranks) -> Iterator[None]:
    """Our own errors reach all ranks. After any other, the rest would wait for this one forever."""
    try:
        yield
    except DiscocyteError:
        raise
    except BaseException as error:
        if ranks.comm is not None:
            cause = "ran out of memory" if isinstance(error, MemoryError) else f"failed: {error!r}"
            print(f"Error: rank {ranks.rank} of {ranks.size} {cause}.", file=sys.stderr, flush=True)
            time.sleep(0.2)  # A launcher drops the output that it has not yet passed on.
            ranks.comm.Abort(1)
        raise
