"""Which cells go missing. True marks a masked cell, and a rate is a share of cells.

Cells that are NaN already are never masked, and do not count toward the rate.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import expit

from missom._shared.types import Bools, Floats

__all__ = ["column_mask", "column_probabilities", "pattern_mask"]

_MECHANISMS = ("MCAR", "MAR", "MNAR", "MNAR-self")
_SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "RIGHT": lambda score: score,
    "LEFT": lambda score: -score,
    "MID": lambda score: -np.abs(score),
    "TAIL": lambda score: np.abs(score),
}


def column_probabilities(X: Floats, rate: float, mechanism: str, shape: str = "RIGHT") -> Floats:
    """Return each cell's probability of being masked, under one logistic model per column.

    Parameters
    ----------
    X : ndarray of shape (n, p)
    rate : float
        The mean probability in each column.
    mechanism : {"MCAR", "MAR", "MNAR", "MNAR-self"}
        The score of a cell is nothing; the sum of the other z-scored columns; the sum of all of
        them; or its own column alone.
    shape : {"RIGHT", "LEFT", "MID", "TAIL"}, default="RIGHT"
        Whether high, low, middling or extreme scores are masked most.
    """
    _check(rate, mechanism, [shape])
    Z, present = _z_scores(X), ~np.isnan(X)
    total = Z.sum(axis=1, keepdims=True)
    scores = {"MCAR": 0 * Z, "MAR": total - Z, "MNAR": total + 0 * Z, "MNAR-self": Z}[mechanism]
    probabilities = np.zeros(X.shape)
    for j in np.flatnonzero(present.any(axis=0)):
        probabilities[present[:, j], j] = _logistic(scores[present[:, j], j], rate, shape)
    return probabilities


def column_mask(
    X: Floats, rate: float, mechanism: str, rng: np.random.Generator, shape: str = "RIGHT"
) -> Bools:
    """Draw a mask from `column_probabilities`. A row or column that lost all gets one cell back.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> print(column_mask(rng.normal(size=(5000, 8)), 0.2, "MAR", rng).mean().round(2))
    0.2
    """
    return _give_back(rng.random(X.shape) < column_probabilities(X, rate, mechanism, shape), X, rng)


def pattern_mask(
    X: Floats,
    rate: float,
    mechanism: str,
    rng: np.random.Generator,
    *,
    patterns: ArrayLike | None = None,
    frequencies: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    shape: str | Sequence[str] = "RIGHT",
) -> Bools:
    """Mask as R's mice::ampute does: each row draws a pattern, then may lose that pattern's cells.

    Parameters
    ----------
    X, rate, mechanism
        As for `column_probabilities`.
    rng : numpy.random.Generator
    patterns : array-like of shape (m, p), optional
        0 marks a cell that goes missing. By default there is one pattern per column.
    frequencies : array-like of shape (m,), optional
        How often each pattern is drawn. Equal by default.
    weights : array-like of shape (m, p), optional
        The weights of the z-scored columns in each pattern's score. By default 1 on the columns
        that stay under MAR, and on those that go under MNAR.
    shape : str or one str per pattern, default="RIGHT"
    """
    n, p = X.shape
    lost, shares = _patterns(patterns, frequencies, p)
    shapes = [shape] * len(lost) if isinstance(shape, str) else list(shape)
    _check(rate, mechanism, shapes)
    if len(shapes) != len(lost):
        raise ValueError(f"{len(shapes)} shapes for {len(lost)} patterns")
    most = shares @ lost.mean(axis=1)
    if rate > most * (1 + 1e-9):
        raise ValueError(f"these patterns can remove {most:.3g} of the cells at most, not {rate}")
    scores = _z_scores(X) @ _pattern_weights(weights, lost, mechanism).T
    drawn = rng.choice(len(lost), size=n, p=shares)
    probabilities = np.zeros(n)
    for pattern in np.unique(drawn):
        rows = drawn == pattern
        probabilities[rows] = _logistic(scores[rows, pattern], rate / most, shapes[pattern])
    return _give_back(lost[drawn] & (rng.random(n) < probabilities)[:, None], X, rng)


def _check(rate: float, mechanism: str, shapes: Sequence[str]) -> None:
    if not 0 < rate < 1:
        raise ValueError(f"rate must be between 0 and 1, not {rate!r}")
    if mechanism not in _MECHANISMS:
        raise ValueError(f"mechanism must be one of {', '.join(_MECHANISMS)}, not {mechanism!r}")
    if not all(isinstance(shape, str) and shape in _SHAPES for shape in shapes):
        raise ValueError(f"shape must be one of {', '.join(_SHAPES)}, not {shapes!r}")


def _patterns(
    patterns: ArrayLike | None, frequencies: ArrayLike | None, p: int
) -> tuple[Bools, Floats]:
    kept = 1 - np.eye(p) if patterns is None else np.asarray(patterns)
    if kept.ndim != 2 or kept.shape[1] != p or not np.isin(kept, (0, 1)).all():
        raise ValueError(f"each pattern must be {p} zeros and ones, one per column")
    if kept.all(axis=1).any() or not kept.any(axis=1).all():
        raise ValueError("each pattern must keep a column and lose a column")
    shares = np.ones(len(kept)) if frequencies is None else np.asarray(frequencies, float)
    if shares.shape != (len(kept),) or (shares < 0).any() or not shares.any():
        raise ValueError(f"frequencies must be {len(kept)} numbers, none negative and not all 0")
    return kept == 0, shares / shares.sum()


def _pattern_weights(weights: ArrayLike | None, lost: Bools, mechanism: str) -> Floats:
    if mechanism == "MCAR":
        return np.zeros(lost.shape)
    if weights is None:
        return (~lost if mechanism == "MAR" else lost).astype(float)
    given = np.asarray(weights, float)
    if given.shape != lost.shape:
        raise ValueError(f"weights must have shape {lost.shape}, not {given.shape}")
    if mechanism == "MAR" and given[lost].any():
        raise ValueError("under MAR, a column that goes missing must have weight 0")
    return given


def _z_scores(values: Floats) -> Floats:
    """Z-score along the rows. Gaps, and columns that vary by rounding alone, become 0."""
    present = np.ma.masked_invalid(values)
    spread = present.std(axis=0)
    spread = np.ma.masked_where(spread <= 1e-14 * np.abs(present).max(axis=0), spread)
    return np.ma.filled((present - present.mean(axis=0)) / spread, 0.0)


def _logistic(score: Floats, rate: float, shape: str) -> Floats:
    """Return logistic(shaped z-score + shift), with the shift that makes the mean `rate`."""
    spread = score.std()
    if spread < 1e-12 or rate >= 1 - 1e-9:
        return np.full(len(score), rate)
    shaped = _SHAPES[shape]((score - score.mean()) / spread)
    reach = np.abs(shaped).max() + 50
    return expit(shaped + brentq(lambda shift: expit(shaped + shift).mean() - rate, -reach, reach))


def _give_back(mask: Bools, X: Floats, rng: np.random.Generator) -> Bools:
    present = ~np.isnan(X)
    mask = mask & present
    for lines, there in ((mask, present), (mask.T, present.T)):
        for line in np.flatnonzero(lines.any(axis=1) & (lines == there).all(axis=1)):
            lines[line, rng.choice(np.flatnonzero(lines[line]))] = False
    return mask
