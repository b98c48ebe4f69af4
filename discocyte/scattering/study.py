"""A problem solved on one lattice or on a series of them, and the result put together."""

import hashlib
import math
from typing import Any

import numpy as np

from discocyte.scattering.result import EFFICIENCIES, ScatteringResult
from solver.arrays import FloatArray
from solver.errors import InputError
from solver.lattice import extrapolation
from solver.lattice.journal import Journal, Record
from solver.lattice.lattice import Lattice, default_grid, fitted_grid, grid_for_dpl
from solver.lattice.memory import require_memory
from solver.lattice.ranks import Ranks
from solver.lattice.simulation import Problem, Progress, Simulation
from solver.shapes.profile import PASS_BAND
from solver.shapes.voxels import Voxels


class Study:
    """Making one checks the lattices and the memory, and computes nothing."""

    def __init__(
        self, problem: Problem, dpl: float | None, grid: int | None, extrapolate: bool, ranks: Ranks
    ) -> None:
        self.problem, self._ranks = problem, ranks
        shape, k = problem.shape, problem.wavenumber_per_um
        self._largest_index = max(1, *map(abs, problem.relative_indices))
        self._y_of_one = k * shape.extent_um[0] * self._largest_index
        finest = self._finest_grid(dpl, grid, extrapolate)
        band_limited = problem.formulation.band_limited
        self._lattice = Lattice.around(shape, finest, band_limited)
        kd = k * self._lattice.step_um
        require_memory(shape, self._lattice, band_limited, kd, problem.stopping.solver, ranks)
        self._series = None
        if extrapolate:
            self._series = extrapolation.choose_series(shape, finest, self._y_of_one, band_limited)
        self.grids = self._series.grids if self._series else [finest]

    def _finest_grid(self, dpl: float | None, grid: int | None, extrapolate: bool) -> int:
        shape, k = self.problem.shape, self.problem.wavenumber_per_um
        if grid is not None:
            if isinstance(shape, Voxels) and not shape.fits(grid):
                raise InputError(
                    f"--grid must be a multiple of the {len(shape.voxels)} voxels along x, so that "
                    "each voxel is a whole number of dipoles."
                )
            return grid
        if dpl is not None:
            grid = grid_for_dpl(shape, k, dpl)
        elif extrapolate:
            grid = extrapolation.default_finest(shape, self._y_of_one)
        elif isinstance(shape, Voxels):
            return len(shape.voxels)
        else:
            grid = default_grid(shape, k, self._largest_index)
        # A box may take a somewhat finer lattice that fills it exactly. Voxels must.
        reach = len(shape.voxels) if isinstance(shape, Voxels) else 1 + grid // 4
        return fitted_grid(shape, grid, reach)

    def fingerprint(self, settings: dict[str, Any]) -> str:
        """Differs between any two runs that could not share a checkpoint."""
        problem = self.problem
        digest = hashlib.sha256(repr((sorted(settings.items()), self.grids)).encode())
        digest.update(repr((problem.angles_deg.tolist(), problem.azimuths_deg.tolist())).encode())
        if isinstance(problem.shape, Voxels):
            digest.update(
                repr(problem.shape.voxels.shape).encode() + problem.shape.voxels.tobytes()
            )
        return digest.hexdigest()

    def run(self, journal: Journal, progress: Progress) -> list[Record]:
        """Solve on each lattice. The coarsest goes first, as a failure there costs least."""
        work, done = sum(grid**3 for grid in self.grids), 0
        for grid in sorted(self.grids):

            def report(fraction: float, state: str, grid: int = grid, done: int = done) -> None:
                where = f"grid {grid}, " if self._series else ""
                progress((done + fraction * grid**3) / work, where + state)

            Simulation(self.problem, grid, self._ranks, journal).run(report)
            done += grid**3
        return [journal.records[f"grid {grid}"] for grid in self.grids]

    def result(
        self, records: list[Record], settings: dict[str, Any], over_azimuths: bool
    ) -> ScatteringResult:
        """The finest lattice's values, or those extrapolated from all."""
        solved = [{**record, "g": record["g_qsca"] / record["qsca"]} for record in records]
        y = np.array([record["kd"] for record in records]) * self._largest_index
        found = {name: solved[0][name] for name in (*EFFICIENCIES, "mueller", "sfc", "sfc_s14")}
        error = None
        if self._series:
            errors = {}
            for name in found:
                series = np.array([record[name] for record in solved])
                found[name], standard = extrapolation.extrapolate(y, series)
                errors[name] = self._series.safety * standard
            error = _named(errors, over_azimuths)
        lattices = [
            {
                "grid": grid,
                "dpl": 2 * math.pi / float(record["kd"]),
                "y": float(y[i]),
                **{name: record[name].item() for name in ("dipoles", "iterations", *EFFICIENCIES)},
            }
            for i, (grid, record) in enumerate(zip(self.grids, solved, strict=True))
        ]
        return ScatteringResult(
            **_named(found, over_azimuths),
            angles_deg=self.problem.angles_deg,
            azimuths_deg=self.problem.azimuths_deg if over_azimuths else None,
            dipoles=int(records[0]["dipoles"]),
            iterations=sum(int(record["iterations"]) for record in records),
            error=error,
            lattices=lattices,
            settings=settings,
            warnings=self._warnings(records[0]),
        )

    def _warnings(self, finest: Record) -> list[str]:
        problem, kd, warnings = self.problem, float(finest["kd"]), []
        shape, y = problem.shape, kd * self._largest_index
        if problem.formulation.band_limited:
            # Light scattered by θ probes the shape at 2k sin(θ/2), which the filter must pass.
            widest_deg = 2 * math.degrees(math.asin(min(1.1 * PASS_BAND * math.pi / (2 * kd), 1)))
            if problem.angles_deg.max() > widest_deg:
                warnings.append(
                    f"At {2 * math.pi / kd:.1f} dipoles a wavelength the pattern holds only up to "
                    f"{widest_deg:.0f}°. Raise --dpl for wider angles."
                )
        elif y > extrapolation.MAX_Y:
            warnings.append(
                f"The lattice is coarse (y = kd|m| = {y:.2f}, above 1), so errors may be large. "
                "Raise --dpl or --grid."
            )
        for material in np.flatnonzero(finest["material_volumes"] == 0):
            warnings.append(f"No dipole is of material {material + 1}, so its index has no effect.")
        if shape.is_cubical and not problem.formulation.band_limited:
            sides_um = np.array(self._lattice.counts) * kd / problem.wavenumber_per_um
            if not np.allclose(sides_um, shape.extent_um, rtol=1e-3, atol=0):
                warnings.append(
                    f"Whole voxels make the box {' × '.join(f'{side:.4g}' for side in sides_um)} "
                    "µm. Choose a --grid that divides all three sides, or --occupancy band-limited."
                )
        if self._series and y > self._series.trusted_y:
            warnings.append(
                f"The finest lattice has y = {y:.2f}. Above {self._series.trusted_y:g} an "
                "extrapolation may gain nothing, and its error estimate is rough."
            )
        return warnings


def _named(quantities: dict[str, FloatArray], over_azimuths: bool) -> dict[str, Any]:
    mueller = quantities["mueller"] if over_azimuths else quantities["mueller"][:, 0]
    return {
        **quantities,
        **{name: float(quantities[name]) for name in EFFICIENCIES},
        "mueller": {f"s{i + 1}{j + 1}": mueller[..., i, j] for i in range(4) for j in range(4)},
    }
