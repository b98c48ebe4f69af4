"""Tries a library's ranges on random draws, before any pattern is paid for."""

import numpy as np

from database.patterns.recipe import Recipe
from solver.arrays import BoolArray, FloatArray
from solver.errors import InputError

_DRAWS = 65_536
_MIN_KEPT = 20
_TOLERATED_GAP = 0.05  # of a range's width


def check_coverage(recipe: Recipe) -> list[str]:
    """Refuse ranges that admit almost no cell, and warn of each changed end that none nears."""
    model = recipe.model
    if recipe.ranges == model.default_ranges:
        return []
    low, high = model.box(recipe.ranges)
    with np.errstate(all="ignore"):
        cells = model.from_box(np.random.default_rng(0).uniform(low, high, (_DRAWS, len(low))))
        possible = model.possible(cells)
        if possible.sum() < _MIN_KEPT:
            try:
                model.check(cells[possible.argmin()])
            except InputError as error:
                raise InputError(
                    "The ranges given with --vary admit almost no cell that can exist. "
                    f"In one draw, for example, {error}"
                ) from None
        values = model.values(cells[possible], recipe.optics)
    met = {
        name: (values[name] >= a) & (values[name] <= b) for name, (a, b) in recipe.ranges.items()
    }
    kept = _all_but(met)
    if kept.sum() < _MIN_KEPT:
        worst = sorted(met, key=lambda name: met[name].sum())[:3]
        reasons = [_share(recipe, name, values[name], met[name]) for name in worst]
        raise InputError(
            f"Only {kept.sum()} of {_DRAWS:,} random cells meet all the ranges, too few to fill "
            f"a library. {' '.join(filter(None, reasons))} Change these, or the parameters' "
            "ranges, with --vary."
        )
    gaps = (_gap(recipe, name, end, values[name], met) for name in met for end in (0, 1))
    return [gap for gap in gaps if gap]


def _all_but(met: dict[str, BoolArray], ignored: str | None = None) -> BoolArray:
    return np.asarray(np.all([mask for name, mask in met.items() if name != ignored], axis=0))


def _setting(recipe: Recipe, name: str) -> str:
    low, high = recipe.ranges[name]
    return f"{name}={low:g}:{high:g}"


def _share(recipe: Recipe, name: str, drawn: FloatArray, met: BoolArray) -> str:
    if met.all():
        return ""
    return (
        f"{_setting(recipe, name)} admits {100 * met.mean():.2g}% of the cells, "
        f"which run from {drawn.min():.3g} to {drawn.max():.3g}."
    )


def _gap(recipe: Recipe, name: str, end: int, drawn: FloatArray, met: dict[str, BoolArray]) -> str:
    """A warning, if the cells stop well short of the low (0) or the high (1) end of a range."""
    ends = recipe.ranges[name]
    if name in recipe.model.default_ranges and ends[end] == recipe.model.default_ranges[name][end]:
        return ""
    distance = np.abs(drawn - ends[end])
    kept = _all_but(met)
    gap = distance[kept].min()
    # A few kept cells leave a gap by chance.
    if gap <= (ends[1] - ends[0]) * max(_TOLERATED_GAP, 10 / kept.sum()):
        return ""
    without = {other: distance[_all_but(met, other)].min() for other in met if other != name}
    obstacle = min(without, key=without.__getitem__)
    cause = (
        f"the limit {_setting(recipe, obstacle)} stops them. Widen that too"
        if without[obstacle] < 0.9 * gap
        else "the other ranges go no further. Widen those too"
    )
    return (
        f"--vary asks for {_setting(recipe, name)}, but the cells get only "
        f"{('down', 'up')[end]} to about {drawn[kept][distance[kept].argmin()]:.3g}: {cause}."
    )
