"""Why cells were refused, found by trying.

A few of them are matched again with another scale, with a weighting taken out or put back, and
against the other shipped libraries. Every trial uses the log metric, so that their χ² compare.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from database.patterns import Library, open_library, shipped_names
from database.patterns.metrics import weights
from discocyte.comparison import LARGEST_VALUE, Comparison
from discocyte.inversion.nearest import Matcher
from discocyte.measurement import Measurement
from solver.arrays import FloatArray, IntArray
from solver.errors import InputError

_TRIED_CELLS = 40
_GOOD_CHI2 = 0.012  # the median χ² of a trial that explains the cells


@dataclass(frozen=True)
class _Trial:
    library: Library
    chi2: float
    scale: float = 1.0
    reweighted: bool = False


def likely_cause(
    comparison: Comparison, rows: IntArray, library: Library, weighting: str, whole_sample: bool
) -> str | None:
    """The simplest change that makes the cells of `rows` fit, in words; or None.

    A scale or a weighting acts on every cell, so it is tried only if the `whole_sample` failed.
    """
    sample = comparison.measurement
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _TRIED_CELLS)).astype(int)]
    probe = Measurement(sample.angles_deg, sample.intensities[rows])
    trials: list[_Trial] = []
    for candidate in (library, *_other_libraries(library)):
        own_deg = tuple(comparison.angles_deg[[0, -1]]) if candidate is library else None
        with suppress(InputError):  # Another library may not cover these angles.
            compared = Comparison.with_library(probe, candidate, own_deg)
            trials += _trials(compared, candidate, weighting, whole_sample)

    def cost(trial: _Trial) -> float:
        # Each change must earn its place, and a free scale can make up for much.
        changes = (trial.library is not library) + trial.reweighted + 1.5 * (trial.scale != 1)
        return float((trial.chi2 + 2e-4) * 1.6**changes)

    best = min((trial for trial in trials if trial.chi2 < _GOOD_CHI2), key=cost, default=None)
    return _advice(best, library, weighting) if best else None


def _other_libraries(library: Library) -> Iterator[Library]:
    for name in shipped_names():
        other = open_library(name)
        same_laser = abs(other.optics.wavenumber_per_um / library.optics.wavenumber_per_um - 1)
        if other.content_hash != library.content_hash and same_laser < 0.1:
            yield other


def _trials(
    compared: Comparison, library: Library, weighting: str, whole_sample: bool
) -> Iterator[_Trial]:
    rows = np.flatnonzero(compared.usable())
    if not rows.size:
        return
    patterns, angles_deg = compared.patterns(rows), compared.angles_deg
    matcher = Matcher(library, angles_deg, "log")
    weight = np.maximum(weights("log-normal", angles_deg), 1 / LARGEST_VALUE)
    variants = [patterns, patterns / weight if weighting == "none" else patterns * weight]
    for reweighted, variant in enumerate(variants if whole_sample else variants[:1]):
        trial = _Trial(
            library, _median_chi2(matcher, variant, np.ones(1))[0], 1.0, bool(reweighted)
        )
        yield trial
        if whole_sample:
            scale, chi2 = _best_scale(matcher, variant)
            yield replace(trial, chi2=chi2, scale=scale)


def _median_chi2(matcher: Matcher, patterns: FloatArray, scales: FloatArray) -> FloatArray:
    scaled = (scales[:, None, None] * patterns).reshape(-1, patterns.shape[1])
    matches = matcher.match(scaled)
    chi2 = np.where(matches.explained, matches.chi2, np.inf)
    return np.asarray(np.median(chi2.reshape(len(scales), -1), axis=1))


def _best_scale(matcher: Matcher, patterns: FloatArray) -> tuple[float, float]:
    """The scale with the least median χ², searched for around that of equal brightness."""
    typical = np.median(matcher.patterns(slice(200)), axis=0)
    ratios = patterns / typical
    scale = 1 / float(np.median(ratios[ratios > 0]).clip(1e-100))
    for decades in np.linspace(-0.8, 0.8, 9), np.linspace(-0.15, 0.15, 7):
        scales = scale * 10**decades
        chi2 = _median_chi2(matcher, patterns, scales)
        scale = float(scales[chi2.argmin()])
    return scale, float(chi2.min())


def _advice(trial: _Trial, library: Library, weighting: str) -> str | None:
    causes, flags = [], []
    if trial.library is not library:
        same_model = trial.library.model is library.model
        causes.append(
            f"they lie beyond this library, but within the shipped one of {library.model.label}"
            if same_model
            else f"they are of another cell type, {trial.library.model.label}"
        )
        flags.append(f"--library {trial.library.name}")
    if trial.reweighted:
        carried = weighting == "none"
        causes.append(f"the values {'' if carried else 'do not '}carry the log-normal weighting")
        flags.append(f"--weighting {'log-normal' if carried else 'none'}")
    if trial.scale != 1:
        causes.append(
            f"the scale is uncalibrated, and the values need a further factor of about "
            f"{trial.scale:.2g}"
        )
        flags.append("--calibration (from `discocyte calibrate` on beads) or --scale")
    if not causes:
        return None
    return f"Likely cause: {'; '.join(causes)}. Use {' and '.join(flags)}."
