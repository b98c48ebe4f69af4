"""An oblate spheroid: a blood platelet. It holds no haemoglobin, and so does not absorb."""

import math
from typing import ClassVar

from solver.arrays import FloatArray
from solver.models.base import BETA, INDEX, VOLUME, CellModel, Quantity, Ranges
from solver.optics import Optics
from solver.shapes.profile import Profile


class Spheroid(CellModel):
    name = "spheroid"
    label = "platelets"
    parameters = (
        Quantity("radius_um", "Radius of the sphere of equal volume", "µm"),
        Quantity("aspect_ratio", "Aspect ratio", "", 2, (1.0, math.inf)),
        INDEX,
        BETA,
    )
    derived = (VOLUME,)
    coordinates = ("radius_um", "aspect_ratio", "refractive_index", "beta_deg")
    default_ranges: ClassVar[Ranges] = {
        "radius_um": (0.5, 2.0),
        "aspect_ratio": (1.0, 8.0),
        "refractive_index": (1.35, 1.5),
        "beta_deg": (0.0, 90.0),
    }
    cytograms = (
        ("refractive_index", "volume_fl"),
        ("aspect_ratio", "volume_fl"),
        ("aspect_ratio", "refractive_index"),
    )
    default_metric = "log-normal"
    default_range_deg = (10.0, 70.0)
    forward_dpl = 5.0

    def derive(self, cells: FloatArray, optics: Optics) -> dict[str, FloatArray]:
        return {"volume_fl": 4 * math.pi / 3 * cells[..., 0] ** 3}

    def profile(self, cell: FloatArray) -> Profile:
        """Semi-axes a = r ε^(1/3) and c = a/ε, for radius r and aspect ratio ε."""
        equatorial_um = float(cell[0] * cell[1] ** (1 / 3))
        return Profile.spheroid(equatorial_um, equatorial_um / float(cell[1]))

    def relative_index(self, cell: FloatArray, optics: Optics) -> complex:
        return complex(cell[2] / optics.medium_index)


MODEL = Spheroid()
