"""Stekhoven and Bühlmann's missForest, for numeric columns."""

import math

import numpy as np

from competitors._checks import check_count
from competitors._forest import forest_predictions
from competitors.mean import Mean
from missom._shared.types import Floats

__all__ = ["MissForest"]


def _sklearn_predictions(
    X: Floats, y: Floats, queries: Floats, n_trees: int, n_tried: int, seed: int
) -> Floats:
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(n_trees, max_features=n_tried, random_state=seed)
    return forest.fit(X, y).predict(queries)


_FORESTS = {"numba": forest_predictions, "sklearn": _sklearn_predictions}


class MissForest:
    """Starting from the means, predict each column from the others by a random forest, in rounds.

    It stops when a round changes the table no less than the round before did, and returns the
    table from before that round.

    Parameters
    ----------
    n_trees : int, default=100
    max_iter : int, default=100
    forest : {"numba", "sklearn"}, default="numba"
    random_state : int, optional

    Attributes
    ----------
    n_iter_ : int
        The rounds that ran.
    """

    def __init__(
        self,
        n_trees: int = 100,
        max_iter: int = 100,
        forest: str = "numba",
        random_state: int | None = None,
    ) -> None:
        if forest not in _FORESTS:
            raise ValueError(f"forest must be 'numba' or 'sklearn', not {forest!r}")
        self.n_trees = check_count("n_trees", n_trees)
        self.max_iter = check_count("max_iter", max_iter)
        self.forest = forest
        self.random_state = random_state

    def fit_transform(self, X: Floats) -> Floats:
        X = np.asarray(X, np.float64)
        rng = np.random.default_rng(self.random_state)
        filled, last_change = Mean().fit_transform(X), math.inf
        self.n_iter_ = 0
        while self.n_iter_ < self.max_iter and X.shape[1] > 1:
            updated = self._round(filled, np.isnan(X), rng)
            self.n_iter_ += 1
            change = np.sum((updated - filled) ** 2) / (np.sum(updated**2) or 1)
            if change >= last_change:
                break
            filled, last_change = updated, change
        return filled

    def _round(self, filled: Floats, missing: np.ndarray, rng: np.random.Generator) -> Floats:
        filled = filled.copy()
        n, p = filled.shape
        n_gaps = missing.sum(axis=0)
        for column in np.argsort(n_gaps, kind="stable"):
            if 0 < n_gaps[column] < n:
                gaps, others = missing[:, column], np.delete(filled, column, axis=1)
                filled[gaps, column] = _FORESTS[self.forest](
                    others[~gaps],
                    filled[~gaps, column],
                    others[gaps],
                    self.n_trees,
                    math.isqrt(p),
                    int(rng.integers(2**31)),
                )
        return filled
