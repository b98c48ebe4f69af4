"""A particle given voxel by voxel."""

import numpy as np

from solver.arrays import FloatArray, IntArray
from solver.shapes.shape import Shape, Triple


class Voxels(Shape):
    """Cubes of side `voxel_size_um`, as material numbers [x, y, z] with 0 for the medium."""

    def __init__(self, voxels: IntArray, voxel_size_um: float) -> None:
        self.voxels, self.voxel_size_um = voxels, voxel_size_um

    @property
    def extent_um(self) -> Triple:
        x, y, z = (count * self.voxel_size_um for count in self.voxels.shape)
        return x, y, z

    @property
    def volume_um3(self) -> float:
        return int(np.count_nonzero(self.voxels)) * self.voxel_size_um**3

    @property
    def materials(self) -> int:
        return int(self.voxels.max())

    @property
    def is_cubical(self) -> bool:
        return True

    def fits(self, grid: int) -> bool:
        return grid % len(self.voxels) == 0

    def material_at(self, x_um: float, y_um: FloatArray, z_um: FloatArray) -> IntArray:
        inside, index = np.array(True), []
        for position_um, count in zip((x_um, y_um, z_um), self.voxels.shape, strict=True):
            cell = np.floor(np.asarray(position_um) / self.voxel_size_um + count / 2).astype(int)
            inside = inside & (cell >= 0) & (cell < count)
            index.append(np.clip(cell, 0, count - 1))
        return np.where(inside, self.voxels[tuple(index)], 0)
