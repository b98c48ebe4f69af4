"""What the fit found out about the instrument, for its operator."""

import numpy as np

from discocyte.inversion.fit.estimates import WORST_COMMON_GAIN
from discocyte.inversion.fit.forward import BACKGROUND, BLUR, GAIN, OFFSET, STRETCH
from discocyte.inversion.fit.noise import SIGNAL
from discocyte.inversion.fit.populations import LEAST_FOR_POPULATION
from discocyte.inversion.fit.survey import Survey

Findings = dict[str, float | None]


_NAMES = (
    "noise_percent",
    "additive_noise",
    "gain",
    "gain_sd",
    "angle_offset_deg",
    "angle_offset_deg_sd",
    "angle_stretch",
    "angle_stretch_sd",
    "blur_deg",
    "background",
    "common_ripple_percent",
    "gain_spread_percent",
    "angle_offset_spread_deg",
)


def findings(found: Survey | None) -> Findings:
    """The sample's noise and common faults. All are None if no cell was fit to learn from."""
    if found is None or found.fault_sds is None or not found.cells:
        return {**dict.fromkeys(_NAMES), "cells": 0}
    assumed, sds = found.assumed, found.fault_sds
    means, spreads = assumed.prior.fault_means, np.sqrt(assumed.prior.fault_variances)
    values = (
        100 * np.sqrt(assumed.noise.sums[SIGNAL].diagonal().mean()),
        np.median(assumed.noise.additive_sd) * assumed.grid.bin_size**0.5,
        np.exp(means[GAIN]),
        np.exp(means[GAIN]) * sds[GAIN],
        means[OFFSET],
        sds[OFFSET],
        means[STRETCH],
        sds[STRETCH],
        np.sqrt(max(means[BLUR] - assumed.grid.bin_blur_deg2, 0)),
        means[BACKGROUND],
        100 * np.std(assumed.ripple @ assumed.basis),
        100 * spreads[GAIN],
        spreads[OFFSET],
    )
    rounded = {name: float(f"{value:.5g}") for name, value in zip(_NAMES, values, strict=True)}
    return {**rounded, "cells": found.cells}


def warnings(found: Findings) -> list[str]:
    """What an operator should act on."""
    values = {name: value for name, value in found.items() if value is not None}
    if not values["cells"]:
        return []
    gain, offset_deg = values["gain"], values["angle_offset_deg"]
    if not 1 / WORST_COMMON_GAIN <= gain <= WORST_COMMON_GAIN:
        return [
            f"The patterns are about {gain:.2g} times as bright as the cells that they resemble, "
            "so none counts as ok. If they are such cells, one at a time, the scale is not "
            "calibrated: use --calibration or --scale."
        ]
    drifts = []
    if abs(gain - 1) > max(0.1, 3 * values["gain_sd"]):
        drifts.append(f"a gain of {gain:.2f}")
    if abs(offset_deg) > max(0.25, 3 * values["angle_offset_deg_sd"]):
        drifts.append(f"an angle offset of {offset_deg:+.2f}°")
    if abs(values["angle_stretch"]) > max(0.01, 3 * values["angle_stretch_sd"]):
        drifts.append(f"an angle stretch of {values['angle_stretch']:+.1%}")
    if not drifts or values["cells"] < LEAST_FOR_POPULATION:
        return []
    return [
        f"The whole sample shows {' and '.join(drifts)}. The fit has allowed for that, but the "
        "instrument may have drifted: calibrate it with beads."
    ]
