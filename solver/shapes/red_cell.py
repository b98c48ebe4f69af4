"""The four-parameter red cell of the `rbc` model, with its axis along z."""

import numpy as np

from solver.errors import InputError
from solver.models.rbc import MODEL
from solver.shapes.revolution import Revolution


class RedCell(Revolution):
    """The defaults are the typical cell's D, h, b and c."""

    def __init__(
        self,
        diameter_um: float = 7.65,
        max_thickness_um: float = 2.71,
        min_thickness_um: float = 1.34,
        rim_diameter_um: float = 4.74,
    ) -> None:
        # The model's cell also has a haemoglobin concentration and a tilt, which shape nothing.
        cell = np.array([diameter_um, max_thickness_um, min_thickness_um, rim_diameter_um, 33, 90])
        try:
            MODEL.check(cell)
        except InputError as error:
            reason = str(error)
            for name in MODEL.parameter_names[3::-1]:
                reason = reason.replace(name, "--" + name.removesuffix("_um").replace("_", "-"))
            raise InputError(reason) from None
        super().__init__(MODEL.profile(cell))
