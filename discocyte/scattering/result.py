"""What `scatter` gives, and its files."""

import json
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from discocyte.files import TABLE_SUFFIXES, atomic_write, check_output, write_table
from solver.arrays import FloatArray

EFFICIENCIES = ("qext", "qabs", "qsca", "g")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True, kw_only=True, eq=False)
class ScatteringResult:
    """Scattering of unpolarized light by one particle. docs/scatter.md describes each field.

    `mueller` maps "s11" … "s44" to an array over `angles_deg`, or over `angles_deg` by
    `azimuths_deg` if those were asked for. After an extrapolation `error` has the same keys as
    the quantities, each with the estimate of its absolute error.
    """

    qext: float
    qabs: float
    qsca: float
    g: float
    angles_deg: FloatArray
    azimuths_deg: FloatArray | None
    mueller: dict[str, FloatArray]
    sfc: FloatArray
    sfc_s14: FloatArray
    dipoles: int
    iterations: int
    error: dict[str, Any] | None
    lattices: list[dict[str, Any]]
    settings: dict[str, Any]
    warnings: list[str]

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name):.6g}" for name in EFFICIENCIES)
        return f"<ScatteringResult {shown}, {self.dipoles:,} dipoles>"

    def to_dict(self) -> dict[str, Any]:
        """The fields that are not None, ready for JSON."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: _plain(value) for name, value in values.items() if value is not None}

    def write(self, path: str | PathLike[str]) -> None:
        """Save everything as .json, or a row for each direction as .csv or .xlsx."""
        check_output(path, TABLE_SUFFIXES)
        if Path(path).suffix.lower() == ".json":
            with atomic_write(path) as file:
                file.write(json.dumps(self.to_dict()).encode() + b"\n")
        else:
            write_table(self._columns(), path)

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the patterns and the polarization to a .png, .svg or .pdf file."""
        from discocyte.scattering.plot import plot_scattering

        check_output(path, PLOT_SUFFIXES)
        plot_scattering(self, Path(path))

    def _columns(self) -> dict[str, FloatArray]:
        columns: dict[str, Any] = {"angle_deg": self.angles_deg}
        if self.azimuths_deg is not None:
            columns["azimuth_deg"] = self.azimuths_deg[None, :]
        others = ("sfc", "sfc_s14", *EFFICIENCIES)
        columns |= self.mueller | {name: getattr(self, name) for name in others}
        if self.error is not None:
            errors = self.error["mueller"] | {name: self.error[name] for name in others}
            columns |= {f"{name}_error": value for name, value in errors.items()}
        by_angle = (c[:, None] if np.ndim(c) == 1 else c for c in columns.values())
        grids = np.broadcast_arrays(*by_angle)
        return {name: grid.ravel() for name, grid in zip(columns, grids, strict=True)}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value
