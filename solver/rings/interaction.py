"""The field that a group of eight modes scatters onto itself: Hankel, layers, Hankel back.

A field is an array [component, ring, layer, lanes] with the components (E₊, E₋, E_z).
"""

from typing import NamedTuple

from solver.arrays import FloatArray
from solver.rings.compiling import compiled
from solver.rings.lanes import complex_lanes, load, load_number, load_real, store, times_i


class Interaction(NamedTuple):
    """The tables and work space for one group of modes and one parity.

    A mode of high order stays out near the rim and holds only high q, so the rings before
    `first_ring` and the q before `first_q` are left out.
    """

    hankel: FloatArray  # [component, q × ring, lane]
    in_plane: FloatArray  # [q, row, column]
    across: FloatArray
    first_ring: int
    first_q: int
    spectrum: FloatArray  # Work space: [component, q, layer, lanes]
    columns: FloatArray  # Work space: [4, 2 × layers + 1, lanes]


@compiled
def transform(
    table: FloatArray,
    row_stride: int,
    sum_stride: int,
    first_row: int,
    first_term: int,
    field: FloatArray,
    out: FloatArray,
) -> None:
    """out[i] = Σⱼ table[i·row_stride + j·sum_stride] field[j], for at least four rows i.

    It works on blocks of four rows and two layers, whose sums stay in registers. The last block
    overlaps the one before, where they do not come out even.
    """
    rows, layers = out.shape[:2]
    for row in range(first_row, rows, 4):
        i = min(row, rows - 4)
        for n in range(0, layers - 1, 2):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = complex_lanes(0j)
            for j in range(first_term, len(field)):
                at = i * row_stride + j * sum_stride
                a, b = load(field, (j, n)), load(field, (j, n + 1))
                t = load_real(table, (at,))
                a0, b0 = a0 + t * a, b0 + t * b
                t = load_real(table, (at + row_stride,))
                a1, b1 = a1 + t * a, b1 + t * b
                t = load_real(table, (at + 2 * row_stride,))
                a2, b2 = a2 + t * a, b2 + t * b
                t = load_real(table, (at + 3 * row_stride,))
                a3, b3 = a3 + t * a, b3 + t * b
            store(out, (i, n), a0)
            store(out, (i, n + 1), b0)
            store(out, (i + 1, n), a1)
            store(out, (i + 1, n + 1), b1)
            store(out, (i + 2, n), a2)
            store(out, (i + 2, n + 1), b2)
            store(out, (i + 3, n), a3)
            store(out, (i + 3, n + 1), b3)
        if layers % 2:
            n = layers - 1
            a0 = a1 = a2 = a3 = complex_lanes(0j)
            for j in range(first_term, len(field)):
                at, a = i * row_stride + j * sum_stride, load(field, (j, n))
                a0 += load_real(table, (at,)) * a
                a1 += load_real(table, (at + row_stride,)) * a
                a2 += load_real(table, (at + 2 * row_stride,)) * a
                a3 += load_real(table, (at + 3 * row_stride,)) * a
            store(out, (i, n), a0)
            store(out, (i + 1, n), a1)
            store(out, (i + 2, n), a2)
            store(out, (i + 3, n), a3)


@compiled
def _couple(matrices: FloatArray, q: int, columns: FloatArray, x: int) -> None:
    """columns[x + 1] = (A + i aaᵀ) columns[x], where matrices[q] is A with a as its last row."""
    rows, size = matrices.shape[1:]
    for row in range(0, rows, 4):
        i = min(row, rows - 4)
        y0 = y1 = y2 = y3 = complex_lanes(0j)
        for j in range(size):
            value = load(columns, (x, j))
            y0 += load_number(matrices, (q, i, j)) * value
            y1 += load_number(matrices, (q, i + 1, j)) * value
            y2 += load_number(matrices, (q, i + 2, j)) * value
            y3 += load_number(matrices, (q, i + 3, j)) * value
        store(columns, (x + 1, i), y0)
        store(columns, (x + 1, i + 1), y1)
        store(columns, (x + 1, i + 2), y2)
        store(columns, (x + 1, i + 3), y3)
    radiated = times_i(load(columns, (x + 1, size)))
    for j in range(size):
        store(
            columns,
            (x + 1, j),
            load(columns, (x + 1, j)) + load_number(matrices, (q, size, j)) * radiated,
        )


@compiled
def interact(operator: Interaction, source: FloatArray, out: FloatArray) -> None:
    """out = G source, where `source` is a polarization times the area of its ring."""
    hankel, in_plane, across, first_ring, first_q, spectrum, columns = operator
    rings, layers = source.shape[1:3]
    for c in range(3):
        transform(hankel[c], rings, 1, first_q, first_ring, source[c], spectrum[c])
    for q in range(first_q, spectrum.shape[1]):
        for n in range(layers):
            plus, minus = load(spectrum, (0, q, n)), load(spectrum, (1, q, n))
            store(columns, (0, n), plus - minus)
            store(columns, (0, layers + n), load(spectrum, (2, q, n)))
            store(columns, (2, n), plus + minus)
        _couple(in_plane, q, columns, 0)
        _couple(across, q, columns, 2)
        for n in range(layers):
            u, v = load(columns, (1, n)), load(columns, (3, n))
            store(spectrum, (0, q, n), v + u)
            store(spectrum, (1, q, n), v - u)
            store(spectrum, (2, q, n), load(columns, (1, layers + n)))
    for c in range(3):
        transform(hankel[c], 1, rings, first_ring, first_q, spectrum[c], out[c])
