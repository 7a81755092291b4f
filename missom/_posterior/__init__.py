"""Imputation by Gaussian mixtures grown from a trained map. See docs/posterior.md."""

from missom._posterior.arrays import from_arrays, to_arrays
from missom._posterior.fit import MAX_COLUMNS, fit_posterior
from missom._posterior.model import Posterior

__all__ = ["MAX_COLUMNS", "Posterior", "fit_posterior", "from_arrays", "to_arrays"]
