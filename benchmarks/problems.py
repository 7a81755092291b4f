"""The tables that the benchmarks use."""

import numpy as np

from benchmarks.timing import Problem
from missom._shared.types import Floats
from simulations.datasets import gaussian_mixture, wine_noise


def wine() -> Problem:
    return Problem.masked(wine_noise(np.random.default_rng(0))[0], (9, 7))


def mixture(
    n_rows: int = 2000, n_columns: int = 5, grid: tuple[int, int] = (16, 14), rate: float = 0.2
) -> Problem:
    return Problem.masked(
        gaussian_mixture(np.random.default_rng(0), n_rows, n_columns)[0], grid, rate
    )


def assays() -> tuple[Floats, Floats]:
    """600 x 24 concentrations from four kinds of rock, and limits for two thirds of the columns."""
    rng = np.random.default_rng(0)
    kinds, loadings = rng.normal(0, 0.6, (4, 24)), rng.normal(0, 0.3, (5, 24))
    logs = kinds[rng.integers(4, size=600)] + rng.normal(size=(600, 5)) @ loadings
    truth = np.exp(3 + logs + rng.normal(0, 0.35, logs.shape))
    limits = np.quantile(truth, rng.uniform(0.1, 0.4, 24), axis=0).diagonal()
    return truth, np.where(np.arange(24) % 3 > 0, limits, 0)


def spectra(n_rows: int = 100, n_channels: int = 1000) -> Problem:
    """Mixtures of six overlapping peaks."""
    rng = np.random.default_rng(0)
    peaks = np.exp(-(((np.linspace(0, 1, n_channels) - rng.random((6, 1))) / 0.1) ** 2))
    signal = rng.random((n_rows, 6)) @ peaks
    return Problem.masked(signal + rng.normal(0, 0.02, signal.shape), (5, 5))
