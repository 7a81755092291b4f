"""Masks drawn by mice::ampute."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from competitors.r import _session
from missom._shared.types import Bools, Floats

_MECHANISMS = ("MCAR", "MAR", "MNAR")
_SHAPES = ("RIGHT", "LEFT", "MID", "TAIL")


def ampute(
    X: ArrayLike,
    rate: float,
    mechanism: str,
    seed: int,
    *,
    patterns: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    shape: str = "RIGHT",
) -> Bools:
    """Choose the cells to hide with ``mice::ampute``.

    Parameters
    ----------
    X : array-like of shape (n, p)
        A complete table.
    rate : float
        The expected share of cells to hide, between 0 and 1.
    mechanism : {"MCAR", "MAR", "MNAR"}
        What the chance of a gap depends on.
    seed : int
        R's seed, below 2**31.
    patterns : array-like of shape (m, p), optional
        The sets of cells that a row can lose, with 0 for missing and 1 for observed. By default a
        row loses one cell at most, so `rate` cannot exceed 1 / p.
    frequencies : array-like of shape (m,), optional
        The patterns' relative frequencies; equal by default.
    weights : array-like of shape (m, p), optional
        Per pattern, each column's weight in the score that sets a row's chance of gaps.
    shape : {"RIGHT", "LEFT", "MID", "TAIL"}
        Which scores are likeliest to get gaps: high, low, central or extreme ones.

    Returns
    -------
    ndarray of bool, of shape (n, p)
        True where a cell is missing.

    Raises
    ------
    ValueError
        If an argument is invalid, or mice refuses the request.
    """
    table = _session.as_table(X)
    n_columns = table.shape[1]
    if not np.isfinite(table).all():
        raise ValueError("mice::ampute needs a table without gaps or infinities.")
    if not 0 < rate < 1:
        raise ValueError(f"rate must lie between 0 and 1; got {rate}.")
    _check_choice("mechanism", mechanism, _MECHANISMS)
    _check_choice("shape", shape, _SHAPES)

    # mice pads, cuts or drops malformed arguments with a mere warning, so they are checked here.
    kept = 1 - np.eye(n_columns) if patterns is None else _patterns(patterns, n_columns)
    settings = {"prop": rate, "bycases": False, "mech": mechanism, "type": shape, "patterns": kept}
    if frequencies is not None:
        settings["freq"] = _frequencies(frequencies, len(kept))
    if weights is not None:
        settings["weights"] = _weights(weights, kept.shape)

    _session.load(("mice",))
    try:
        return _session.call("ampute", table, settings, seed=seed)["mask"].astype(bool)
    except RuntimeError as error:
        message = f"mice::ampute refused to hide {100 * rate:g}% of the cells: {error}"
        if patterns is None and rate * n_columns > 1:
            message += f" (the default patterns hide at most 1 cell in {n_columns}; give patterns)"
        raise ValueError(message) from None


def _check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def _rows(name: str, value: ArrayLike) -> Floats:
    try:
        return np.array(value, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers, in rows of equal length.") from None


def _patterns(patterns: ArrayLike, n_columns: int) -> Floats:
    kept = _rows("patterns", patterns)
    if kept.shape[1:] != (n_columns,) or not np.isin(kept, [0, 1]).all() or kept.all(axis=1).any():
        raise ValueError(f"patterns must be rows of {n_columns} zeros and ones, each with a zero.")
    return kept


def _frequencies(frequencies: ArrayLike, n_patterns: int) -> Floats:
    shares = _rows("frequencies", frequencies)
    if shares.shape != (1, n_patterns) or (shares < 0).any() or not 0 < shares.sum() < np.inf:
        raise ValueError(f"frequencies must be {n_patterns} non-negative numbers, one per pattern.")
    return shares[0] / shares.sum()


def _weights(weights: ArrayLike, shape: tuple[int, ...]) -> Floats:
    rows = _rows("weights", weights)
    if rows.shape != shape or not np.isfinite(rows).all():
        raise ValueError(f"weights must be {shape[0]} rows of {shape[1]} numbers, one per pattern.")
    return rows
