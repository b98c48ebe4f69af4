"""A homogeneous sphere."""

from solver.shapes.ellipsoid import Ellipsoid


class Sphere(Ellipsoid):
    """An ellipsoid with three equal axes."""

    def __init__(self, diameter_um: float) -> None:
        super().__init__((diameter_um, diameter_um, diameter_um))
