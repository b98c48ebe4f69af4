"""The discrete dipole approximation on a cubic lattice, for any particle.

    formulation, polarizability, green     the equations
    lattice, band_limit, dipoles           a shape becomes dipoles
    ranks, slabs, convolution, kernels     Green's tensor applied by FFT, over MPI ranks
    system, krylov, iteration              the linear system and its solution
    far_field, orientation, observables    what is measured
    simulation, extrapolation, memory      a whole run
    revolution                             the engine that fills libraries

Inside this package lengths are in units of the lattice step d unless a name says otherwise, the
time factor is exp(−iωt), and units are Gaussian. "The review" is M. A. Yurkin and A. G. Hoekstra,
"The discrete dipole approximation: an overview and recent developments", JQSRT 106 (2007).
"""
