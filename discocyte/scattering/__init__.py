"""Light scattering by any particle, with the lattice DDA."""

from discocyte.scattering.result import ScatteringResult
from discocyte.scattering.run import scatter

__all__ = ["ScatteringResult", "scatter"]
