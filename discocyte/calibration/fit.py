"""Mie theory fitted to all beads of a sample at once.

Bead i reads gᵢ·S11(Dᵢ, n, θ + oᵢ + sᵢ(θ − 30°)) + b, through a Gaussian blur. Its own values
uᵢ = (ln D, o, s, ln g) scatter about the sample's means, which are the calibration. Each round
is a Gauss–Newton step on everything, with the uᵢ eliminated by a Schur complement, and then an
EM step on their spreads and on the noise.

A larger bead has closer fringes, as a stretched angle scale has, and is brighter, as a higher
gain is. Only the fringes' heights part the three, and they nearly repeat each time that the size
parameter grows by one resonance (3% of a 4 µm bead). An index that is wrong by 0.005 is enough
to favour the wrong repeat, which costs 1° and 15% of the scale. So the index is fitted too, and
several starts are compared by their likelihood.
"""

from dataclasses import dataclass

import numpy as np

from discocyte.calibration.noise import Noise
from discocyte.calibration.readings import Readings
from discocyte.calibration.record import PIVOT_DEG, true_angles
from discocyte.calibration.search import Guess, guesses, match
from discocyte.calibration.table import USUAL_BLUR_DEG, BeadTable
from solver.arrays import BoolArray, FloatArray

# Each bead has its own of the first four. BLUR is a variance, and INDEX a shift from the nominal.
SIZE, OFFSET, STRETCH, GAIN, INDEX, BLUR, BACKGROUND = range(7)
_OWN = 4

# Weak priors about zero. They matter where the beads say little, as small ones do.
_PRIOR_SD = np.array([1e4, 2.0, 0.03, 1e4, 0.005, 2.0, 0.3])
_LOWEST = np.array([-np.inf, -9, -0.2, -np.inf, -0.027, 0, -np.inf])
_HIGHEST = np.array([np.inf, 9, 0.2, np.inf, 0.027, 4, np.inf])
_LONGEST_STEP = np.array([0.01, 0.4, 0.015, 0.3, 0.003, 1, np.inf])

# The spreads that a sample of very few beads is assumed to have, with the weight of two beads.
_USUAL_SPREAD = np.array([0.03, 0.35, 0.012, 0.08])
_USUAL_WEIGHT = 2
_LEAST_SPREAD = np.array([0.004, 0.05, 0.002, 0.02])
_OUTLIER_SDS = 4.0
_TRIAL_BEADS = 50
_MOST_EXCESS = 15.0
_DISTINCT = (0.4, 0.08)  # in offset and in ln(gain)


@dataclass(frozen=True)
class BeadFit:
    """`common` and `common_sd` are indexed by SIZE … BACKGROUND, and `beads` by the first four.

    `kept` marks the single, sound beads. `residuals` are those of asinh(I / floor), and
    `deviance` is each bead's −2 ln(likelihood), up to a constant.
    """

    common: FloatArray
    common_sd: FloatArray
    beads: FloatArray
    kept: BoolArray
    fitted: FloatArray
    residuals: FloatArray
    deviance: FloatArray

    @property
    def guess(self) -> Guess:
        return Guess(*self.common[[INDEX, OFFSET, STRETCH]])


def fit_beads(readings: Readings, table: BeadTable) -> tuple[BeadFit, BeadFit | None]:
    """The best fit, and another that differs from it and is nearly as good, if there is one.

    Every guess is tried on a few beads, and the likely ones then on all.
    """
    some = readings.some(_TRIAL_BEADS)
    trials = [_refine(some, table, guess, rounds=8) for guess in guesses(some, table)]
    likely = _contenders(trials, witnesses=8, margin=20)[:3]
    fits = [_refine(readings, table, trial.guess, rounds=14) for trial in likely]
    best, *rivals = _contenders(fits, witnesses=25, margin=6)
    return best, rivals[0] if rivals else None


def _contenders(fits: list[BeadFit], witnesses: int, margin: float) -> list[BeadFit]:
    """The distinct fits whose −2 ln(posterior) is within `margin` of the best, in order.

    Only sound beads have a say, each a bounded one. Since they share the instrument's errors,
    they count as no more than so many `witnesses`.
    """
    deviance = np.array([fit.deviance for fit in fits])
    least = deviance.min(axis=0)
    sound = fits[np.quantile(deviance, 1 / 3, axis=1).argmin()].kept
    excess = np.minimum(deviance - least, _MOST_EXCESS)[:, sound].mean(axis=1)
    surprise = [((fit.common / _PRIOR_SD) ** 2).sum() for fit in fits]
    scores = min(sound.sum(), witnesses) * excess + surprise

    chosen: list[BeadFit] = []
    for index in np.argsort(scores):
        gaps = [np.abs(fits[index].common - other.common)[[OFFSET, GAIN]] for other in chosen]
        if scores[index] <= scores.min() + margin and all((gap > _DISTINCT).any() for gap in gaps):
            chosen.append(fits[index])
    return chosen


