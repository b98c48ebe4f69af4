"""A cell's diameter from the last peak in the Fourier spectrum of its pattern.

The finest fringes come from the two most distant edges of a cell, so their frequency f gives
D·n₀/λ = 58.024° × f (Yurkin's thesis of 2007, section 4.3.5). Over 5–50° the pattern is multiplied
by θ^2.5, brought to zero mean and unit SD, and put through a Hann window; the spectrum is |DFT|/N.

The last peak is weak, so it must stand clear of three things: the thesis's fixed cutoff, the
noise, which is the spectrum beyond it, and the skirt of a stronger peak before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from database.patterns import Library
from discocyte.inversion.search import groups
from solver.arrays import BoolArray, FloatArray, IntArray
from solver.optics import Optics

RANGE_DEG = (5.0, 50.0)
MIN_SPAN_DEG = 30.0

_PEAK_COEFFICIENT_DEG = 58.024
_FIXED_CUTOFF = 5e-4
_NOISE_CUTOFF = 3.5  # times the RMS of the noise
_SKIRT_CUTOFF = 0.25  # of the highest amplitude 1 to 3 bins before; gain ripple leaks that much
_PADDING = 8  # frequencies for each bin of the unpadded transform
_MAX_MISSING = 0.2  # the share of a pattern that may be filled in
_CHUNK_VALUES = 2**16


@dataclass(frozen=True)
class Spectra:
    """Amplitude spectra, a row for each cell, with the frequency given as a diameter."""

    diameters_um: FloatArray
    amplitudes: FloatArray
    cutoffs: FloatArray  # what a peak must exceed to count, at each diameter
    peaks_um: FloatArray  # NaN where none does


@dataclass(frozen=True)
class SpectralMethod:
    """The method for one instrument's optics, and cells from `smallest_um` to `largest_um`."""

    optics: Optics
    smallest_um: float
    largest_um: float

    @classmethod
    def for_library(cls, library: Library) -> "SpectralMethod":
        """For cells somewhat beyond both the library's ranges and those usual for its model."""
        model = library.model
        corners = np.array([*model.box(library.ranges), *model.box(model.default_ranges)])
        widths_um = [2 * model.profile(cell).radius_um for cell in model.from_box(corners)]
        return cls(library.optics, 0.75 * min(widths_um), 1.19 * max(widths_um))

    @property
    def um_deg(self) -> float:
        """Diameter over frequency."""
        return _PEAK_COEFFICIENT_DEG * self.optics.wavelength_um / self.optics.medium_index

    @property
    def widest_hole_deg(self) -> float:
        """A little more than the finest fringe: a wider hole cannot be filled in."""
        return 1.3 * self.um_deg / self.largest_um

    def obstacle(self, angles_deg: FloatArray) -> str | None:
        """Why patterns on these angles give no diameter, or None if they can."""
        angles_deg = angles_deg[_within_range(angles_deg)]
        if angles_deg.size < 2 or np.ptp(angles_deg) < MIN_SPAN_DEG:
            return f"it needs angles that span at least {MIN_SPAN_DEG:g}° within 5–50°"
        # Past the largest cell there must be room to measure the noise.
        coarsest_deg = 0.5 / (self.largest_um / self.um_deg + 1.5 / np.ptp(angles_deg))
        if _step_deg(angles_deg) > coarsest_deg:
            return (
                f"the fringes of cells up to {self.largest_um:.0f} µm need steps of at most "
                f"{coarsest_deg:.2g}°, not {_step_deg(angles_deg):.2g}°"
            )
        if np.diff(angles_deg).max() > self.widest_hole_deg:
            return f"the angles have a hole wider than {self.widest_hole_deg:.2g}°"
        return None

    def diameters_um(self, angles_deg: FloatArray, intensities: FloatArray) -> FloatArray:
        """A diameter for each pattern, or NaN if it has no clear peak. NaN in one is a gap."""
        diameters_um = np.full(len(intensities), np.nan)
        for rows, spectra in self.spectra(angles_deg, intensities):
            diameters_um[rows] = spectra.peaks_um
        return diameters_um

    def spectra(
        self, angles_deg: FloatArray, intensities: FloatArray
    ) -> Iterator[tuple[IntArray, Spectra]]:
        """The rows that have a spectrum, a few at a time, with their spectra."""
        if self.obstacle(angles_deg):
            return
        within = _within_range(angles_deg)
        angles_deg, intensities = angles_deg[within], intensities[:, within]
        valid = ~np.isnan(intensities)
        # Gaps at either end shorten a pattern, so each pair of ends has its own transform.
        starts, stops = valid.argmax(axis=1), angles_deg.size - valid[:, ::-1].argmax(axis=1)
        whole_enough = (valid.sum(axis=1) >= (1 - _MAX_MISSING) * (stops - starts)) & (
            _widest_holes_deg(angles_deg, valid) <= self.widest_hole_deg
        )
        for _, rows in groups(starts * (angles_deg.size + 1) + stops):
            span = slice(starts[rows[0]], stops[rows[0]])
            rows = rows[whole_enough[rows]]
            if not rows.size or self.obstacle(angles_deg[span]):
                continue
            transform = _Transform(self, angles_deg[span])
            step = max(16, _CHUNK_VALUES // angles_deg.size)
            for start in range(0, len(rows), step):
                part = rows[start : start + step]
                yield part, transform(intensities[part, span])


class _Transform:
    """From patterns on one set of angles to their spectra."""

    def __init__(self, method: SpectralMethod, angles_deg: FloatArray) -> None:
        self.method, self.angles_deg = method, angles_deg
        span_deg, step_deg = np.ptp(angles_deg), _step_deg(angles_deg)
        self.even_deg = angles_deg
        if np.ptp(np.diff(angles_deg)) > 0.01 * step_deg:
            self.even_deg = angles_deg[0] + np.linspace(0, span_deg, round(span_deg / step_deg) + 1)
        highest = method.largest_um / method.um_deg
        self.frequencies = np.arange(0, highest, 1 / (_PADDING * span_deg))
        # An instrument's low-pass filter would hide its noise at much higher frequencies.
        noisy = np.arange(highest, min(0.5 / step_deg, 2.5 * highest + 0.1), 0.5 / span_deg)
        window = np.sin(np.pi * (self.even_deg - angles_deg[0]) / span_deg) ** 2
        every = np.concatenate([self.frequencies, noisy])
        # The noise at a frequency is the mean power past its main lobe, sampled twice a bin.
        self.coarse = np.r_[: self.frequencies.size : _PADDING // 2, -noisy.size : 0]
        past = every[self.coarse] >= np.minimum(self.frequencies + 2 / span_deg, highest)[:, None]
        self.beyond = (past / past.sum(axis=1, keepdims=True)).astype(np.float32)
        phases = 2 * np.pi * np.outer(every, self.even_deg)
        waves = np.concatenate([np.cos(phases), np.sin(phases)])
        self.waves = (waves * window / window.size).astype(np.float32)

    def __call__(self, intensities: FloatArray) -> Spectra:
        signals = _fill_gaps(self.angles_deg, intensities * self.angles_deg**2.5)
        if self.even_deg is not self.angles_deg:
            from scipy.interpolate import CubicSpline

            signals = CubicSpline(self.angles_deg, signals, axis=1)(self.even_deg)
        signals -= signals.mean(axis=1, keepdims=True)
        signals /= np.maximum(signals.std(axis=1, keepdims=True), 1e-150)  # whose square is a float
        # From here a row is a frequency and a column a cell, which keeps shifts contiguous.
        real, imaginary = np.split(np.square(self.waves @ signals.astype(np.float32).T), 2)
        power, count = real + imaginary, self.frequencies.size
        amplitudes, noise = np.sqrt(power[:count]), np.sqrt(self.beyond @ power[self.coarse])

        cutoffs = np.maximum(_FIXED_CUTOFF, _NOISE_CUTOFF * noise)
        skirts = _SKIRT_CUTOFF * amplitudes
        for lag in range(_PADDING, min(3 * _PADDING + 1, count), _PADDING // 2):
            np.maximum(cutoffs[lag:], skirts[:-lag], out=cutoffs[lag:])

        diameters_um = self.frequencies * self.method.um_deg
        peaks_um = _last_peaks(amplitudes, cutoffs) * diameters_um[1]
        peaks_um[peaks_um < self.method.smallest_um] = np.nan
        return Spectra(diameters_um, amplitudes.T, cutoffs.T, peaks_um)


def _within_range(angles_deg: FloatArray) -> slice:
    low, high = RANGE_DEG
    return slice(*np.searchsorted(angles_deg, [low - 1e-6, high + 1e-6]))


def _step_deg(angles_deg: FloatArray) -> float:
    """The step of uneven angles is that of their coarser part, a few holes aside."""
    return float(np.quantile(np.diff(angles_deg), 0.85))


def _widest_holes_deg(angles_deg: FloatArray, valid: BoolArray) -> FloatArray:
    """The largest step between one valid angle and the next, for each row with a gap."""
    widest_deg = np.zeros(len(valid))
    gappy = ~valid.all(axis=1)
    latest_deg = np.fmax.accumulate(np.where(valid[gappy], angles_deg, np.nan), axis=1)
    widest_deg[gappy] = np.fmax.reduce(np.diff(latest_deg, axis=1), axis=1)
    return widest_deg


def _last_peaks(amplitudes: FloatArray, cutoffs: FloatArray) -> FloatArray:
    """The fractional row of each column's last peak above its cutoff, by a parabola; or NaN."""
    before, here, after = amplitudes[:-2], amplitudes[1:-1], amplitudes[2:]
    peaks = (here > before) & (here >= after) & (here > cutoffs[1:-1])
    last = (peaks * np.arange(1, len(here) + 1, dtype=np.int32)[:, None]).max(axis=0, initial=0)
    (columns,) = np.nonzero(last)
    left, top, right = (amplitudes[last[columns] + shift, columns] for shift in (-1, 0, 1))
    places = np.full(amplitudes.shape[1], np.nan)
    places[columns] = last[columns] + (right - left) / (2 * ((top - left) + (top - right)))
    return places


def _fill_gaps(angles_deg: FloatArray, signals: FloatArray) -> FloatArray:
    """Fill gaps in place with the values that make the fourth differences least.

    A straight line across a gap would leave corners, whose spectrum buries the last peak.
    """
    missing = np.isnan(signals)
    if not missing.any():
        return signals
    differences = np.eye(angles_deg.size)
    for order in range(1, 5):
        widths_deg = angles_deg[order:] - angles_deg[:-order]
        differences = np.diff(differences, axis=0) / widths_deg[:, None]
    roughness = differences.T @ differences
    signals[missing] = 0
    for count, rows in groups(missing.sum(axis=1)):
        if count:
            gaps = np.nonzero(missing[rows])[1].reshape(len(rows), count)
            pull = np.take_along_axis(signals[rows] @ roughness, gaps, axis=1)
            stiffness = roughness[gaps[:, :, None], gaps[:, None, :]]
            signals[rows[:, None], gaps] = -np.linalg.solve(stiffness, pull[..., None])[..., 0]
    return signals
