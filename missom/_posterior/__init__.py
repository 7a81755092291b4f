"""Imputation by Gaussian mixtures grown from a trained map. See docs/posterior.md."""

from missom._posterior.arrays import from_arrays, to_arrays
from missom._posterior.fit import fit_posterior
from missom._posterior.model import Posterior

__all__ = ["Posterior", "fit_posterior", "from_arrays", "to_arrays"]