def _refine(readings: Readings, table: BeadTable, guess: Guess, rounds: int) -> BeadFit:
    state = _State(readings, table, guess)
    for done in range(rounds):
        if done % 3 == 0 and done < rounds - 2:
            state.reseat()
        state.step()
    return state.result()


class _State:
    """A fit under way."""

    def __init__(self, readings: Readings, table: BeadTable, guess: Guess) -> None:
        self.readings, self.table = readings, table
        table.focus(guess.index_shift, USUAL_BLUR_DEG)
        size, gain, misfit = match(readings, table, guess)
        self.beads = np.column_stack(
            np.broadcast_arrays(size, guess.offset_deg, guess.stretch, gain)
        )
        self.kept = misfit <= 1.5 * np.quantile(misfit, 1 / 3) + 0.05
        self.kept &= _is_typical(self.beads, self.kept, _USUAL_SPREAD)
        means = np.median(self.beads[self.kept], axis=0)
        self.common = np.array([*means, guess.index_shift, USUAL_BLUR_DEG**2, 0.0])
        self.spread = _USUAL_SPREAD
        self.noise = Noise(readings)
        self.information = np.eye(self.common.size)

    def _model(self, beads: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The readings of such beads, and the slopes of their asinh by all seven values."""
        labelled = self.readings.angles_deg
        seen_deg = true_angles(labelled, beads[:, [OFFSET]], beads[:, [STRETCH]])
        signal = np.exp(np.minimum(self.table.at(beads[:, SIZE], seen_deg) + beads[:, [GAIN]], 99))
        by_size, by_angle, by_index, by_blur = self.table.slopes(beads[:, SIZE], seen_deg)
        by_stretch, by_gain = by_angle * (labelled - PIVOT_DEG), np.ones_like(signal)
        relative = np.dstack([by_size, by_angle, by_stretch, by_gain, by_index, by_blur])
        slopes = np.dstack([relative * signal[..., None], np.ones_like(signal)])
        fitted = signal + self.common[BACKGROUND]
        return fitted, slopes / np.hypot(fitted, self.readings.floor)[..., None]

    def _linearize(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        readings = self.readings
        fitted, slopes = self._model(self.beads)
        residuals = readings.compress(readings.values) - readings.fill(readings.compress(fitted))
        return fitted, residuals, readings.fill(slopes)

    def reseat(self) -> None:
        """Move each bead to the likeliest of all diameters, out of any false minimum of its own."""
        # Fringes are linear in a shift of a tenth of their period, so large beads need more tries.
        reach = 2.5 * max(self.spread[OFFSET], _USUAL_SPREAD[OFFSET])
        step = self.table.period_deg / 8
        count = min(round(reach / step - 0.3), 4)
        tries = [self._seats(shift) for shift in step * np.arange(-count, count + 1)]
        costs, beads = map(np.array, zip(*tries, strict=True))
        self.beads = beads[costs.argmin(axis=0), np.arange(len(self.beads))]

    def _seats(self, shift_deg: float) -> tuple[FloatArray, FloatArray]:
        """Each bead's least cost and its values there, with the model linear about one offset."""
        sizes = self.table.log_diameters
        seats = np.tile(self.common[:_OWN], (sizes.size, 1))
        seats[:, SIZE] = sizes
        seats[:, OFFSET] += shift_deg
        fitted, slopes = self._model(seats)
        whiten = self.noise.whitener()
        spread = np.array([sizes[1] - sizes[0], *self.spread[1:]])
        own = whiten @ slopes[..., :_OWN] * spread
        precision = own.mT @ own + np.eye(_OWN)
        measured = self.readings.compress(self.readings.values) @ whiten.T
        theory = self.readings.compress(fitted) @ whiten.T

        pull = measured @ own - theory[:, None] @ own  # seat × bead × own value
        pull[..., OFFSET] -= shift_deg / spread[OFFSET]
        moves = pull @ np.linalg.inv(precision)
        # Student's t, so that a bead of an odd size finds that size.
        oddness = 5 * np.log1p(((sizes - self.common[SIZE]) / self.spread[SIZE]) ** 2 / 4)
        fixed = (theory**2).sum(axis=1) + np.linalg.slogdet(precision)[1] + oddness
        cost = fixed[:, None] - 2 * theory @ measured.T - (pull * moves).sum(axis=2)
        best, bead = cost.argmin(axis=0), np.arange(len(measured))
        values = seats[best] + moves[best, bead].clip(-20, 20) * spread
        return cost[best, bead] + (shift_deg / spread[OFFSET]) ** 2, values

    def step(self) -> None:
        _, residuals, slopes = self._linearize()
        whiten = self.noise.whitener()
        r, design = (residuals @ whiten.T)[..., None], whiten @ slopes
        own, shared = design[..., :_OWN], design[..., _OWN:]
        prior = np.diag(self.spread**-2.0)
        posterior = np.linalg.inv(own.mT @ own + prior)
        apart = (self.beads - self.common[:_OWN])[..., None]

        marginal = design - own @ (posterior @ (own.mT @ design))
        self.information = (marginal.mT @ design)[self.kept].sum(axis=0) + np.diag(_PRIOR_SD**-2.0)
        score = (marginal.mT @ (r + own @ apart))[self.kept, :, 0].sum(axis=0)
        step = _bounded_step(self.information, score - self.common / _PRIOR_SD**2, self.common)
        pull = own.mT @ (r - shared @ step[_OWN:, None]) - prior @ (apart - step[:_OWN, None])
        moves = (posterior @ pull)[..., 0]
        moves /= np.maximum(np.abs(moves / _LONGEST_STEP[:_OWN]).max(axis=1, keepdims=True), 1)

        self.beads += moves
        self.beads[:, SIZE] = self.beads[:, SIZE].clip(*self.table.log_diameters[[0, -1]])
        self.common += step
        self.table.focus(self.common[INDEX], np.sqrt(max(self.common[BLUR], 0)))
        left = residuals - (slopes[..., :_OWN] @ moves[..., None])[..., 0]
        left -= slopes[..., _OWN:] @ step[_OWN:]
        self._sort_out(((left @ whiten.T) ** 2).mean(axis=1))

        kept = self.kept
        variance = (self.beads - self.common[:_OWN]) ** 2 + np.diagonal(posterior, axis1=1, axis2=2)
        total = variance[kept].sum(axis=0) + _USUAL_WEIGHT * _USUAL_SPREAD**2
        self.spread = np.maximum(np.sqrt(total / (kept.sum() + _USUAL_WEIGHT)), _LEAST_SPREAD)
        self.noise.update(left[kept], slopes[kept, :, :_OWN], posterior[kept])

    def _sort_out(self, chi2: FloatArray) -> None:
        """Keep the beads that fit about as well as most, and are like most: no doublets."""
        fits = chi2 <= 3 * np.median(chi2[self.kept]) + 0.5
        single = fits & _is_typical(self.beads, fits & self.kept, _USUAL_SPREAD / 2)
        self.kept = single if single.any() else self.kept

    def result(self) -> BeadFit:
        fitted, residuals, slopes = self._linearize()
        whiten = self.noise.whitener()
        own = whiten @ slopes[..., :_OWN] * self.spread
        deviance = (
            ((residuals @ whiten.T) ** 2).sum(axis=1)
            + (((self.beads - self.common[:_OWN]) / self.spread) ** 2).sum(axis=1)
            + np.linalg.slogdet(own.mT @ own + np.eye(_OWN))[1]
            - 2 * np.linalg.slogdet(whiten)[1]
        )
        common_sd = np.sqrt(np.abs(np.diag(np.linalg.inv(self.information))))
        return BeadFit(self.common, common_sd, self.beads, self.kept, fitted, residuals, deviance)


def _bounded_step(information: FloatArray, score: FloatArray, common: FloatArray) -> FloatArray:
    """Newton's step, kept short. A value that it would take past its bound stops there."""
    step = np.linalg.solve(information, score)
    step /= max(np.abs(step / _LONGEST_STEP).max(), 1)
    allowed = np.clip(step, _LOWEST - common, _HIGHEST - common)
    if not (free := allowed == step).all():
        rest = score[free] - information[np.ix_(free, ~free)] @ allowed[~free]
        step = np.linalg.solve(information[np.ix_(free, free)], rest)
        allowed[free] = step / max(np.abs(step / _LONGEST_STEP[free]).max(), 1)
    return np.asarray(np.clip(allowed, _LOWEST - common, _HIGHEST - common))


def _is_typical(values: FloatArray, among: BoolArray, least_sd: FloatArray) -> BoolArray:
    """Within a few SDs of the densest half of each column (Rousseeuw's shortest half)."""
    ordered = np.sort(values[among], axis=0)
    if len(ordered) < 8:
        return np.ones(len(values), bool)
    half = len(ordered) // 2
    widths = ordered[half:] - ordered[: len(ordered) - half]
    low = np.take_along_axis(ordered, widths.argmin(axis=0)[None], axis=0)[0]
    width = widths.min(axis=0)
    sd = np.maximum(width / 1.349 * (1 + 8 / len(ordered)), least_sd)
    typical: BoolArray = (np.abs(values - low - width / 2) < _OUTLIER_SDS * sd).all(axis=1)
    return typical if (typical & among).any() else among
