"""The lattice engine beside ADDA's results, Mie theory, the extrapolation paper and the rings.

`--data` is the folder of adda_boxes.json. Without it that part is left out.
"""

import argparse
import json
import math
from pathlib import Path

import miepython
import numpy as np

from discocyte import scatter
from solver.mie import mie_pattern
from solver.models import get_model
from solver.optics import Optics
from solver.pattern import SolverSettings, compute_pattern
from solver.ranges import parse_angles

FORMULATIONS = {
    "ldr": ("ldr", "volume-corrected"),
    "igt": ("igt", "volume-corrected"),
    "fcd": ("fcd", "volume-corrected"),
    "fcd, band-limited": ("fcd", "band-limited"),
}


def table(header, rows):
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def sphere(m, x, **options):
    """The result for a sphere of size parameter x, and Mie theory's Qext."""
    result = scatter("sphere", diameter=2 * x, wavelength=2 * math.pi, index=m, **options)
    return result, miepython.efficiencies_mx(np.conj(m), x)[0]


def boxes(folder):
    worst = np.zeros(3)
    cases = json.loads((folder / "adda_boxes.json").read_text())
    for case in cases:
        words = case["arguments"].split()
        options = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
        result = scatter(**options | {"grid": int(options["grid"])}, tolerance=1e-8)
        mueller = max(abs(result.mueller[key] - s).max() for key, s in case["mueller"].items())
        errors = [abs(getattr(result, key) / case[key] - 1) for key in ("qext", "qabs")]
        worst = np.maximum(worst, [*errors, mueller / max(case["mueller"]["s11"])])
    print(f"{len(cases)} boxes, worst: Qext {worst[0]:.0e}, Qabs {worst[1]:.0e} (target 1e-5);")
    print(f"Mueller elements {worst[2]:.0e} of the largest S11 (target 1e-4).")


def formulations():
    """Each figure is the RMS over three sizes, since a single one is a matter of luck."""
    for m in (1.05, 1.1 + 0.01j, 1.2, 1.5, 2 + 1j):
        row = [f"{m:g}"]
        for polarizability, occupancy in FORMULATIONS.values():
            errors = []
            for inside in (3, 5.5, 8):
                x = inside / abs(m)
                result, qext = sphere(m, x, polarizability=polarizability, occupancy=occupancy)
                pattern = mie_pattern(2 * x, m, 1, result.angles_deg)
                errors.append(
                    [(result.qext / qext - 1) ** 2, np.mean((result.sfc / pattern - 1) ** 2)]
                )
            in_qext, in_pattern = np.sqrt(np.mean(errors, axis=0))
            row.append(f"{in_qext:.2%}, {in_pattern:.1%}")
        yield row


def extrapolations():
    for grid in (64, 32, 16):
        result, qext = sphere(
            1.5, 1.5, grid=grid, polarizability="ldr", tolerance=1e-8, extrapolate=True
        )
        finest, coarsest = result.lattices[0], result.lattices[-1]
        errors = finest["qext"] - qext, result.qext - qext, result.error["qext"]
        series = f"{len(result.lattices)}, from {coarsest['grid']} to {grid} across"
        yield [series, *(f"{abs(error) / qext:.1e}" for error in errors)]


def engines(count):
    model, angles_deg = get_model("rbc"), parse_angles("12:55:0.5")
    chi2 = []
    for i in range(count):
        cell = model.sample(7, i, model.default_ranges, Optics())
        rings, lattice = (
            np.log10(1 + compute_pattern(model, cell, Optics(), angles_deg, SolverSettings(engine)))
            for engine in ("rings", "lattice")
        )
        chi2.append(np.mean((rings - lattice) ** 2))
    print(f"\nThe engines on {count} red cells: χ² {np.mean(chi2):.1e} on average,", end=" ")
    print(f"{max(chi2):.1e} at worst (target 3e-5).")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    if arguments.data:
        boxes(arguments.data)
    result, qext = sphere(1.05, 20, dpl=10)
    print(
        f"\nSphere of m = 1.05, x = 20: Qext is off by {result.qext / qext - 1:.3%} (target 0.1%)."
    )
    table(["m", *FORMULATIONS], formulations())
    table(["lattices", "finest", "extrapolated", "estimate"], extrapolations())
    engines(20)


if __name__ == "__main__":
    main()
