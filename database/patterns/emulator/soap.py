"""The SOAP optimizer: Adam in the eigenbasis of a layer's gradient statistics.

Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", arXiv:2409.11321. On a smooth
regression it reaches a far lower error than Adam in the same time.
"""

import numpy as np

from solver.arrays import FloatArray

_MOMENTUM = 0.95
_MEMORY = 0.99
_STEPS_A_BASIS = 40


class Soap:
    """The optimizer's state for one weight matrix, which `step` changes in place."""

    def __init__(self, weights: FloatArray) -> None:
        self._weights = weights
        self._steps = 0
        self._mean = np.zeros_like(weights)
        self._square = np.zeros_like(weights)
        self._moments = [np.zeros((size, size), np.float32) for size in weights.shape]
        self._bases: list[FloatArray] = [np.eye(size, dtype=np.float32) for size in weights.shape]

    def step(self, gradient: FloatArray, rate: float, decay: float) -> None:
        if self._steps % 2 == 0:
            for moment, side in zip(self._moments, (gradient, gradient.T), strict=True):
                moment *= _MEMORY**2
                moment += side @ side.T
        if self._steps % _STEPS_A_BASIS == 0 or self._steps in (2, 4, 8, 16):
            self._turn()
        self._steps += 1

        left, right = self._bases
        turned = left.T @ gradient @ right
        self._mean *= _MOMENTUM
        self._mean += (1 - _MOMENTUM) * turned
        self._square *= _MEMORY
        self._square += (1 - _MEMORY) * turned**2
        unbias = (1 - _MEMORY**self._steps) ** 0.5 / (1 - _MOMENTUM**self._steps)
        update = self._mean / (np.sqrt(self._square) + 1e-12)
        self._weights[:-1] *= 1 - rate * decay
        self._weights -= (rate * unbias) * (left @ update @ right.T)

    def state(self) -> list[FloatArray]:
        """Every array that the next step depends on, the weights too."""
        return [self._weights, self._mean, self._square, *self._moments, *self._bases]

    def restore(self, state: list[FloatArray], steps: int) -> None:
        for array, saved in zip(self.state(), state, strict=True):
            array[:] = saved
        self._steps = steps

    def _turn(self) -> None:
        """Take the moments' present eigenvectors, and carry Adam's averages over to them."""
        bases = [np.linalg.eigh(moment)[1] for moment in self._moments]
        left, right = (new.T @ old for new, old in zip(bases, self._bases, strict=True))
        self._mean = left @ self._mean @ right.T
        self._square = left**2 @ self._square @ right.T**2
        self._bases = [np.ascontiguousarray(basis) for basis in bases]
