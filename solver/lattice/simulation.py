"""A whole run on one lattice: both polarizations of every orientation, and their mean."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import FloatArray
from solver.errors import InputError
from solver.lattice.band_limit import MARGIN
from solver.lattice.convolution import Convolution
from solver.lattice.dipoles import discretize
from solver.lattice.far_field import FarField
from solver.lattice.formulation import Formulation
from solver.lattice.green import INTERACTIONS
from solver.lattice.green_table import green_table
from solver.lattice.iteration import Iteration, Stopping
from solver.lattice.journal import Journal, Record
from solver.lattice.observables import Scattering
from solver.lattice.ranks import Ranks
from solver.lattice.system import System
from solver.shapes.shape import Shape

Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class Problem:
    """Everything that decides a result, but for the lattice.

    `orientations` are weights with the laboratory's axes. If `averaged`, each of them is also
    averaged over turns about the beam.
    """

    shape: Shape
    relative_indices: Sequence[complex]
    wavenumber_per_um: float
    formulation: Formulation
    stopping: Stopping
    angles_deg: FloatArray
    azimuths_deg: FloatArray
    orientations: Sequence[tuple[float, FloatArray]]
    averaged: bool = False


class Simulation:
    """A problem on the lattice with `grid` dipoles along x."""

    def __init__(self, problem: Problem, grid: int, ranks: Ranks, journal: Journal) -> None:
        self.problem, self._grid, self._ranks, self._journal = problem, grid, ranks, journal
        formulation = problem.formulation
        self.dipoles = discretize(
            problem.shape, problem.relative_indices, formulation.occupancy, grid, ranks
        )
        self.kd = problem.wavenumber_per_um * self.dipoles.lattice.step_um
        if self.kd >= math.pi:
            raise InputError(
                f"The lattice has {2 * math.pi / self.kd:.2f} dipoles a wavelength, and a wave "
                "needs more than 2. Raise --dpl or --grid."
            )
        green, slabs = INTERACTIONS[formulation.interaction], self.dipoles.slabs
        self._convolution = Convolution(slabs, green_table(slabs, green, self.kd, np.complex128))

    def run(self, progress: Progress) -> Record:
        """The mean over the orientations of what `_observe` gives, and counts of the work."""
        orientations, records = self.problem.orientations, self._journal.records
        name = f"grid {self._grid}"
        total = records.setdefault(name, {"done": np.array(0), "iterations": np.array(0)})
        for done in range(int(total["done"]), len(orientations)):
            weight, axes = orientations[done]

            def report(fraction: float, state: str, done: int = done) -> None:
                where = f"orientation {done + 1} of {len(orientations)}, " * (len(orientations) > 1)
                progress((done + fraction) / len(orientations), where + state)

            scattering, solves = self.solve(axes, report)
            for key, value in self._observe(scattering, solves).items():
                total[key] = total.get(key, 0) + weight * value
            total["iterations"] = total["iterations"] + sum(s["iterations"] for s in solves)
            total["done"] = np.array(done + 1)
        total["dipoles"], total["kd"] = np.array(self.dipoles.count), np.array(self.kd)
        total["material_volumes"] = np.array(self.dipoles.material_volumes)
        return total

    def solve(self, axes: FloatArray, progress: Progress) -> tuple[Scattering, list[Record]]:
        """Solve for both polarizations, or for one where the other is its mirror image."""
        beam, records = axes[2], self._journal.records
        mirrored = math.hypot(beam[0], beam[1]) < 1e-14 and self.dipoles.has_diagonal_mirror
        polarizations = np.eye(3)[:2] if mirrored else axes[:2]
        names = ["first polarization", "second polarization"][: 1 if mirrored else 2]
        for i, name in enumerate(names):

            def report(fraction: float, state: str, i: int = i) -> None:
                progress((i + fraction) / len(names), f"{names[i]}, " * (not mirrored) + state)

            if name not in records:
                records[name] = self._solve_one(name, beam, polarizations[i], report)
        solves = [records.pop(name) for name in names]
        fields = [FarField(solve["samples"], solve["density"]) for solve in solves]
        fields += [fields[0].mirrored()] if mirrored else []
        radius = self.problem.shape.radius_um / self.dipoles.lattice.step_um + MARGIN
        return Scattering(axes, polarizations, fields, self.kd * radius, self._ranks), solves

    def _solve_one(
        self, name: str, beam: FloatArray, polarization: FloatArray, progress: Progress
    ) -> Record:
        prescription, stopping = self.problem.formulation.polarizability, self.problem.stopping
        system = System(self.dipoles, self._convolution, prescription, self.kd, beam, polarization)
        iteration = Iteration(system, stopping)

        def after_step(iteration: Iteration) -> None:
            self._journal.stepped(name, iteration)
            fraction = math.log(iteration.residual) / math.log(stopping.tolerance)
            state = f"iteration {iteration.count}, residual {iteration.residual:.1e}"
            progress(min(max(fraction, 0), 0.99), state)

        self._journal.resume(name, iteration)
        iteration.run(after_step)
        solution, count = iteration.method.fields[0], iteration.count
        progress(1, f"converged in {count} iterations")
        cross_sections = system.cross_sections(solution)
        solution *= system.scale
        del system, iteration  # Their arrays make room for the far field's.
        far_field = FarField.of(self.dipoles, solution, self.kd)
        return {
            "samples": far_field.samples,
            "density": far_field.density,
            "cross_sections": np.array(cross_sections),
            "iterations": np.array(count),
        }

    def _observe(self, scattering: Scattering, solves: list[Record]) -> Record:
        """Efficiencies for unpolarized light, the Mueller matrix [θ, φ, 4, 4], the SFC pattern."""
        theta, phi = np.radians(self.problem.angles_deg), np.radians(self.problem.azimuths_deg)
        area = math.pi * (3 * sum(self.dipoles.material_volumes) / (4 * math.pi)) ** (2 / 3)
        extinction, absorption = np.mean([solve["cross_sections"] for solve in solves], axis=0)
        power, forward_power = scattering.integrals()
        mean = scattering.azimuthal_mean(theta)
        if self.problem.averaged:
            mueller = np.repeat(mean[:, None], len(phi), axis=1)
        else:
            mueller = scattering.mueller(theta, phi)
        return {
            "qext": extinction / area,
            "qabs": absorption / area,
            "qsca": np.array(power / (self.kd**2 * area)),
            "g_qsca": np.array(forward_power / (self.kd**2 * area)),
            "mueller": mueller,
            "sfc": mean[:, 0, 0] + mean[:, 0, 3],
            "sfc_s14": mean[:, 0, 3],
        }
