"""Whether a sample piles up at the edge of what a library covers."""

import math

import numpy as np

from database.patterns import Library
from solver.arrays import FloatArray

_EDGE = 0.05  # an edge is where this share of the library's own cells lie
_PILE = 0.2  # and a sample piles up there with this share of its cells
_CHANCE = 1e-3  # unless a sample spread like the library would do so more often than this
_LOOKED_AT = 3000


def crowded_edges(cells: FloatArray, library: Library) -> str | None:
    """The most crowded edges of the library's ranges in words, or None if none is.

    A limit that no cell can pass, such as β = 90° or an aspect ratio of 1, is not an edge.
    """
    if not len(cells):
        return None
    model, cells = library.model, cells[:: 1 + len(cells) // _LOOKED_AT]
    sample = model.values(cells, library.optics)
    reference = model.values(library.parameters[:_LOOKED_AT], library.optics)

    piles = []
    for name, limits in library.ranges.items():
        quantity = model.quantities[name]
        low, high = np.quantile(reference[name], [_EDGE, 1 - _EDGE])
        shares = np.mean(sample[name] <= low), np.mean(sample[name] >= high)
        for side, limit, share in zip(("lower", "upper"), limits, shares, strict=True):
            if limit not in quantity.bounds and _is_pile(float(share), len(cells)):
                piles.append((share, f"{share:.0%} near the {side} limit of {name} ({limit:g})"))
    return ", ".join(text for _, text in sorted(piles, reverse=True)[:3]) or None


def _is_pile(share: float, count: int) -> bool:
    """Chernoff's bound on the binomial tail keeps a handful of cells from raising an alarm."""
    if share < _PILE:
        return False
    pairs = (share, _EDGE), (1 - share, 1 - _EDGE)
    divergence = sum(seen * math.log(seen / expected) for seen, expected in pairs if seen)
    return count * divergence > -math.log(_CHANCE)
