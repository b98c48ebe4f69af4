"""The coordinates in which cells are emulated and fitted: ±1 spans the library."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solver.arrays import FloatArray
from solver.models import CellModel
from solver.models.base import BETA

_ROUNDING = 0.01


@dataclass(frozen=True)
class Coordinates:
    """The model's sampling box, scaled, with √(sin²β + 0.01) in place of β.

    A pattern is even in β about 0° and 90°, so its slope in β vanishes there, just where most
    cells lie. Its slope in sin²β does not, and the root spreads out the quick changes near 0°.
    """

    model: CellModel
    low: FloatArray
    high: FloatArray

    @classmethod
    def spanning(cls, model: CellModel, cells: FloatArray) -> Self:
        box = _unfolded(model, cells)
        return cls(model, box.min(axis=0), box.max(axis=0))

    def of(self, cells: FloatArray) -> FloatArray:
        return 2 * (_unfolded(self.model, cells) - self.low) / (self.high - self.low) - 1

    def cells(self, coordinates: FloatArray) -> FloatArray:
        """The inverse of `of`, stopping at the bounds that physics sets on each coordinate."""
        box = self.low + (coordinates + 1) / 2 * (self.high - self.low)
        for i, name in enumerate(self.model.coordinates):
            if name == BETA.name:
                squares = box[..., i].clip(0) ** 2 - _ROUNDING
                box[..., i] = np.degrees(np.arcsin(np.sqrt(squares.clip(0, 1))))
            else:
                least, most = self.model.quantities[name].bounds
                box[..., i] = box[..., i].clip(max(least, self.low[i] / 100), most)
        return self.model.from_box(box)


def _unfolded(model: CellModel, cells: FloatArray) -> FloatArray:
    box = model.to_box(cells)
    if BETA.name in model.coordinates:
        i = model.coordinates.index(BETA.name)
        box[..., i] = np.sqrt(np.sin(np.radians(box[..., i])) ** 2 + _ROUNDING)
    return box
