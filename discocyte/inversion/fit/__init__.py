"""The continuous fit: each cell's posterior, under a noise and a prior learned from its sample."""

from discocyte.inversion.fit.sample import FitResult, fit, fitted_pattern, population_sd

__all__ = ["FitResult", "fit", "fitted_pattern", "population_sd"]
