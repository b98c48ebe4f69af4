"""The discrete dipole approximation for a body of revolution with an equatorial mirror.

For such a body the volume integral equation splits by azimuthal order m and by parity in z, and
the dipoles merge into rings. The components E± = (Eₓ ± iE_y)/√2 and E_z of mode m have orders
m ± 1 and m, so the convolution with Green's tensor is a Hankel transform from ρ to q, a small
matrix across the layers for each q, and the Hankel transform back. `docs/physics.md` has more.
"""

from solver.rings.engine import pattern
from solver.rings.grid import release_tables

__all__ = ["pattern", "release_tables"]
