"""Warnings about a characterized sample, each with its likely cause."""

import numpy as np

from database.patterns import Library
from discocyte.comparison import Comparison
from discocyte.diagnosis.causes import likely_cause
from discocyte.diagnosis.edges import crowded_edges
from discocyte.inversion.spectral import SpectralMethod
from discocyte.result import OK, OUT_OF_RANGE, POOR_FIT, UNUSABLE, Table
from discocyte.summary import SPECTRAL_DIAMETER
from solver.arrays import BoolArray

__all__ = ["warnings"]

_NOTABLE = 0.05  # the share of a sample from which a status gets a warning


def warnings(
    cells: Table, comparison: Comparison, library: Library, method: str, weighting: str
) -> list[str]:
    """What a user should know before trusting the summary of these cells.

    `weighting` is the one that was taken out of the file's values.
    """
    found = [_unusable(cells["status"] == UNUSABLE)]
    if method != "spectral":
        found += [_refused(cells, comparison, library, weighting), _beyond(cells, library)]
    if SPECTRAL_DIAMETER.name in cells:
        found.append(_no_spectra(cells, comparison, library, method))
    return [warning for warning in found if warning]


def _counted(chosen: BoolArray, singular: str, plural: str) -> str:
    """Such as "12 of 80 cells (15%) are"."""
    count = int(chosen.sum())
    if len(chosen) == 1:
        return f"The cell {singular}"
    if chosen.all():
        return f"All {count:,} cells {plural}"
    percent = min(100 * chosen.mean(), 99)
    return (
        f"{count:,} of {len(chosen):,} cells ({percent:.0f}%) {plural if count > 1 else singular}"
    )


def _unusable(unusable: BoolArray) -> str | None:
    if unusable.mean() < _NOTABLE:
        return None
    return (
        f"{_counted(unusable, 'is', 'are')} unusable. A cell needs a number at half the compared "
        "angles, ten at least, and some signal above zero."
    )


def _refused(cells: Table, comparison: Comparison, library: Library, weighting: str) -> str | None:
    status = cells["status"]
    poor, usable = status == POOR_FIT, np.count_nonzero(status != UNUSABLE)
    # A wrong scale can as well push every cell out of range.
    most_fail = bool(np.count_nonzero(status == OK) < usable / 2)
    refused = poor | (status == OUT_OF_RANGE) if most_fail else poor
    if not refused.any() or refused.sum() < _NOTABLE * usable:
        return None
    cause = likely_cause(comparison, np.flatnonzero(refused), library, weighting, most_fail)
    if cause is None and poor.sum() < _NOTABLE * usable:
        return None
    if cause is None:
        optics = library.optics
        cause = (
            "No scale, weighting or shipped library explains them. They may be of another cell "
            "type (beads, doublets, debris, noise), on other angles than the file says, or from "
            f"other optics than the library's {optics.wavelength_um:g} µm in a medium of index "
            f"{optics.medium_index:g}."
            if most_fail
            else "They may be doublets, debris or another cell type."
        )
    return f"{_counted(refused, 'is', 'are')} refused as {library.model.label}. {cause}"


def _beyond(cells: Table, library: Library) -> str | None:
    status = cells["status"]
    outside = status == OUT_OF_RANGE
    fitted = outside | (status == OK)
    if fitted.sum() < np.count_nonzero(status == POOR_FIT) / 4:
        return None  # The few that fit by chance say nothing about the sample.
    edges = crowded_edges(cells, fitted, library)
    advice = "If the scale is right, build a library with wider ranges (--vary)."
    if outside.any() and outside.sum() >= _NOTABLE * fitted.sum():
        where = f" The sample piles up at the edge of its ranges: {edges}." if edges else ""
        return (
            f"{_counted(outside, 'is', 'are')} out of the library's range and not counted, which "
            f"biases the summary.{where} {advice}"
        )
    if edges:
        return (
            f"The sample piles up at the edge of the library's ranges: {edges}. Cells beyond it "
            f"get the closest values inside, which biases the summary. {advice}"
        )
    return None


def _no_spectra(cells: Table, comparison: Comparison, library: Library, method: str) -> str | None:
    if obstacle := SpectralMethod.for_library(library).obstacle(comparison.measurement.angles_deg):
        return f"There is no spectral diameter: {obstacle}."
    poor = cells["status"] == POOR_FIT
    if method != "spectral" or poor.mean() < _NOTABLE:
        return None
    return (
        f"{_counted(poor, 'has', 'have')} no spectral peak clear of the noise. The signal may be "
        f"too noisy, or from another cell type than {library.model.label}."
    )
