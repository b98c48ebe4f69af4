"""Learning the instrument and the populations from a part of the sample.

A small pilot goes from the defaults to about the right noise. A larger set is then searched once,
and only followed while the assumptions settle. Cells that look foreign teach nothing.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from discocyte.inversion.fit.assumptions import Assumptions
from discocyte.inversion.fit.learn_noise import learn_noise
from discocyte.inversion.fit.learn_prior import (
    LEAST_FOR_POPULATION,
    Learned,
    Linearized,
    learn_prior,
    split_population,
    with_population,
)
from discocyte.inversion.fit.misfit import Misfit
from discocyte.inversion.fit.modes import Modes
from discocyte.inversion.fit.prior import FIRST_POPULATION
from discocyte.inversion.fit.readings import Readings
from discocyte.inversion.fit.skew import skews
from discocyte.inversion.fit.weighted import Student, Weighted
from solver.arrays import BoolArray, FloatArray, IntArray

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]

PILOT_CELLS = 64
_NOISE_CELLS = 96
_SKEW_CELLS = 200
_LEAST_TRUSTED_SHARE = 0.1


@dataclass(frozen=True)
class Block:
    """Some cells, fitted under one set of assumptions."""

    readings: Readings
    """As measured, but with the best fits for their reference."""
    data: Weighted
    modes: Modes
    misfit: Misfit


@dataclass(frozen=True)
class Survey:
    """What was learned, from how many `cells`, and the surveyed blocks fitted under it."""

    assumed: Assumptions
    blocks: list[Block]
    cells: int
    fault_sds: FloatArray | None


def fit_block(assumed: Assumptions, readings: Readings, known: Modes | None = None) -> Block:
    """Search for the minima, then follow them under weights that come from the best."""
    data = Weighted(readings if known else assumed.despiked(readings), assumed.noise)
    modes = assumed.search(data, known)
    readings = assumed.about(assumed.best(modes, data), data)
    return _polished(assumed, Weighted(readings, assumed.noise), modes)


def _polished(assumed: Assumptions, data: Weighted, known: Modes) -> Block:
    modes = assumed.polish(data, known)
    misfit = Misfit.of(modes, assumed, data)
    return Block(assumed.about(misfit.best, data), data, modes, misfit)


def spread_rows(total: int, count: int) -> IntArray:
    """`count` of `total` rows from all over a file, and not in step with any pattern in it."""
    return np.random.default_rng(0).permutation(total)[:count]


class _Surveyor:
    def __init__(self, assumed: Assumptions, each: Mapper) -> None:
        self.assumed, self._each = assumed, each
        self.blocks: list[Block] = []
        self.cells = 0
        self.fault_sds: FloatArray | None = None

    def begin(self, readings: Readings, size: int) -> None:
        self.assumed = self.assumed.with_candidates()
        parts = [readings[start : start + size] for start in range(0, len(readings), size)]
        self.blocks = self._each(lambda part: fit_block(self.assumed, part), parts)

    def refit(self, *, search: bool = False, reweigh: bool = True) -> None:
        def again(block: Block) -> Block:
            if search:
                return fit_block(self.assumed, block.readings, block.modes)
            data = Weighted(block.readings, self.assumed.noise) if reweigh else block.data
            return _polished(self.assumed, data, block.modes)

        self.blocks = self._each(again, self.blocks)

    def learn(
        self,
        noise_iterations: int,
        prior_iterations: int,
        *,
        populate: bool,
        split: bool = False,
        skewing: bool = False,
    ) -> bool:
        """Update the assumptions from the present fits. False if too few cells are plausible."""
        plausible, typical = _trusted([block.misfit for block in self.blocks])
        self.cells = int(plausible.sum())
        if self.cells < _LEAST_TRUSTED_SHARE * len(plausible):
            self.cells = 0
            return False
        assumed = self.assumed
        firsts = np.cumsum([0, *(len(block.data) for block in self.blocks)])

        noise = assumed.noise
        if noise_iterations:
            rows = np.flatnonzero(typical)
            rows = rows[spread_rows(len(rows), _NOISE_CELLS)]
            best = Modes.join(*(block.misfit.best for block in self.blocks))[rows]
            data = Weighted(Readings.join(*(b.readings for b in self.blocks))[rows], noise)
            best = replace(best, cells=np.arange(len(rows)))
            noise = learn_noise(noise, best, assumed.forward, assumed.prior, data, noise_iterations)

        def linearize(index: int) -> Linearized:
            block = self.blocks[index]
            modes = block.modes[plausible[firsts[index] + block.modes.cells]]
            cells = Linearized.of(modes, assumed.forward, block.data, assumed.basis, assumed.ripple)
            cells.modes.cells += firsts[index]
            return cells

        def skew(index: int) -> FloatArray:
            block = self.blocks[index]
            best = block.misfit.best[skewed[firsts[index] : firsts[index + 1]]]
            return skews(best, assumed.forward, assumed.prior, block.data)

        prior = assumed.prior
        skewed = typical & (np.cumsum(typical) <= _SKEW_CELLS)
        if skewing and skewed.sum() >= LEAST_FOR_POPULATION:
            some = [i for i in range(len(self.blocks)) if skewed[firsts[i] : firsts[i + 1]].any()]
            prior = replace(prior, skew=np.vstack(self._each(skew, some)).mean(axis=0))

        cells = Linearized.join(*self._each(linearize, range(len(self.blocks))))
        counts = np.concatenate([block.data.student.counts for block in self.blocks])
        student = Student(assumed.noise.dof, counts)
        learned = Learned(prior, cells)
        if (
            populate
            and self.cells >= LEAST_FOR_POPULATION
            and len(assumed.prior) == FIRST_POPULATION
        ):
            learned = with_population(prior, cells)
        learned = learn_prior(
            learned.prior, learned.cells, student, prior_iterations, assumed.emulator.rms_error
        )
        if split:
            learned = split_population(learned, student)
        self.fault_sds = learned.fault_sds
        self.assumed = assumed.updated(noise, learned.prior, learned.cells.ripple)
        return True


def _trusted(misfits: list[Misfit]) -> tuple[BoolArray, BoolArray]:
    """The cells to learn the prior from, and those of them to learn the noise from."""
    gains = np.concatenate([misfit.gains for misfit in misfits])
    scales = np.log(np.concatenate([misfit.scales for misfit in misfits]) + 1e-9)
    trusted = np.concatenate([misfit.plausible for misfit in misfits]) & (np.abs(gains) < np.log(5))
    if not trusted.any():
        return trusted, trusted
    trusted &= np.abs(gains - np.quantile(gains[trusted], 0.5, method="lower")) < 0.6
    lower, middle = np.quantile(scales[trusted], [0.16, 0.5])
    excess = (scales - middle) / max(middle - lower, 0.15)
    return trusted & (excess < 5), trusted & (excess < 2.8)


def survey(assumed: Assumptions, readings: Readings, block_size: int, each: Mapper) -> Survey:
    """Learn from `readings`, which are in random order.

    `each` maps a function over blocks, perhaps on several threads.
    """
    surveyor = _Surveyor(assumed, each)
    more = len(readings) > PILOT_CELLS
    pilot = readings[:PILOT_CELLS]
    surveyor.begin(pilot, block_size // 4 if more else block_size)
    for turn in range(4):
        if not surveyor.learn(3, 2, populate=turn > 0):
            break
        if turn == 1:
            surveyor.assumed = surveyor.assumed.with_candidates()
        if turn < 3 or not more:
            surveyor.refit(search=turn == 1)
    if more:
        surveyor.begin(readings, block_size)
    for turn in range(3):
        if not surveyor.learn(
            5 if turn == 0 else 0, 4, populate=True, split=turn < 2, skewing=turn < 2
        ):
            break
        surveyor.refit(reweigh=turn == 0)
    assumed = surveyor.assumed
    if (
        surveyor.fault_sds is not None
    ):  # A common fault is itself uncertain, most of all for one cell.
        variances = assumed.prior.fault_variances + surveyor.fault_sds**2
        assumed = replace(assumed, prior=replace(assumed.prior, fault_variances=variances))
    return Survey(assumed, surveyor.blocks, surveyor.cells, surveyor.fault_sds)
