"""A sphere filled at random with equal spherical granules: a model of a granulocyte."""

import numpy as np
from scipy.spatial import KDTree

from solver.arrays import ComplexArray, FloatArray, IntArray
from solver.errors import InputError, LimitError
from solver.shapes.shape import SpectralShape, Triple
from solver.shapes.sphere import Sphere

MAX_GRANULES = 100_000
MAX_FRACTION = 0.3  # Spheres dropped in at random jam at 0.38, and sooner near a wall.


class GranulatedSphere(SpectralShape):
    """The host is material 1 and the granules are material 2.

    Granules do not overlap and lie wholly inside. Their places depend on `seed` and not on the
    lattice, so that an extrapolation refines one and the same particle.
    """

    def __init__(
        self, diameter_um: float, granule_diameter_um: float, granule_fraction: float, seed: int = 0
    ) -> None:
        if granule_fraction > MAX_FRACTION:
            raise InputError(
                f"--granule-fraction is the granules' share of the volume, at most {MAX_FRACTION}, "
                f"not {granule_fraction:g}."
            )
        count = round(granule_fraction * (diameter_um / granule_diameter_um) ** 3)
        if count < 1:
            raise InputError(
                f"One granule of {granule_diameter_um:g} µm is more than {granule_fraction:g} of "
                "the volume. Lower --granule-diameter or raise --granule-fraction."
            )
        if count > MAX_GRANULES:
            raise LimitError(
                f"That is {count:,} granules, and the limit is {MAX_GRANULES:,}. "
                "Raise --granule-diameter or lower --granule-fraction."
            )
        self.host, self.granule = Sphere(diameter_um), Sphere(granule_diameter_um)
        reach_um = (diameter_um - granule_diameter_um) / 2
        self.centres_um = _place(count, reach_um, granule_diameter_um, seed)
        self._tree = KDTree(self.centres_um)

    @property
    def extent_um(self) -> Triple:
        return self.host.extent_um

    @property
    def volume_um3(self) -> float:
        return self.host.volume_um3

    @property
    def radius_um(self) -> float:
        return self.host.radius_um

    @property
    def materials(self) -> int:
        return 2

    def material_at(self, x_um: float, y_um: FloatArray, z_um: FloatArray) -> IntArray:
        points_um = np.stack(np.broadcast_arrays(x_um, y_um, z_um), axis=-1)
        distance_um, _ = self._tree.query(points_um, distance_upper_bound=self.granule.radius_um)
        return np.where(np.isfinite(distance_um), 2, self.host.material_at(x_um, y_um, z_um))

    def form_factors(self, qx: float, qy: FloatArray, qz: FloatArray) -> ComplexArray:
        """The granules give one granule's form factor times Σ exp(−i q·centre)."""
        structure = np.zeros((qy.size, qz.size), complex)
        for start in range(0, len(self.centres_um), 2048):
            x, y, z = self.centres_um[start : start + 2048].T
            structure += np.exp(-1j * (qx * x + qy * y)) @ np.exp(-1j * z[:, None] * qz)
        granules = self.granule.form_factors(qx, qy, qz) * structure
        return np.concatenate([self.host.form_factors(qx, qy, qz) - granules, granules])


def _place(count: int, reach_um: float, spacing_um: float, seed: int) -> FloatArray:
    """Random sequential addition: centres within `reach_um` of the origin, `spacing_um` apart."""
    generator = np.random.default_rng(seed)
    centres_um = np.empty((0, 3))
    for _ in range(400):
        trials = generator.uniform(-reach_um, reach_um, (max(2 * count, 512), 3))
        trials = trials[np.linalg.norm(trials, axis=1) <= reach_um]
        distance_um, _ = KDTree(centres_um).query(trials, distance_upper_bound=spacing_um)
        trials = trials[np.isinf(distance_um)]
        later_of_a_clash = KDTree(trials).query_pairs(spacing_um, output_type="ndarray")[:, 1]
        centres_um = np.concatenate([centres_um, np.delete(trials, later_of_a_clash, axis=0)])
        if len(centres_um) >= count:
            return centres_um[:count]
    raise InputError(
        f"Only {len(centres_um):,} of {count:,} granules found room in the sphere. "
        "Lower --granule-fraction or --granule-diameter."
    )
