"""Mean imputation."""

import numpy as np

from missom._shared.types import Floats

__all__ = ["Mean"]


class Mean:
    """Fill each gap with its column's observed mean, or 0 if the column is empty."""

    def fit_transform(self, X: Floats) -> Floats:
        missing = np.isnan(X)
        means = np.nansum(X, axis=0) / np.maximum((~missing).sum(axis=0), 1)
        return np.where(missing, means, X)
