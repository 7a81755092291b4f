"""The columns that are modelled on a log scale, and the way to that scale and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from missom._columns.bounds import Bounds
from missom._columns.inputs import Names, chosen_columns
from missom._shared.types import Bools, Floats

_LEAST_SPAN = 100  # From the least positive value to the greatest.
_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True, eq=False)
class Logarithms:
    """Each field has shape (p,). Zero has no logarithm, so it stands at a small value."""

    chosen: Bools
    zero_at: Floats  # Half the least positive value.
    has_zeros: Bools

    @classmethod
    def none(cls, n_columns: int) -> "Logarithms":
        return cls(np.zeros(n_columns, np.bool_), np.ones(n_columns), np.zeros(n_columns, np.bool_))

    @classmethod
    def choose(
        cls, log_features: Any, numbers: Floats, bounds: Bounds | None, names: Names, numeric: Bools
    ) -> "Logarithms":
        auto, logs = isinstance(log_features, str), cls.none(len(names))
        wanted = numeric if auto else chosen_columns("log_features", log_features, names)
        assays = auto and _mostly_below_limits(numbers, bounds, numeric)
        for j in np.flatnonzero(wanted).tolist():
            gaps = np.isnan(numbers[:, j])
            values = numbers[~gaps, j].astype(np.float64)
            if not values.size:
                continue
            limits = bounds.at((gaps, j), numbers.shape)[1] if bounds else np.empty(0)
            limits = limits[np.isfinite(limits)]
            if not numeric[j] or values.min() < 0 or (limits <= 0).any():
                if auto:
                    continue
                fault = "can be negative" if numeric[j] else "is a category"
                raise ValueError(f"log_features names column {names[j]!r}, which {fault}")
            if values.any() and (
                not auto or (assays and values.all()) or _is_skewed(values, limits)
            ):
                logs.chosen[j], logs.has_zeros[j] = True, not values.all()
                logs.zero_at[j] = values[values > 0].min() / 2
        return logs

    def inward(self, numbers: Floats) -> Floats:
        """Take the logarithms. A negative value, which only new rows can hold, counts as 0."""
        if not self.chosen.any():
            return numbers
        values = np.array(numbers, np.float64)
        np.copyto(values, self.zero_at, where=self.chosen & (values <= 0))
        return np.log(values, out=values, where=self.chosen)

    def inward_bound(self, bound: Floats) -> Floats:
        if not self.chosen.any():
            return bound
        with np.errstate(divide="ignore"):
            return np.where(self.chosen, np.log(bound.clip(0)), bound)

    def outward(self, values: Floats) -> Floats:
        """Undo the logarithms, in place."""
        if self.chosen.any():
            np.minimum(values, _LARGEST_EXPONENT, out=values, where=self.chosen)
            np.exp(values, out=values, where=self.chosen)
        return values


def _mostly_below_limits(numbers: Floats, bounds: Bounds | None, numeric: Bools) -> bool:
    """Whether over half of the columns have a detection limit.

    Such a table holds concentrations, which relate by their ratios even where their span is small.
    """
    if bounds is None:
        return False
    limited = 0
    for j in np.flatnonzero(numeric).tolist():
        gaps = np.isnan(numbers[:, j])
        limited += (bounds.at((gaps, j), numbers.shape)[1] < np.fmax.reduce(numbers[:, j])).any()
    return 2 * limited > numeric.sum()


def _is_skewed(values: Floats, limits: Floats) -> bool:
    """Whether a column spans orders of magnitude, and its logarithms are the more symmetric.

    Below a detection limit the span is unknown, so there the symmetry alone decides.
    """
    positive = values[values > 0]
    limits = limits[limits < values.max()]
    if 2 * len(positive) <= len(values):
        return False
    if np.ptp(positive) == 0:
        return bool(limits.size)
    if not limits.size and positive.max() / _LEAST_SPAN < positive.min():
        return False
    sample = np.append(positive, limits / np.sqrt(2))
    return abs(_skewness(np.log(sample))) < _skewness(sample / sample.max())


def _skewness(sample: Floats) -> float:
    centred = sample - sample.mean()
    return float(np.mean(centred**3) / np.mean(centred**2) ** 1.5)
