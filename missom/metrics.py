"""The paper's scores, for codes and imputations from any source, in the units given."""

import numpy as np
from numpy.typing import ArrayLike

from missom._columns.inputs import as_matrix
from missom._shared.types import Floats, Ints
from missom._som.codebook import Codebook
from missom._som.grid import Grid
from missom._som.space import Space

__all__ = ["imputation_error", "nearest_units", "quantization_error", "topographic_error"]


def quantization_error(X: ArrayLike, codes: ArrayLike, grid: Grid) -> float:
    """Return the squared distance to the winner, per observed cell.

    Parameters
    ----------
    X : array-like of shape (n, p)
        NaN marks a missing cell.
    codes : array-like of shape (K, p)
    grid : Grid

    Examples
    --------
    >>> quantization_error([[0, 1], [4, np.nan]], [[0, 0], [3, 3]], Grid(2, 1)) * 3
    2.0
    """
    X = as_matrix(X)
    return _codebook(X, codes, grid).quantization_error(X)


def topographic_error(X: ArrayLike, codes: ArrayLike, grid: Grid) -> float:
    """Return the share of rows whose two nearest units are not adjacent.

    Parameters are as for `quantization_error`. Rows with no observed cell are left out.
    """
    X = as_matrix(X)
    return _codebook(X, codes, grid).topographic_error(X)


def nearest_units(X: ArrayLike, codes: ArrayLike, grid: Grid) -> Ints:
    """Return each row's winner and runner-up over its observed cells, of shape (n, 2).

    Parameters are as for `quantization_error`.
    """
    X = as_matrix(X)
    codebook = _codebook(X, codes, grid)
    winners = codebook.winners(X)
    return np.column_stack([winners, codebook.runners_up(X, winners)])


def imputation_error(truth: ArrayLike, imputed: ArrayLike, mask: ArrayLike) -> float:
    """Return the root mean squared error over the cells where `mask` is true.

    All three have shape (n, p). With no such cell, the error is NaN.
    """
    truth, imputed, mask = as_matrix(truth), as_matrix(imputed), np.asarray(mask, bool)
    if not truth.shape == imputed.shape == mask.shape:
        raise ValueError(
            f"truth {truth.shape}, imputed {imputed.shape} and mask {mask.shape} differ in shape"
        )
    return float(np.sqrt(np.mean((truth[mask] - imputed[mask]) ** 2))) if mask.any() else np.nan


def _codebook(X: Floats, codes: ArrayLike, grid: Grid) -> Codebook:
    codes = as_matrix(codes)
    if codes.shape != (grid.n_units, X.shape[1]):
        raise ValueError(f"codes must have shape {(grid.n_units, X.shape[1])}, not {codes.shape}")
    if np.isnan(codes).any():
        raise ValueError("codes contain NaN")
    return Codebook(codes, grid, Space.of(codes, scale=False))
