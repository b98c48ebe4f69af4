"""The figure of a scattering result."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from discocyte.files import atomic_write
from discocyte.scattering.result import ScatteringResult
from solver.arrays import FloatArray

_ANGLE = "Scattering angle θ, degrees"


def plot_scattering(result: ScatteringResult, path: Path) -> None:
    """Intensity and polarization against θ, and a map of S11 if there are several azimuths."""
    azimuths = np.array([90.0]) if result.azimuths_deg is None else result.azimuths_deg
    order, plane = np.argsort(result.angles_deg), int(np.argmin(abs(azimuths - 90)))
    angles = result.angles_deg[order]
    grid = {name: s.reshape(len(angles), -1)[order] for name, s in result.mueller.items()}
    s11 = np.maximum(grid["s11"], np.finfo(float).tiny)
    marker = "o" if len(angles) < 10 else ""

    panels = 3 if len(azimuths) > 1 else 2
    figure = Figure(figsize=(5.5 * panels, 4.4), layout="constrained")
    intensity, polarization, *rest = figure.subplots(1, panels)
    figure.suptitle(
        f"Qext = {result.qext:.5g},  Qabs = {result.qabs:.5g},  Qsca = {result.qsca:.5g},  "
        f"g = {result.g:.5g}  ({result.dipoles:,} dipoles)"
    )
    intensity.semilogy(angles, s11[:, plane], marker=marker, label=f"S11, φ = {azimuths[plane]:g}°")
    intensity.semilogy(angles, result.sfc[order], "--", marker=marker, label="SFC pattern")
    if result.error is not None:
        error = result.error["mueller"]["s11"].reshape(len(angles), -1)[order, plane]
        intensity.semilogy(angles, error, ":", color="grey", label="Estimated error of S11")
    intensity.set(xlabel=_ANGLE, ylabel="Intensity")
    intensity.legend(frameon=False)
    for name, sign, style in (
        ("s12", -1, "-"),
        ("s22", 1, ":"),
        ("s33", 1, "--"),
        ("s34", 1, "-."),
    ):
        ratio, label = sign * grid[name] / s11, f"{'−' * (sign < 0)}{name.upper()}/S11"
        polarization.plot(angles, ratio[:, plane], style, marker=marker, label=label)
    polarization.set(xlabel=_ANGLE, ylabel="Polarization", ylim=(-1.05, 1.05))
    polarization.legend(loc="lower left")
    for axes in rest:
        _map(figure, axes, angles, azimuths, s11)
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=130)


def _map(
    figure: Figure, axes: Axes, angles: FloatArray, azimuths: FloatArray, s11: FloatArray
) -> None:
    order = np.argsort(azimuths)
    scale = LogNorm(max(s11.min(), 1e-12 * s11.max()), s11.max())
    mesh = axes.pcolormesh(angles, azimuths[order], s11[:, order].T, norm=scale, rasterized=True)
    axes.set(xlabel=_ANGLE, ylabel="Azimuth φ, degrees")
    figure.colorbar(mesh, ax=axes, label="S11")
