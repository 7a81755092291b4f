"""Multiple imputation: several completed tables whose analyses can be pooled."""

from numbers import Integral
from typing import Any

import numpy as np

from missom._estimator import MissSOM
from missom._parameters import resolve_rng
from missom._posterior.chained import chain


def multiple_imputations(
    som: MissSOM,
    X: Any,
    n_imputations: int = 20,
    random_state: Any = None,
    *,
    lower: Any = None,
    upper: Any = None,
) -> list[Any]:
    """Return completed copies of `X` that are fit for Rubin's rules.

    Each copy starts from the map's imputations. Its gaps are then redrawn by chained regressions
    on a reweighting of the rows of `X`, so that the copies also differ by what is uncertain
    about the model. Pass the whole table that will be analysed, with the outcome in it.

    Parameters
    ----------
    som : MissSOM
        Fitted, under either rule. It says what each column is, and is not changed.
    X : array-like or DataFrame of shape (n, p)
        The table, with its gaps.
    n_imputations : int, default=20
    random_state : int or numpy generator, optional
        By default that of `som`.
    lower, upper : optional
        What is known of the gaps, as for `MissSOM`.

    Returns
    -------
    list of `n_imputations` tables of shape (n, p)
        Each is like the result of ``som.transform(X)``.

    References
    ----------
    D. B. Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.
    """
    if not isinstance(som, MissSOM):
        raise TypeError(f"som must be a fitted MissSOM, not {type(som).__name__}")
    if not isinstance(n_imputations, Integral) or n_imputations < 1:
        raise ValueError(
            f"n_imputations must be a whole number of at least 1, not {n_imputations!r}"
        )
    given = som._read(X, lower, upper)
    cells = given.cells.in_float64()
    rng = resolve_rng(som.random_state if random_state is None else random_state)
    if som.imputation == "posterior":
        starts = som._fitted_posterior().draw(cells, n_imputations, rng)
    else:
        fill = np.where(np.isnan(cells.values), som._estimate(cells).values, cells.values)
        starts = np.tile(fill, (n_imputations, 1, 1))
    tables = chain(starts, cells, som._schema.kinds, rng)
    return [given.filled(table, drawn=True) for table in tables]
