"""E − GχE = E_incident for eight modes at once, by conjugate orthogonal conjugate gradients.

The operator is complex symmetric in the bilinear form ⟨a, b⟩ = Σ w a b, where the weight w is a
ring's occupancy times its area. Each lane has its own step lengths, and stops by itself.
"""

from solver.arrays import FloatArray
from solver.rings.compiling import compiled
from solver.rings.interaction import Interaction, interact
from solver.rings.lanes import (
    LANES,
    Lanes,
    complex_lanes,
    load,
    real_lanes,
    squared_modulus,
    store,
    sum_lanes,
    where_positive,
)

MAX_ROUNDS = 20
MAX_STEPS = 400  # In one round.
WORK_FIELDS = 5


@compiled
def solve(
    operator: Interaction,
    weight: FloatArray,
    susceptibility: complex,
    incident: FloatArray,
    goal: float,
    work: FloatArray,
) -> bool:
    """Leave wE in work[0], and say whether every lane's Σ |w| |residual|² came below `goal`.

    COCG can break down, and its running residual can drift from the true one. So only the true
    residual counts, and a lane that has not met the goal starts again from it.
    """
    source, field, residual, product = work[0], work[1], work[2], work[4]
    _, rings, layers, _ = incident.shape
    field[:] = 0
    product[:] = 0
    for _ in range(MAX_ROUNDS):
        size, pairing = real_lanes(0.0), complex_lanes(0j)
        for c in range(3):
            for i in range(operator.first_ring, rings):
                for n in range(layers):
                    at, w = (c, i, n), weight[i, n]
                    e = load(field, at)
                    r = load(incident, at) - e + susceptibility * load(product, at)
                    size += abs(w) * squared_modulus(r)
                    pairing += w * (r * r)
                    store(residual, at, r)
                    store(source, at, w * e)
        if sum_lanes(where_positive(real_lanes(goal) - size, 1.0)) == LANES:
            return True
        _iterate(operator, weight, susceptibility, goal / 1.05, size, pairing, work)
        for c in range(3):
            for i in range(operator.first_ring, rings):
                for n in range(layers):
                    store(source, (c, i, n), weight[i, n] * load(field, (c, i, n)))
        interact(operator, source, product)
    return False


@compiled
def _iterate(
    operator: Interaction,
    weight: FloatArray,
    susceptibility: complex,
    goal: float,
    size: Lanes,
    pairing: Lanes,
    work: FloatArray,
) -> None:
    """One round of COCG, from a residual r with Σ |w| |r|² = `size` and ⟨r, r⟩ = `pairing`."""
    source, field, residual, direction, product = work[0], work[1], work[2], work[3], work[4]
    _, rings, layers, _ = field.shape
    ceiling = 1e4 * size  # A lane that strays this far waits for the next round.
    busy, keep = size - goal, complex_lanes(0j)
    direction[:] = 0
    for _ in range(MAX_STEPS):
        for c in range(3):
            for i in range(operator.first_ring, rings):
                for n in range(layers):
                    at = (c, i, n)
                    p = load(residual, at) + keep * load(direction, at)
                    store(direction, at, p)
                    store(source, at, weight[i, n] * p)
        interact(operator, source, product)

        curvature = complex_lanes(0j)
        for c in range(3):
            for i in range(operator.first_ring, rings):
                for n in range(layers):
                    at = (c, i, n)
                    image = load(direction, at) - susceptibility * load(product, at)
                    store(product, at, image)
                    curvature += load(source, at) * image
        step = where_positive(busy, where_positive(squared_modulus(curvature), pairing / curvature))

        previous, size, pairing = pairing, real_lanes(0.0), complex_lanes(0j)
        for c in range(3):
            for i in range(operator.first_ring, rings):
                for n in range(layers):
                    at, w = (c, i, n), weight[i, n]
                    store(field, at, load(field, at) + step * load(direction, at))
                    r = load(residual, at) - step * load(product, at)
                    store(residual, at, r)
                    size += abs(w) * squared_modulus(r)
                    pairing += w * (r * r)
        busy = where_positive(
            busy, where_positive(size - goal, where_positive(ceiling - size, 1.0))
        )
        busy = where_positive(squared_modulus(step), busy)
        if sum_lanes(busy) == 0:
            return
        keep = where_positive(busy, pairing / previous)
