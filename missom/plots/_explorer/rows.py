"""The rows that an explorer shows."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from missom import MissSOM
from missom._shared.types import Bools, Floats, Ints
from missom.plots._common import are_names, mean_per_unit, missing_cells
from missom.plots._variables import Variable, variables_of


@dataclass
class PlacedRows:
    """A table on a map. All its parts match by position.

    Attributes
    ----------
    som : MissSOM
    given, filled : DataFrame of shape (n, p)
        The map's columns, with their gaps and with these filled.
    units : ndarray of shape (n,)
        Each row's unit, or -1.
    others : DataFrame of shape (n, m)
        IDs, names and whatever else is listed and searched, but took no part in the map.
    label : Series of shape (n,), optional
    errors : DataFrame, optional
        As from `estimate_imputation_error`. They stand in for a posterior.
    bounds : dict of str to ndarray of shape (n, p)
        The ``lower`` and ``upper`` bounds, if any.
    """

    som: MissSOM
    given: pd.DataFrame
    filled: pd.DataFrame
    units: Ints
    others: pd.DataFrame
    label: pd.Series | None = None
    errors: pd.DataFrame | None = None
    bounds: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def variables(self) -> list[Variable]:
        return variables_of(self.som)

    @cached_property
    def gaps(self) -> Bools:
        """The cells that were filled."""
        return missing_cells(self.given) & ~missing_cells(self.filled)

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.units[self.units >= 0], minlength=self.som.grid_.n_units)

    @cached_property
    def names(self) -> pd.Series | None:
        """The first column of text that tells all rows apart."""
        candidates = [] if self.label is None else [self.label]
        candidates += [column for _, column in self.others.items()]
        return next(filter(are_names, candidates), None)

    def mean_per_unit(self, values: Floats | Bools) -> Floats:
        """Average `values`, of shape (n,), over each unit's rows. An empty unit gets NaN."""
        return mean_per_unit(self.som, self.units, values)

    def arguments(self, rows: Ints) -> dict[str, Any]:
        """Return the keywords that hand some rows, with their bounds, to a method of the map."""
        table = self.given.iloc[rows]
        X = table if hasattr(self.som, "feature_names_in_") else table.to_numpy()
        return {"X": X} | {side: limits[rows] for side, limits in self.bounds.items()}
