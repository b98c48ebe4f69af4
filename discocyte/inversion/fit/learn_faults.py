"""The faults common to a sample, estimated together with its populations' means.

Gain trades against haemoglobin, and stretch against size, so a common fault is only weakly known.
Estimating one that is absent would add its uncertainty to the sample's indices. Each is therefore
either absent or present, and the estimate averages over those cases by their evidence.
"""

import itertools

import numpy as np

from discocyte.inversion.fit.forward import BLUR, FAULTS, OFFSET, PIVOT_DEG, STRETCH
from discocyte.inversion.fit.linalg import bell, invert
from discocyte.inversion.fit.prior import DEFAULT_FAULT_MEANS
from solver.arrays import FloatArray

RIPPLES = 16
# For offset (°), stretch, ln gain and ripple: (standard deviation, probability) of each case.
_CASES = (
    ((0.01, 0.5), (0.5, 0.5)),
    ((0.0003, 0.9), (0.015, 0.1)),
    ((0.003, 0.65), (0.12, 0.34), (1.0, 0.01)),
    ((0.0005, 0.8), (0.015, 0.1), (0.06, 0.1)),
)
_CELLS_FOR_STRETCH = 20
_BLUR_SD_DEG2 = 0.15
_BACKGROUND_SD = 3.0
_MIMICRY = np.array([1.0, 0.02, 1.2, 0.0, 0.0])
"""The false fault for each unit of model error. False blur and background do no harm."""


def ripple_basis(angles_deg: FloatArray) -> FloatArray:
    """Smooth curves of zero mean, a row each, whose sum with N(0, 1) factors has unit variance."""
    kernel = (bell(angles_deg, 3.0) + bell(angles_deg, 15.0)) / 2
    centring = np.eye(angles_deg.size) - 1 / angles_deg.size
    variances, curves = np.linalg.eigh(centring @ kernel @ centring)
    basis = np.zeros((RIPPLES, angles_deg.size))
    basis[: angles_deg.size] = (curves * np.sqrt(variances.clip(0))).T[::-1][:RIPPLES]
    return basis


def common_faults(
    present: FloatArray,
    gradient: FloatArray,
    information: FloatArray,
    model_error: float,
    cells: float,
) -> tuple[FloatArray, FloatArray]:
    """The posterior mean and SD of the five faults and the ripple's factors.

    The log likelihood is the quadratic with this `gradient` and `information` at `present`.
    An error of the model, of RMS `model_error` in ln I, can pass for a fault however many cells
    there are, so its share is taken out of the information. Most doubtful is a change of all angles
    in proportion, which looks like a change of all sizes: there only a few of the `cells` count.
    """
    centre = np.concatenate([DEFAULT_FAULT_MEANS, np.zeros(RIPPLES)])
    pull = gradient + information @ (present - centre)
    mimicked = model_error * np.concatenate([_MIMICRY, np.full(RIPPLES, 0.5)])
    ridge = np.zeros(len(centre))
    ridge[[FAULTS + OFFSET, FAULTS + STRETCH]] = PIVOT_DEG, 1
    one_cell = cells / (ridge @ information @ ridge + 1 / _CASES[1][1][0] ** 2)
    systematic = np.diag(mimicked**2) + np.outer(ridge, ridge) * (
        one_cell / _CELLS_FOR_STRETCH + (0.3 * model_error) ** 2
    )
    discount = np.linalg.inv(np.eye(len(centre)) + information @ systematic)
    pull, information = discount @ pull, discount @ information
    cases = np.array(list(itertools.product(*_CASES)))
    sds = np.tile(cases[:, -1:, 0], len(centre))
    sds[:, : FAULTS + BLUR] = cases[:, :-1, 0]
    sds[:, FAULTS + BLUR : FAULTS] = _BLUR_SD_DEG2, _BACKGROUND_SD
    scales = sds[:, :, None] * sds[:, None]
    inverses, log_determinants = invert(information * scales + np.eye(len(centre)))
    covariances = inverses * scales
    means = covariances @ pull
    log_evidences = np.log(cases[:, :, 1]).sum(axis=1) + (means @ pull - log_determinants) / 2
    odds = np.exp(log_evidences - log_evidences.max())
    odds /= odds.sum()
    mean = odds @ means
    return centre + mean, np.sqrt(odds @ (covariances.diagonal(0, 1, 2) + (means - mean) ** 2))
