"""Listwise deletion."""

from typing import Any

import numpy as np

from competitors.contract import NotApplicable
from competitors.cottrell import Cottrell
from missom import Grid
from missom._shared.types import Floats

__all__ = ["Deletion"]


class Deletion(Cottrell):
    """Train the classical SOM on the complete rows, and fill each gap from the row's winner."""

    def fit_transform(
        self, X: Any, y: Any = None, *, lower: Any = None, upper: Any = None
    ) -> Floats:
        X = np.asarray(X, np.float64)
        complete = X[~np.isnan(X).any(axis=1)]
        default = Grid.for_rows(len(X), self.topology, self.toroidal)
        n_units = (default if self.grid is None else Grid(*self.grid)).n_units
        if len(complete) < n_units:
            raise NotApplicable(f"{len(complete)} complete rows for {n_units} units")
        return self.fit(complete).transform(X, lower=lower, upper=upper)
