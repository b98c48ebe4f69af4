"""Green's tensor applied to all dipoles at once, as a convolution by FFT.

The lattice is padded to twice its size, but the padded field never exists whole. It is transformed
along z a layer at a time, then along y a plane at a time, then along x a few columns at a time,
where it meets Green's tensor while still in the cache. Rows that are all padding are skipped, which
saves 5/12 of the work, and the tensor is stored for one octant.
"""

import numpy as np
import pyfftw
from numpy.typing import DTypeLike
from scipy.fft import dct, dst

from solver.arrays import ComplexArray, FloatArray
from solver.lattice import kernels
from solver.lattice.dipoles import Dipoles
from solver.lattice.green import Green
from solver.lattice.slabs import Slabs, Spectrum, fast_length

COLUMN_BYTES = 128 << 10  # Three buffers of this size must fit in a core's own cache.
_ODD_ELEMENTS = ((3, 4), (3, 5), (4, 5))  # Which of xx, yy, zz, xy, xz, yz are odd in x, y, z.


class _Rows:
    """Rows transformed from `padded` to `spectrum`, and from there back to `result`.

    Nothing writes to the padding, so it stays zero. The plans are estimated, not measured: for
    contiguous rows that is as quick, and every rank and every run then rounds alike.
    """

    def __init__(self, count: int, length: int, dtype: DTypeLike) -> None:
        # With a power of two between rows, a column would fall into a single set of the cache.
        stride = 8 * (-(-length // 8) | 1)
        buffers = [pyfftw.zeros_aligned((count, stride), dtype, n=64) for _ in range(3)]
        self.padded, self.spectrum, self.result = buffers
        padded, spectrum, result = (buffer[:, :length] for buffer in buffers)
        options = {"axes": (1,), "flags": ("FFTW_ESTIMATE",), "threads": 1}
        self.forward = pyfftw.FFTW(padded, spectrum, **options).execute
        self.backward = pyfftw.FFTW(spectrum, result, direction="FFTW_BACKWARD", **options).execute


class Convolution:
    """The interaction of all sites of a lattice."""

    def __init__(self, slabs: Slabs, green: Green, kd: float, dtype: DTypeLike) -> None:
        self._slabs = slabs
        nx, ny, _ = slabs.counts
        self._halves = half_x, half_y, half_z = [fast_length(count) for count in slabs.counts]
        self._spectrum = Spectrum(slabs, half_z, dtype)
        self._table = self._transform(green, kd)
        most = max(COLUMN_BYTES // (6 * half_x * np.dtype(dtype).itemsize), 8)
        self._block = max(size for size in range(1, most + 1) if 2 * half_y % size == 0)
        self._along_z = _Rows(3 * ny, 2 * half_z, dtype)
        self._along_y = _Rows(3 * nx, 2 * half_y, dtype)
        self._along_x = _Rows(3 * self._block, 2 * half_x, dtype)
        self._signs = np.array([[1, 1], [1, -1]], self._table.dtype)
        self._scratch = np.empty((12, 2 * half_x), self._table.dtype)

    def apply(
        self, dipoles: Dipoles, scale: ComplexArray, field: ComplexArray, out: ComplexArray
    ) -> None:
        """out = (I − S G S) field, where the diagonal S is `scale`."""
        _, ny, nz = self._slabs.counts
        rows, values = self._along_z, self._spectrum.values
        spectrum = values.reshape(2 * len(values), len(self._slabs.layers), 3 * ny)
        spans = list(enumerate(zip(dipoles.starts, dipoles.starts[1:], strict=False)))
        for layer, (start, stop) in spans:
            kernels.spread(field, scale, dipoles.sites, start, stop, nz, rows.padded)
            rows.forward()
            kernels.rows_to_planes(rows.spectrum, spectrum, layer)
        self._convolve_planes()
        for layer, (start, stop) in spans:
            kernels.planes_to_rows(spectrum, layer, rows.spectrum)
            rows.backward()
            kernels.collect(rows.result, field, scale, dipoles.sites, start, stop, out)

    def _convolve_planes(self) -> None:
        rows, columns, (_, half_y, half_z) = self._along_y, self._along_x, self._halves
        for plane, parts in self._spectrum.visit():
            green = self._table[plane - self._spectrum.planes.start]
            for sign, signs in enumerate(self._signs[: 1 if plane in (0, half_z) else 2]):
                for layers, part in parts:
                    kernels.copy_layers(part[sign], layers, rows.padded, False)
                rows.forward()
                for first in range(0, 2 * half_y, self._block):
                    kernels.rows_to_columns(rows.spectrum, first, columns.padded)
                    columns.forward()
                    kernels.multiply(columns.spectrum, first, green, signs, self._scratch)
                    columns.backward()
                    kernels.columns_to_rows(columns.result, first, rows.spectrum)
                rows.backward()
                for layers, part in parts:
                    kernels.copy_layers(part[sign], layers, rows.result, True)

    def _transform(self, green: Green, kd: float) -> FloatArray:
        """Green's tensor on this rank's planes: [|k_z|, |k_y|, real or imaginary, element, |k_x|].

        It takes the same way between the ranks as a field does, with its six elements in the place
        of two signs and three components.
        """
        (nx, ny, nz), (half_x, half_y, half_z) = self._slabs.counts, self._halves
        values, planes = self._spectrum.values, self._spectrum.planes
        y, z = np.arange(ny, dtype=float)[:, None], np.arange(nz, dtype=float)
        for layer, x in enumerate(self._slabs.layers):
            tensor = green(np.array(float(x)), y, z, kd).astype(values.dtype)
            tensor = _half_transform(tensor, half_z, _ODD_ELEMENTS[2])
            values[:, :, layer] = tensor.transpose(2, 0, 1).reshape(-1, 2, 3, ny)
        table = np.empty((len(planes), half_y + 1, 2, 6, half_x + 1), values.real.dtype)
        for plane, parts in self._spectrum.visit():
            tensor = np.empty((6, nx, ny), values.dtype)
            for layers, part in parts:
                tensor[:, layers] = part.swapaxes(1, 2).reshape(6, len(layers), ny)
            tensor = _half_transform(tensor, half_y, _ODD_ELEMENTS[1]).swapaxes(1, 2)
            tensor = _half_transform(tensor, half_x, _ODD_ELEMENTS[0]).swapaxes(0, 1)
            tensor /= 8 * half_x * half_y * half_z
            table[plane - planes.start, :, 0] = tensor.real
            table[plane - planes.start, :, 1] = tensor.imag
        return table


def _half_transform(tensor: ComplexArray, half: int, odd: tuple[int, int]) -> ComplexArray:
    """Wavenumbers 0 to `half` of a DFT of length 2·half along the last axis, from offsets ≥ 0."""
    out = np.zeros((*tensor.shape[:-1], half + 1), tensor.dtype)
    out[..., : tensor.shape[-1]] = tensor
    for element, values in enumerate(out):
        if element not in odd:
            values[:] = dct(values, type=1)
        elif half > 1:  # An odd element is zero at both ends, before and after.
            values[..., 1:half] = -1j * dst(values[..., 1:half], type=1)
    return out
