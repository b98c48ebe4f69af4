"""The discrete Fourier transform of Green's tensor, over the padded lattice."""

import numpy as np
from numpy.typing import DTypeLike
from scipy.fft import dct, dst

from solver.arrays import ComplexArray, FloatArray
from solver.lattice.green import Green
from solver.lattice.slabs import Slabs, Spectrum, half_lengths

_ODD_IN_X, _ODD_IN_Y, _ODD_IN_Z = [3, 4], [3, 5], [4, 5]  # Of the elements xx, yy, zz, xy, xz, yz.


def green_table(slabs: Slabs, green: Green, kd: float, dtype: DTypeLike) -> FloatArray:
    """This rank's planes, as [|k_z|, |k_y|, element, real or imaginary, k_x].

    Each element is even or odd along each axis, so cosine and sine transforms of one octant give
    it all. Only k_x is written out in full, for the sake of the innermost loop. The tensor takes
    the same way between ranks as a field, with six elements for two signs by three components.
    """
    nx, ny, nz = slabs.counts
    half_x, half_y, half_z = half_lengths(slabs.counts)
    spectrum = Spectrum(slabs, half_z, dtype)
    values, planes = spectrum.values, spectrum.planes
    y, z = np.arange(ny, dtype=float)[:, None], np.arange(nz, dtype=float)
    for layer, x in enumerate(slabs.layers):
        tensor = _transform(green(np.array(float(x)), y, z, kd).astype(dtype), half_z, _ODD_IN_Z)
        values[:, :, layer] = tensor.transpose(2, 0, 1).reshape(-1, 2, 3, ny)
    table = np.empty((len(planes), half_y + 1, 6, 2, 2 * half_x), values.real.dtype)
    for plane, parts in spectrum.visit():
        tensor = np.empty((6, nx, ny), dtype)
        for layers, part in parts:
            tensor[:, layers] = part.swapaxes(1, 2).reshape(6, len(layers), ny)
        tensor *= 1 / (8 * half_x * half_y * half_z)
        tensor = _transform(_transform(tensor, half_y, _ODD_IN_Y).swapaxes(1, 2), half_x, _ODD_IN_X)
        out = table[plane - planes.start].transpose(2, 1, 0, 3)
        out[0, ..., : half_x + 1], out[1, ..., : half_x + 1] = tensor.real, tensor.imag
        out[..., half_x + 1 :] = out[..., half_x - 1 : 0 : -1]
        out[:, _ODD_IN_X, :, half_x + 1 :] *= -1
    return table


def _transform(tensor: ComplexArray, half: int, odd: list[int]) -> ComplexArray:
    """Wavenumbers 0 to `half` of a DFT of length 2·half along the last axis, from offsets ≥ 0."""
    out = np.zeros((*tensor.shape[:-1], half + 1), tensor.dtype)
    out[..., : tensor.shape[-1]] = tensor
    for element, values in enumerate(out):
        if element not in odd:
            values[:] = dct(values, type=1)
        elif half > 1:  # An odd element is zero at both ends, before and after.
            values[..., 1:half] = -1j * dst(values[..., 1:half], type=1)
    return out
