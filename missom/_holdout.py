"""Imputation error on a user's own table, measured by hiding cells whose values are known."""

from collections.abc import Callable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from missom._columns.inputs import as_matrix
from missom._shared.types import Bools, Floats

Fill = Callable[[Floats], Mapping[str, Floats]]


def estimate_imputation_error(
    som: Any, X: Any, *, share: float = 0.1, repeats: int = 5, random_state: Any = None
) -> pd.DataFrame:
    """Estimate each column's imputation error by hiding observed cells and filling them again.

    Each repeat hides a share of every column's observed cells and fits a fresh copy of `som` to
    what is left. Repeats hide different cells, until all have had their turn.

    Parameters
    ----------
    som : MissSOM
        Supplies the settings. It need not be fitted and is not changed.
    X : array-like or DataFrame of shape (n, p)
        The table, with its gaps.
    share : float, default=0.1
        The share of each column's observed cells that one repeat hides. At least one cell is
        hidden and at least one is kept.
    repeats : int, default=5
        The number of fits.
    random_state : int or numpy.random.Generator, optional
        Chooses the hidden cells, and seeds the fits if `som` has no seed of its own.

    Returns
    -------
    DataFrame of shape (p, 4)
        One row per column of `X`: ``n_hidden`` over all repeats, the map's root mean squared
        error ``rmse`` in the column's unit, ``mean_rmse`` of filling in the column's mean, and
        their ``ratio``, which is below 1 where the map does better. The errors are NaN for a
        column with fewer than two observed cells, and the ratio for a constant one.

    Notes
    -----
    Cells are hidden at random. If the real gaps depend on the missing values, as with a
    detection limit, the real error is larger than this estimate.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from missom import MissSOM, estimate_imputation_error
    >>> errors = estimate_imputation_error(MissSOM(), load_iris().data, random_state=0)
    >>> bool((errors["ratio"] < 1).all())
    True
    """
    if not isinstance(share, Real) or not 0 < share < 1:
        raise ValueError(f"share must lie between 0 and 1; got {share!r}.")
    if not isinstance(repeats, Integral) or repeats < 1:
        raise ValueError(f"repeats must be a whole number of at least 1; got {repeats!r}.")
    values = np.asarray(as_matrix(X), dtype=np.float64)
    names = X.columns if isinstance(X, pd.DataFrame) else pd.RangeIndex(values.shape[1])
    rng = np.random.default_rng(random_state)

    def fill(masked: Floats) -> dict[str, Floats]:
        fresh = clone(som)
        if fresh.random_state is None:
            fresh.set_params(random_state=int(rng.integers(2**31)))
        table = pd.DataFrame(masked, columns=names) if isinstance(X, pd.DataFrame) else masked
        return {"map": np.asarray(fresh.fit_transform(table))}

    return holdout_errors(fill, values, share, repeats, rng)["map"].set_axis(names)


def holdout_errors(
    fill: Fill, values: Floats, share: float, repeats: int, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Score each of the filled tables that `fill` returns, all on the same hidden cells."""
    if not can_hide(values):
        raise ValueError("No column has two observed cells, so none can be hidden.")
    # Errors are squared in units of the column's range, which neither overflows nor vanishes.
    low = np.fmin.reduce(values, axis=0)
    spread = np.fmax.reduce(values, axis=0) - low
    unit = np.where(spread > 0, spread, 1.0)
    truth = (values - low) / unit
    n_hidden = np.zeros(values.shape[1], dtype=np.int64)
    baseline = np.zeros(values.shape[1])
    squares: dict[str, Floats] = {}
    for hidden in _hidden_cells(~np.isnan(values), share, repeats, rng):
        kept = ~np.isnan(values) & ~hidden
        means = truth.sum(axis=0, where=kept) / np.maximum(kept.sum(axis=0), 1)
        n_hidden += hidden.sum(axis=0)
        baseline += np.square(means - truth).sum(axis=0, where=hidden)
        for name, filled in fill(np.where(hidden, np.nan, values)).items():
            total = np.square((filled - values) / unit).sum(axis=0, where=hidden)
            squares[name] = squares.get(name, 0.0) + total

    def rmse(total: Floats) -> Floats:
        return unit * np.sqrt(total / np.where(n_hidden > 0, n_hidden, np.nan))

    return {
        name: pd.DataFrame(
            {
                "n_hidden": n_hidden,
                "rmse": rmse(total),
                "mean_rmse": rmse(baseline),
                "ratio": np.sqrt(total / np.where(baseline > 0, baseline, np.nan)),
            }
        )
        for name, total in squares.items()
    }


def can_hide(values: Floats) -> bool:
    """Whether some column has a cell to hide and another to keep."""
    return bool(((~np.isnan(values)).sum(axis=0) >= 2).any())


def _hidden_cells(
    observed: Bools, share: float, repeats: int, rng: np.random.Generator
) -> Iterator[Bools]:
    """Yield masks that walk through one shuffle of each column's observed cells."""
    shuffles = [rng.permutation(np.flatnonzero(column)) for column in observed.T]
    for repeat in range(repeats):
        hidden = np.zeros_like(observed)
        for column, rows in enumerate(shuffles):
            if len(rows) >= 2:
                size = min(max(round(share * len(rows)), 1), len(rows) - 1)
                hidden[rows.take(repeat * size + np.arange(size), mode="wrap"), column] = True
        yield hidden
