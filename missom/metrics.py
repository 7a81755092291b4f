"""The paper's scores, for codes and imputations from any source, in the units given."""

import numpy as np
from numpy.typing import ArrayLike

from missom._columns.cells import Cells
from missom._columns.inputs import as_matrix
from missom._shared.types import Ints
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
    cells = Cells(as_matrix(X))
    return _codebook(cells, codes, grid).quantization_error(cells)


def topographic_error(X: ArrayLike, codes: ArrayLike, grid: Grid) -> float:
    """Return the share of rows whose two nearest units are not adjacent.

    Parameters are as for `quantization_error`. Rows with no observed cell are left out.
    """
    cells = Cells(as_matrix(X))
    return _codebook(cells, codes, grid).topographic_error(cells)


def nearest_units(X: ArrayLike, codes: ArrayLike, grid: Grid) -> Ints:
    """Return each row's winner and runner-up over its observed cells, of shape (n, 2).

    Parameters are as for `quantization_error`.
    """
    cells = Cells(as_matrix(X))
    codebook = _codebook(cells, codes, grid)
    winners = codebook.winners(cells)
    return np.column_stack([winners, codebook.runners_up(cells, winners)])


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


def _codebook(cells: Cells, codes: ArrayLike, grid: Grid) -> Codebook:
    codes, shape = as_matrix(codes), (grid.n_units, cells.values.shape[1])
    if codes.shape != shape:
        raise ValueError(f"codes must have shape {shape}, not {codes.shape}")
    if np.isnan(codes).any():
        raise ValueError("codes contain NaN")
    return Codebook(codes, grid, Space.of(Cells(codes), scale=False))
