"""How a lattice is shared between ranks, and the exchange between its two layouts.

In space, a rank holds layers of constant x. After the transform along z it holds whole planes of
constant k_z instead. Either way it holds its share and no more.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from solver.arrays import ComplexArray, IntArray
from solver.lattice.ranks import Ranks

Counts = tuple[int, int, int]
EXCHANGE_BYTES = 4 << 20  # A rank borrows about this much of the others' data at a time.


@cache
def half_lengths(counts: Counts) -> Counts:
    """Half the padded length along each axis, chosen so that a convolution is quickest.

    FFTW wants no prime factor above 7, and its vector code wants several factors of 2. That is
    worth some padding, except along z, which has few transforms and sets the number of planes.
    """

    def candidates(count: int) -> list[int]:
        odd_parts = (3**i * 5**j * 7**k for i in range(4) for j in range(3) for k in range(2))
        return [odd << (-(-count // odd) - 1).bit_length() for odd in odd_parts]

    def cost(half: int) -> float:
        return half * {0: 1, 4: 1.2}.get(half % 8, 1.4) * (1.15 if half % 7 == 0 else 1)

    x, y = (min(candidates(count), key=cost) for count in counts[:2])
    return x, y, min(candidates(counts[2]), key=lambda half: half**5 * cost(half))


class Slabs:
    """The layers of a lattice of `counts` sites, dealt to the ranks like cards.

    Dealing gives each rank about as many dipoles whatever the shape. A layer and its mirror image
    go to the same rank, so that pairing r with −r needs no message.
    """

    def __init__(self, counts: Counts, ranks: Ranks) -> None:
        self.counts, self.ranks = counts, ranks
        x = np.arange(counts[0])
        self.owners: IntArray = np.minimum(x, x[::-1]) % ranks.size
        self.layers_of = [np.flatnonzero(self.owners == rank) for rank in range(ranks.size)]
        self.layers = self.layers_of[ranks.rank]

    def total(self, by_layer: ComplexArray) -> complex:
        """Σ over all ranks' layers, added in one order, so its bits do not depend on the ranks."""
        terms = np.zeros(self.counts[0], complex)
        terms[self.layers] = by_layer
        return complex(self.ranks.sum(terms).sum())


class Spectrum:
    """A field on this rank's layers, transformed along z.

    `values` is [|k_z|, sign of k_z, layer, component, y], and `planes` are the |k_z| that this
    rank works on in `visit`.
    """

    def __init__(self, slabs: Slabs, half_length: int, dtype: DTypeLike) -> None:
        nx, ny, _ = slabs.counts
        self._slabs, ranks = slabs, slabs.ranks
        self.values: ComplexArray = np.zeros((half_length + 1, 2, len(slabs.layers), 3, ny), dtype)
        edges = [(half_length + 1) * rank // ranks.size for rank in range(ranks.size + 1)]
        self._planes_of = [range(*edges[rank : rank + 2]) for rank in range(ranks.size)]
        self.planes = self._planes_of[ranks.rank]
        most = max(map(len, self._planes_of))
        self._batch = min(most, math.ceil(EXCHANGE_BYTES / (6 * nx * ny * self.values.itemsize)))
        self._starts = range(0, most, self._batch)
        self._borrowed = {
            rank: np.zeros((self._batch, 2, len(layers), 3, ny), dtype)
            for rank, layers in enumerate(slabs.layers_of)
            if rank != ranks.rank
        }

    def visit(self) -> Iterator[tuple[int, list[tuple[IntArray, ComplexArray]]]]:
        """Each of this rank's |k_z| with its parts: layers, and values [sign, layer, component, y].

        Changes to the values return to their owners. All ranks must run this to its end.
        """
        ranks = self._slabs.ranks
        for start in self._starts:
            batches = [planes[start : start + self._batch] for planes in self._planes_of]
            mine = batches[ranks.rank]
            lent = {r: self.values[batches[r].start : batches[r].stop] for r in self._borrowed}
            borrowed = {r: buffer[: len(mine)] for r, buffer in self._borrowed.items()}
            ranks.exchange(lent, borrowed)
            parts = {**borrowed, ranks.rank: self.values[mine.start : mine.stop]}
            for i, plane in enumerate(mine):
                yield plane, [(self._slabs.layers_of[r], part[i]) for r, part in parts.items()]
            ranks.exchange(borrowed, lent)
