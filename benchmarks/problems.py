"""The tables that the benchmarks use."""

import numpy as np

from benchmarks.timing import Problem
from simulations.datasets import gaussian_mixture, wine_noise


def wine() -> Problem:
    return Problem.masked(wine_noise(np.random.default_rng(0))[0], (9, 7))


def mixture(
    n_rows: int = 2000, n_columns: int = 5, grid: tuple[int, int] = (16, 14), rate: float = 0.2
) -> Problem:
    return Problem.masked(
        gaussian_mixture(np.random.default_rng(0), n_rows, n_columns)[0], grid, rate
    )


def spectra(n_rows: int = 100, n_channels: int = 1000) -> Problem:
    """Mixtures of six overlapping peaks."""
    rng = np.random.default_rng(0)
    peaks = np.exp(-(((np.linspace(0, 1, n_channels) - rng.random((6, 1))) / 0.1) ** 2))
    signal = rng.random((n_rows, 6)) @ peaks
    return Problem.masked(signal + rng.normal(0, 0.02, signal.shape), (5, 5))
